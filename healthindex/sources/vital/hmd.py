"""Period life tables, deaths and exposures of the Human Mortality Database and the US Mortality DataBase."""

import re

import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.schemas.places import NATION, stored_place
from healthindex.sources.vital.cells import death_columns, read_numbers, read_years
from healthindex.sources.vital.published import life_table_frame, table_under_year
from healthindex.sources.vital.raw import VitalFile, counts_frame, refusal
from healthindex.tables.ages import labelled_ages
from healthindex.tables.labels import parse_sex
from healthindex.tables.reading import Grid, ReadOptions

HMD_TITLE = re.compile(
    r"(life ?tables|deaths|exposure to risk|population size|death rates|births|life expectancy)\s*"
    r"\((period|cohort|lexis|1-year|abridged)[^)]*\)\W*(total|females?|males?|both sexes)?",
    re.IGNORECASE,
)
_UNITED_STATES = re.compile(r"united states|\bu\.?s\.?a\b", re.IGNORECASE)
# The US Mortality DataBase puts a code before the name, as in `RI: Rhode Island`.
_CODED_PLACE = re.compile(r"\w+: *(.+)")
_SEX_COLUMNS = {"female": "Female", "male": "Male", "all": "Total"}


def read_hmd(grids: list[Grid], options: ReadOptions) -> VitalFile:
    title, table = table_under_year(grids, options)
    match = HMD_TITLE.search(title)
    content = match[1].lower().replace("lifet", "life t") if match and match[2].lower() == "period" else None
    if not match or content not in ("life tables", "deaths", "exposure to risk"):
        message = "Of HMD's files, only the period life tables, deaths and exposures to risk are read."
        raise refusal(table.name, "limited_table", message, 1)
    faults = Findings()
    year = read_years(table, table.require("Year"), faults).year
    ages = labelled_ages(table, table.require("Age"), faults)
    name = title[: match.start()].strip(" ,")
    coded = _CODED_PLACE.fullmatch(name)
    place = stored_place(coded[1]) if coded else NATION if _UNITED_STATES.search(name) else name
    life_table = counts = None
    if content == "life tables":
        if not match[3]:
            raise refusal(
                table.name, "life_table_title", "The title does not say Total, Males or Females.", 1
            )
        life_table = life_table_frame(table, ages, faults, year=year, place=place, sex=parse_sex(match[3]))
    else:
        frames = []
        for sex, heading in _SEX_COLUMNS.items():
            numbers = read_numbers(table, column := table.require(heading), faults)
            values = death_columns(table, column, numbers) if content == "deaths" else {"population": numbers}
            frames.append(
                counts_frame(table.lines, year=year, place=place, sex=sex, **ages._asdict(), **values)
            )
        counts = pd.concat(frames, ignore_index=True)
    faults.stop_on_errors()
    message = "This HMD file is not for the United States. `calc life-table` takes any country."
    elsewhere = Finding("error", "limited_table", message, table.name, value=name)
    kind = "usmdb_life_table" if coded else "hmd_life_table"
    return VitalFile(
        table.name,
        {"life tables": kind, "deaths": "hmd_deaths"}.get(content, "hmd_exposures"),
        f"{'United States Mortality DataBase' if coded else 'Human Mortality Database'}, {content}",
        len(table),
        counts=counts,
        life_table=life_table,
        has_deaths=content == "deaths",
        findings=table.notes,
        not_for_a_run=[] if coded or place == NATION else [elsewhere],
    )
