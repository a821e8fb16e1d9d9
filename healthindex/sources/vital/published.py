"""The life tables of NCHS and of the Social Security Administration."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.sources.vital.cells import read_numbers, read_years
from healthindex.sources.vital.raw import VitalFile, grid_table, refusal, title_above
from healthindex.tables.ages import BAND, Ages, labelled_ages, table_ages
from healthindex.tables.labels import parse_sex
from healthindex.tables.reading import Grid, InputTable, ReadOptions
from healthindex.tables.values import is_number, name_key, parse_age_band

NCHS_TITLE = re.compile(
    r"life\s+table\s+for\s+([^:\n]{1,120}):\s*([^\n]{1,80}?)\W+([0-9]{4})(\W{1,3}[0-9]{2,4}\b)?", re.I
)
SSA_TITLE = re.compile(r"life table functions and actuarial functions", re.IGNORECASE)

_WHOLE_POPULATION = re.compile(r"(?:the )?(?:(total)|(males?|females?))(?: population)?")
_SSA_OLDEST_ROW = 110


def life_table_frame(table: InputTable, ages: Ages, faults: Findings, **keys: object) -> pd.DataFrame:
    """Rows of a table whose columns are named `lx`, `Lx` and perhaps `ex`."""
    survivors, person_years = life_table_columns(table) or (None, None)
    if survivors is None:
        message = "The life table needs the columns lx (survivors) and Lx (person-years)."
        raise refusal(table.name, "missing_column", message)
    message = "A life table has a row for each age band and for nothing else."
    faults += table.findings(ages.role != BAND, None, "age_band", message) if not faults else []
    columns = {"survivors": survivors, "person_years": person_years}
    numbers = {name: read_numbers(table, column, faults) for name, column in columns.items()}
    numbers["printed_expectancy"] = read_numbers(table, table.find("ex", "e(x)"), faults)
    bands = {"age_start": ages.age_start, "age_end": ages.age_end}
    return pd.DataFrame({"line": table.lines, "provisional": False, **keys, **bands, **numbers})


def life_table_columns(table: InputTable) -> tuple[str, str] | None:
    """The survivors and the person-years. Where letter case is lost, lx is the one that comes first."""
    symbols = [label for label, name in table.header.items() if name_key(name) in ("lx", "l(x)")]
    symbols.sort(key=lambda label: table.header[label][0].isupper())
    survivors = table.find("survivors") or (symbols.pop(0) if symbols else None)
    person_years = table.find("nLx", "person_years") or (symbols.pop(0) if symbols else None)
    return (survivors, person_years) if survivors and person_years else None


def read_nchs(grids: list[Grid], options: ReadOptions) -> VitalFile:
    frames, notes, others = [], [], []
    for grid in grids:
        first = next((at for at, row in enumerate(grid.rows) if _is_data(row)), len(grid.rows))
        title = NCHS_TITLE.search(heading := title_above(grid, first))
        if not title:
            message = f"Sheet {grid.sheet!r} was left out: it has no life table's title."
            notes.append(Finding("info", "sheet", message, grid.name))
            continue
        faults = Findings()
        table = _nchs_table(grid, first, options)
        whose = _WHOLE_POPULATION.fullmatch(" ".join(title[1].lower().split()))
        sex = parse_sex(whose[1] or whose[2]) if whose else "all"
        keys = {"year": int(title[3]), "sex": sex, "provisional": "provisional" in heading.lower()}
        frame = life_table_frame(table, labelled_ages(table, "age", faults), faults, **keys)
        faults.stop_on_errors()
        notes += table.notes
        if limit := _nchs_limit(title, bool(whose)):
            message = f"This life table {limit}. Use NCHS's tables 1 to 3 for one year of the United States."
            others.append((frame, Finding("error", "limited_table", message, grid.name, value=title[0])))
        else:
            frames.append(frame)
    if frames:
        notes += [Finding("info", "sheet", f"Left out: {limit.value}.", limit.file) for _, limit in others]
        others = []
    elif not others:
        message = "The title must stand above the table, as in `Life table for males: United States, 2017`."
        raise refusal(grids[0].name, "life_table_title", message)
    rows = pd.concat(frames or [others[0][0]], ignore_index=True)
    return VitalFile(
        grids[0].name,
        "nchs_life_table",
        f"NCHS life table, sex {', '.join(rows['sex'].unique())}",
        len(rows),
        life_table=rows,
        findings=notes,
        not_national=[limit for _, limit in others],
    )


def _nchs_limit(title: re.Match[str], everyone: bool) -> str | None:
    if not everyone:
        return "is for one race or origin, not for the whole population"
    if " ".join(title[2].lower().split()) != "united states":
        return "is for one place, not for the whole country"
    return "pools several years" if title[4] else None


def _is_data(row: Sequence[str]) -> bool:
    return sum(map(is_number, row)) > 1 and any(parse_age_band(cell.rstrip(" .")) for cell in row)


def _nchs_table(grid: Grid, first: int, options: ReadOptions) -> InputTable:
    """Headings run over several rows and differ by year, so columns are told by their words."""
    positions = [at for at in range(first, len(grid.rows)) if any(map(is_number, grid.rows[at]))]
    width = max((len(grid.rows[at]) for at in positions), default=0)
    headings = [row + [""] * width for row in grid.rows[:first] if sum(map(bool, row)) > 2]
    words = [" ".join(row[at] for row in headings).lower().split() for at in range(width)]
    symbols = [at for at, column in enumerate(words) if {"lx", "l(x)", "nlx"} & set(column)]
    header = [f"column {at + 1}" for at in range(width)]
    for name, needed, others in (
        ("lx", {"surviving"}, symbols[:1]),
        ("Lx", {"lived", "between"}, symbols[1:]),
        ("ex", {"expectation"}, [at for at, column in enumerate(words) if column == ["ex"]]),
        ("age", {"(years)"}, [at for at, column in enumerate(words) if column[:1] == ["age"]] or [0]),
    ):
        if width and (found := [at for at, column in enumerate(words) if needed <= set(column)] or others):
            header[found[0]] = name
    for at in positions:
        # Older tables lead the eye from the age to its numbers with dots.
        grid.rows[at][:1] = [grid.rows[at][0].rstrip(" .")]
    return grid_table(grid, header, positions, options)


def table_under_year(grids: list[Grid], options: ReadOptions) -> tuple[str, InputTable]:
    """The title and the table of a file whose header names a Year."""
    for grid in grids:
        for top, row in enumerate(grid.rows[:100]):
            if "year" in map(name_key, row) and sum(map(bool, row)) > 2:
                below = [at for at in range(top + 1, len(grid.rows)) if sum(map(bool, grid.rows[at])) > 1]
                return title_above(grid, top), grid_table(grid, row, below, options)
    raise refusal(grids[0].name, "missing_column", "There is no column Year. Download it again.")


def read_ssa(grids: list[Grid], options: ReadOptions) -> VitalFile:
    title, table = table_under_year(grids, options)
    if re.search(r"cohort|alternative|project|intermediate", title, re.IGNORECASE):
        message = "These are SSA's projected or cohort tables. Use its historical period life tables."
        raise refusal(table.name, "limited_table", message)
    if not (whose := re.search(r"\b(?:fe)?males\b", title, re.IGNORECASE)):
        raise refusal(table.name, "life_table_title", "The title does not say Males or Females.")
    faults = Findings()
    year, sex = read_years(table, table.require("Year"), faults).year, parse_sex(whose[0])
    groups = (np.flatnonzero(year == one) for one in np.unique(year))
    ages = table_ages(table, groups, faults, youngest_open=_SSA_OLDEST_ROW)
    rows = life_table_frame(table, ages, faults, year=year, sex=sex)
    faults.stop_on_errors()
    description = f"SSA period life tables, sex {sex}"
    return VitalFile(
        table.name, "ssa_life_table", description, len(rows), life_table=rows, findings=table.notes
    )
