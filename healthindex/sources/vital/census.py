"""The Census Bureau's estimates by sex and single year of age, for the nation and for the states.

nc-estYYYY-agesex-res is the nation's; sc-estYYYY-agesex-civ has each state's civilians, and
sc-estYYYY-alldata6 its residents by race and Hispanic origin.
"""

import re

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import NO_UPPER_AGE
from healthindex.findings import Findings
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import AREA_OF_FIPS, NATION, stored_place
from healthindex.sources.vital.cells import read_counts, read_numbers
from healthindex.sources.vital.raw import VitalFile, counts_frame, refusal, require_rows
from healthindex.tables.ages import BAND, TOTAL
from healthindex.tables.labels import read_sexes
from healthindex.tables.reading import InputTable
from healthindex.tables.values import name_key

ESTIMATE = re.compile(r"popest(?:imate)?([0-9]{4})(civ)?")
NATIONAL_FILE = "nc-estYYYY-agesex-res.csv"
# Only the first has race groups.
STATE_FILES = ("sc-estYYYY-alldata6.csv", "sc-estYYYY-agesex-civ.csv")

_ALL_AGES = 999
_OPEN_AGES = (85, 100)
_WANTED = f"Use the Census Bureau's {NATIONAL_FILE}, or for states {' or '.join(STATE_FILES)}."
_ANY_ORIGIN, _NOT_HISPANIC, _HISPANIC = 0, 1, 2
_RACES = {1: "nh_white", 2: "nh_black", 4: "nh_asian"}
_RACE_COUNT = 6


def read_census(table: InputTable) -> VitalFile:
    if split := table.find("COUNTY", "MONTH"):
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
    found = {name: match for name in table.columns if (match := ESTIMATE.fullmatch(name_key(name)))}
    populations = {int(match[1]): read_counts(table, name, faults) for name, match in found.items()}
    keys = {"place": _places(table, faults), "race": ALL, "sex": sex, "age": age, "line": table.lines}
    rows = pd.DataFrame(keys).join(pd.DataFrame(populations))
    faults.stop_on_errors()
    if table.find("RACE", "ORIGIN"):
        rows = _races_added_up(table, rows, list(populations))
    is_total = (rows["age"] == _ALL_AGES).to_numpy()
    start = np.where(is_total, 0, rows["age"]).astype(int)
    is_open = is_total | ((start == start.max(initial=0)) & np.isin(start, _OPEN_AGES))
    shared = {name: rows[name].to_numpy() for name in ("place", "race", "sex")}
    shared |= {"role": np.where(is_total, TOTAL, BAND), "age_start": start}
    shared["age_end"] = np.where(is_open, NO_UPPER_AGE, start + 1)
    frames = [
        counts_frame(rows["line"].to_numpy(), year=year, **shared, population=rows[year].to_numpy())
        for year in populations
    ]
    is_civilian = any(match[2] for match in found.values())
    whose = "civilian " * is_civilian + "population estimates" + " by state" * any(rows["place"] != NATION)
    return VitalFile(
        table.name,
        "census_civilians" if is_civilian else "census",
        f"Census {whose}, vintage {max(populations)}",
        len(table),
        counts=pd.concat(frames, ignore_index=True),
        findings=table.notes,
    )


def _places(table: InputTable, faults: Findings) -> np.ndarray | str:
    if (column := table.find("NAME", "STNAME", "STATE")) is None:
        if split := table.find("REGION", "DIVISION"):
            raise refusal(table.name, "limited_table", f"These estimates are split by {split}. {_WANTED}")
        return NATION
    by_code = {0: NATION} | {fips: area.code for fips, area in AREA_OF_FIPS.items()}
    codes, texts = table.coded(column)
    named = [by_code.get(int(text), "") if text.isdecimal() else stored_place(text) for text in texts]
    places = np.array([*named, ""], object)[codes]
    faults += table.findings(places == "", column, "place", "This is no state's name or FIPS code.")
    return places


def _races_added_up(table: InputTable, rows: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """Everyone, and each group that the surveys have. ORIGIN has a total, and RACE has none."""
    race, origin = (table.numbers(table.require(name)) for name in ("RACE", "ORIGIN"))
    if set(race.tolist()) != set(range(1, _RACE_COUNT + 1)):
        message = (
            "These estimates do not have the six races that add up to everyone: in alldata5, people of "
            f"several races are counted in each. {_WANTED}"
        )
        raise refusal(table.name, "limited_table", message)
    members = {ALL: origin == _ANY_ORIGIN, "hispanic": origin == _HISPANIC}
    members |= {name: (origin == _NOT_HISPANIC) & (race == code) for code, name in _RACES.items()}
    stacked = pd.concat([rows[chosen].assign(race=name) for name, chosen in members.items()])
    cells = stacked.groupby(["place", "race", "sex", "age"])
    summed = cells[years].sum(skipna=False).assign(line=cells["line"].min(), parts=cells.size()).reset_index()
    if (short := summed["race"].isin((ALL, "hispanic")) & (summed["parts"] != _RACE_COUNT)).any():
        message = "This age does not have one row for each of the six races. Download the file again."
        raise refusal(table.name, "duplicate", message, int(summed["line"][short].iloc[0]))
    return summed
