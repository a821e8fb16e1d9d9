"""The Census Bureau's national estimates by sex and single year of age (nc-estYYYY-agesex-res)."""

import re

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import NO_UPPER_AGE
from healthindex.findings import Findings
from healthindex.sources.vital.cells import read_counts, read_numbers
from healthindex.sources.vital.raw import VitalFile, counts_frame, refusal, require_rows
from healthindex.tables.ages import BAND, TOTAL
from healthindex.tables.labels import read_sexes
from healthindex.tables.reading import InputTable
from healthindex.tables.values import name_key

ESTIMATE = re.compile(r"popestimate([0-9]{4})")

_ALL_AGES = 999
_OPEN_AGES = (85, 100)
_WANTED = "Use the Census Bureau's national file by sex and age, nc-estYYYY-agesex-res.csv."


def read_census(table: InputTable) -> VitalFile:
    if split := table.find("STATE", "COUNTY", "REGION", "RACE", "ORIGIN", "MONTH"):
        raise refusal(table.name, "limited_table", f"These estimates are split by {split}. {_WANTED}")
    if not (table.find("SEX") and table.find("AGE")):
        raise refusal(table.name, "missing_column", f"These estimates lack SEX or AGE. {_WANTED}")
    require_rows(table)
    faults = Findings()
    sex, column = read_sexes(table, table.require("SEX"), faults), table.require("AGE")
    age = read_numbers(table, column, faults)
    valid = np.isin(age, [*range(max(_OPEN_AGES) + 1), _ALL_AGES])
    if not faults:
        faults += table.findings(~valid, column, "age_band", "This is not an age.", "0 to 100, or 999")
    years = {int(found[1]): name for name in table.columns if (found := ESTIMATE.fullmatch(name_key(name)))}
    populations = {year: read_counts(table, name, faults) for year, name in years.items()}
    faults.stop_on_errors()
    is_total = age == _ALL_AGES
    start = np.where(is_total, 0, age).astype(int)
    is_open = is_total | ((start == start.max(initial=0)) & np.isin(start, _OPEN_AGES))
    ages = {"role": np.where(is_total, TOTAL, BAND), "age_start": start}
    ages["age_end"] = np.where(is_open, NO_UPPER_AGE, start + 1)
    frames = [
        counts_frame(table, year=year, sex=sex, **ages, population=people)
        for year, people in populations.items()
    ]
    description = f"Census population estimates, vintage {max(years)}"
    counts = pd.concat(frames, ignore_index=True)
    return VitalFile(table.name, "census", description, len(table), counts=counts, findings=table.notes)
