"""What NCHS's and CDC's servers hold, made from the real files of the reference folder."""

import csv
import gzip

import pandas as pd

from healthindex.sources.registry import files_of
from tests.tables.builders import workbook, zipped

# The one state that the manual names. Its figures do not depend on the others'.
STATE, FIPS_CODE = "Rhode Island", 44


def nchs_files(data):
    """By path. Both sexes' life table is at hand only as parsed rows, and the others as CSV."""
    year = data / "us2017"
    contents = {
        "personsx.zip": (year / "personsx.zip").read_bytes(),
        "samadult.zip": (year / "samadultcsv.zip").read_bytes(),
        "samchild.zip": zipped({"samchild.dat": (year / "samchild.dat").read_bytes()}),
        "familyxxcsv.zip": (year / "familyxxcsv.zip").read_bytes(),
    }
    for name in ("Table02", "Table03"):
        rows = list(csv.reader((year / f"{name}.csv").read_text(encoding="utf-8-sig").splitlines()))
        contents[f"{name}.xlsx"] = workbook({"Table": rows})
    tables = pd.read_parquet(data / "vital/life_tables/nchs_2001-2023_parsed.parquet")
    both = tables.query("year == 2017 and race == 'Pooled' and sex == 'Pooled'")
    numbers = both[["q", "l", "d", "L", "T", "e"]].to_numpy().tolist()
    body = [[row[0], *cells] for row, cells in zip(rows[3:], numbers, strict=True)]
    contents["Table01.xlsx"] = workbook({"Table": [[both["table_title"].iloc[0]], *rows[1:3], *body]})
    paths = (file.paths[0] for file in files_of(2017, "nhis"))
    return {f"/{path}": contents[path.rpartition("/")[2]] for path in paths}


def cdc_files(data):
    """By path. The respondents are at hand only as CSV."""
    header, *lines = _lines(data / "states2016/brfss_2016.csv.gz")
    assert "STATE" in header.partition(",")[0]
    kept = [line for line in lines if line.startswith(f"{FIPS_CODE},")]
    (file,) = files_of(2016, "brfss")
    return {f"/{file.paths[0]}": zipped({"LLCP2016.csv": "\n".join([header, *kept])})}


def state_deaths(data):
    """What the user exports from CDC WONDER: 2016 by state, sex and ten-year age group."""
    header, *lines = _lines(data / "states2016/deaths_by_state_age10_sex.csv.gz")
    kept = [line for line in lines if line.startswith(STATE) and line.split(",")[3] == "2016"]
    return "\n".join([header, *kept])


def _lines(path):
    return gzip.decompress(path.read_bytes()).decode().splitlines()
