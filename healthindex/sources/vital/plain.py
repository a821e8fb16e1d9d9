"""A user's own tables: deaths and population by year, sex and age; a life table; people in institutions."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.schemas.dimensions import SEX
from healthindex.sources.vital.cells import (
    DEATHS_NAMES,
    NO_YEAR,
    POPULATION_NAMES,
    YEAR_NAMES,
    read_numbers,
    read_years,
    why_unknown,
)
from healthindex.sources.vital.published import life_table_columns, life_table_frame
from healthindex.sources.vital.raw import VitalFile, counts_frame, refusal, require_rows
from healthindex.tables.ages import BAND, Ages, table_ages
from healthindex.tables.labels import read_sexes
from healthindex.tables.reading import InputTable
from healthindex.tables.values import name_key

SHARE_NAMES = (
    "share_in_institutions",
    "institution_share",
    "institutional_share",
    "prop_institution",
    "share",
)

_YOUNGEST_OPEN_BAND = 75
_SUBDIVISION = re.compile(
    r"cause.*|icd.*|race.*|ethnicity|hispanic.*|state|county|region|country|location|area|month|week|quarter"
)
_UNDIVIDED = re.compile(
    r"all\b(?! other).*|total|national|(the )?united states.*|u\.?s\.?a?\.?", re.IGNORECASE
)


def _groups(year: np.ndarray, sex: np.ndarray) -> Iterable[np.ndarray]:
    return pd.DataFrame({"year": year, "sex": sex}).groupby(["year", "sex"]).indices.values()


def table_counts(table: InputTable, ages: Ages, faults: Findings, **keys: object) -> pd.DataFrame:
    deaths = table.find(*DEATHS_NAMES)
    return counts_frame(
        table,
        **keys,
        **ages._asdict(),
        deaths=read_numbers(table, deaths, faults),
        unknown=why_unknown(table, deaths) if deaths else "",
        population=read_numbers(table, table.find(*POPULATION_NAMES), faults),
    )


def read_plain(table: InputTable) -> VitalFile:
    """Deaths, population or both; or else a life table."""
    if (year_column := table.find(*YEAR_NAMES)) is None:
        message = (
            "This table does not say which year it is for. Add a column `year`, or use `calc life-table`."
        )
        raise refusal(table.name, "missing_column", message)
    require_rows(table)
    faults = Findings(_subdivisions(table))
    year, provisional, partial = read_years(table, year_column, faults)
    message = "This is only part of a year. Remove its rows until the year is complete."
    faults += table.findings(partial, year_column, "part_year", message)[:1]
    if marks := table.find("provisional"):
        provisional |= table.text(marks).str.lower().isin(("true", "yes", "y", "1", "provisional")).to_numpy()
    sex = read_sexes(table, table.find(*SEX.column_names), faults)
    ages = table_ages(table, _groups(year, sex), faults, youngest_open=_YOUNGEST_OPEN_BAND)
    keys = {"year": year, "sex": sex, "provisional": provisional}
    has_deaths, name, count = table.find(*DEATHS_NAMES) is not None, table.name, len(table)
    if life_table_columns(table) and not (has_deaths and table.find(*POPULATION_NAMES)):
        rows = life_table_frame(table, ages, faults, **keys)
        faults.stop_on_errors()
        return VitalFile(
            name,
            "life_table",
            "Table of survivors and person-years",
            count,
            life_table=rows,
            findings=table.notes,
        )
    has_sound_keys = not faults
    counts = table_counts(table, ages, faults, **keys)
    # A count that cannot be read costs only its own year.
    year_of_line = dict(zip(table.lines.tolist(), year.tolist(), strict=True))
    if not has_sound_keys or any(fault.line not in year_of_line for fault in faults):
        faults.stop_on_errors()
    findings = [*table.notes, *(replace(fault, year=year_of_line[fault.line]) for fault in faults)]
    content = "deaths" if has_deaths else "population"
    description = f"Table of {content} by year, sex and age"
    kind = f"{content}_table"
    return VitalFile(name, kind, description, count, counts, has_deaths=has_deaths, findings=findings)


def _subdivisions(table: InputTable) -> list[Finding]:
    faults = []
    for column in table.columns:
        if _SUBDIVISION.fullmatch(name_key(column)):
            codes, texts = table.coded(column)
            limited = np.array([*(not _UNDIVIDED.fullmatch(text) for text in texts), False])[codes]
            message = (
                f"The rows are limited or split by {column}, so they are not a year's national all-cause "
                "mortality. Keep only national totals, or use `calc life-table --by`."
            )
            faults += table.findings(limited, column, "limited_table", message)[:1]
    return faults


def read_institutions(table: InputTable) -> VitalFile:
    """Without a year or a sex column, each row holds for every year or sex."""
    require_rows(table)
    faults = Findings()
    year_column, sex_column = table.find(*YEAR_NAMES), table.find(*SEX.column_names)
    year = read_years(table, year_column, faults).year if year_column else np.full(len(table), NO_YEAR)
    sex = read_sexes(table, sex_column, faults)
    ages = table_ages(table, _groups(year, sex), faults)
    columns = {
        "share": table.require(*SHARE_NAMES),
        "halex": table.find("halex", "score"),
        "good_health": table.find("good_health"),
        "free_of_limitation": table.find("free_of_limitation"),
    }
    values = {name: read_numbers(table, column, faults) for name, column in columns.items()}
    if columns["free_of_limitation"] is None:
        # As Jagger and others do, count everyone in an institution as limited.
        values["free_of_limitation"][:] = 0
    faults.stop_on_errors()
    Findings(
        table.findings(ages.role != BAND, None, "age_band", "This row has no age band.")
    ).stop_on_errors()
    bands = {"age_start": ages.age_start, "age_end": ages.age_end}
    rows = pd.DataFrame({"line": table.lines, "year": year, "sex": sex, **bands, **values})
    if sex_column is None:
        rows = pd.concat([rows, rows.assign(sex="male"), rows.assign(sex="female")], ignore_index=True)
    description = "Table of people in institutions"
    return VitalFile(
        table.name, "institutions", description, len(table), institutions=rows, findings=table.notes
    )
