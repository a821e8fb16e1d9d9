"""The Human Mortality Database's period life tables, deaths and exposures."""

import re

import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.sources.vital.cells import read_numbers, read_years, why_unknown
from healthindex.sources.vital.published import life_table_frame, table_under_year
from healthindex.sources.vital.raw import VitalFile, counts_frame, refusal
from healthindex.tables.ages import labelled_ages
from healthindex.tables.labels import parse_sex
from healthindex.tables.reading import Grid, ReadOptions

HMD_TITLE = re.compile(
    r"(life tables|deaths|exposure to risk|population size|death rates|births|life expectancy)\s*"
    r"\((period|cohort|lexis|1-year|abridged)[^)]*\)\W*(total|females|males)?",
    re.IGNORECASE,
)
_UNITED_STATES = re.compile(r"united states|\bu\.?s\.?a\b", re.IGNORECASE)
_SEX_COLUMNS = {"female": "Female", "male": "Male", "all": "Total"}


def read_hmd(grids: list[Grid], options: ReadOptions) -> VitalFile:
    title, table = table_under_year(grids, options)
    match = HMD_TITLE.search(title)
    content = match[1].lower() if match and match[2].lower() == "period" else None
    if not match or content not in ("life tables", "deaths", "exposure to risk"):
        message = "Of HMD's files, only the period life tables, deaths and exposures to risk are read."
        raise refusal(table.name, "limited_table", message, 1)
    faults = Findings()
    year = read_years(table, table.require("Year"), faults).year
    ages = labelled_ages(table, table.require("Age"), faults)
    life_table = counts = None
    if content == "life tables":
        if not match[3]:
            raise refusal(
                table.name, "life_table_title", "The title does not say Total, Males or Females.", 1
            )
        life_table = life_table_frame(table, ages, faults, year=year, sex=parse_sex(match[3]))
    else:
        frames = []
        for sex, name in _SEX_COLUMNS.items():
            numbers = read_numbers(table, column := table.require(name), faults)
            deaths = {"deaths": numbers, "unknown": why_unknown(table, column)}
            values = deaths if content == "deaths" else {"population": numbers}
            frames.append(counts_frame(table, year=year, sex=sex, **ages._asdict(), **values))
        counts = pd.concat(frames, ignore_index=True)
    faults.stop_on_errors()
    country = title[: match.start()].strip(" ,")
    elsewhere = Finding(
        "error", "limited_table", "This HMD file is not for the United States.", table.name, value=country
    )
    return VitalFile(
        table.name,
        {"life tables": "hmd_life_table", "deaths": "hmd_deaths"}.get(content, "hmd_exposures"),
        f"Human Mortality Database, {content}",
        len(table),
        counts=counts,
        life_table=life_table,
        has_deaths=content == "deaths",
        findings=table.notes,
        not_national=[] if _UNITED_STATES.search(country) else [elsewhere],
    )
