"""The life tables of NCHS and of the Social Security Administration."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.printed_table import FUNCTIONS
from healthindex.findings import Findings
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import NATION, some_places, stored_place
from healthindex.sources.vital.cells import read_numbers, read_years
from healthindex.sources.vital.column_names import function_columns
from healthindex.sources.vital.people import People, race_group
from healthindex.sources.vital.raw import DEFAULT_KEYS, VitalFile, grid_table, refusal, title_above
from healthindex.tables.ages import BAND, Ages, labelled_ages, table_ages
from healthindex.tables.labels import parse_sex
from healthindex.tables.reading import Grid, InputTable, ReadOptions
from healthindex.tables.values import is_number, name_key, parse_age_band

NCHS_TITLE = re.compile(
    r"life\s+table\s+for\s+([^:\n]{1,120}):\s*([^\n]{1,80}?)\W+([0-9]{4})(\W{1,3}[0-9]{2,4}\b)?", re.I
)
SSA_TITLE = re.compile(r"life table functions and actuarial functions", re.IGNORECASE)

_SEX_IN_TITLE = re.compile(r"\b(?:fe)?males?\b", re.IGNORECASE)
_SSA_OLDEST_ROW = 110


def life_table_frame(
    table: InputTable, ages: Ages, faults: Findings, columns: Mapping[str, str] | None = None, **keys: object
) -> pd.DataFrame:
    """Rows of a life table. `columns` gives the column of lx, Lx and the rest; a publisher's are so named."""
    if columns is None:
        columns = function_columns(table)
        if not {"lx", "Lx"} <= columns.keys():
            message = "The life table needs the columns lx (survivors) and Lx (person-years)."
            raise refusal(table.name, "missing_column", message)
        columns = {name: columns[name] for name in ("lx", "Lx", "ex") if name in columns}
    message = "A life table has a row for each age band and for nothing else."
    faults += table.findings(ages.role != BAND, None, "age_band", message) if not faults else []
    numbers = {name: read_numbers(table, columns[name], faults) for name in FUNCTIONS if name in columns}
    bands = {"age_start": ages.age_start, "age_end": ages.age_end}
    return pd.DataFrame({"line": table.lines, **DEFAULT_KEYS, **keys, **bands, **numbers})


def people_in_title(title: re.Match[str]) -> People | None:
    """Whose table NCHS's title says it is; None for a race group that the surveys do not have."""
    sex = _SEX_IN_TITLE.search(title[1])
    rest = _SEX_IN_TITLE.sub("", title[1]).lower()
    race = race_group(rest) if set(rest.split()) - {"the", "population"} else ALL
    return People(stored_place(title[2]), race, parse_sex(sex[0]) or ALL if sex else ALL) if race else None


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
        people = people_in_title(title)
        keys = (people or People())._asdict() | {"year": int(title[3])}
        keys |= {"provisional": "provisional" in heading.lower()}
        keys |= {
            "says_intercensal": "intercensal" in f"{grid.name} {title_above(grid, len(grid.rows))}".lower()
        }
        frame = life_table_frame(table, labelled_ages(table, "age", faults), faults, None, **keys)
        faults.stop_on_errors()
        notes += table.notes
        if limit := _nchs_limit(title, people):
            message = f"This life table {limit}. `calc life-table` takes it."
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
    groups = dict.fromkeys(People(*key).group for key in zip(rows["place"], rows["race"], strict=True))
    whose = "" if list(groups) == [NATION] else f"{some_places(groups)}, "
    return VitalFile(
        grids[0].name,
        "nchs_life_table",
        f"NCHS life table, {whose}sex {', '.join(rows['sex'].unique())}",
        len(rows),
        life_table=rows,
        findings=notes,
        not_for_a_run=[limit for _, limit in others],
    )


def _nchs_limit(title: re.Match[str], people: People | None) -> str | None:
    if people is None:
        return (
            "is for one race or origin that no survey here has. A run takes the tables for everyone, for "
            "Hispanic people, and for non-Hispanic white, Black and Asian people"
        )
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
