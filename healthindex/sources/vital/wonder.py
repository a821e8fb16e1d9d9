"""CDC WONDER's mortality exports, with tabs or commas and under any file name."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.sources.vital.cells import NO_YEAR, Years, read_counts, read_years, why_unknown
from healthindex.sources.vital.raw import VitalFile, counts_frame, grid_table, refusal
from healthindex.sources.vital.wonder_footer import HOW_TO_EXPORT, RULE, Footer, subject_of
from healthindex.tables.ages import TOTAL, labelled_ages
from healthindex.tables.labels import read_sexes
from healthindex.tables.reading import Grid, InputTable, ReadOptions
from healthindex.tables.values import name_key
from healthindex.transforms.vital import WHOLE

# Groupings that give each death one row, so that their rows add up to all deaths.
_OTHER_PARTITIONS = ("month", "weekday", "autopsy", "placeofdeath", "education")


def is_header(line: str) -> bool:
    """`line` is in lower case, with blanks for underscores."""
    signs = [sign in line for sign in ("notes", " code", "crude rate")]
    return "deaths" in line and (sum(signs) > 1 or bool(re.search(r"(year ages|age groups?) code", line)))


@dataclass
class _Groupings:
    year: str | None = None
    sex: str | None = None
    age: str | None = None
    parts: list[str] = field(default_factory=list)
    faults: list[Finding] = field(default_factory=list)


def read_wonder(grids: list[Grid], options: ReadOptions) -> VitalFile:
    table, footer = _table_and_footer(grids, options)
    grouped = _groupings(table, footer)
    Findings([*footer.limits(), *grouped.faults]).stop_on_errors()
    assert grouped.age
    faults = Findings()
    notes = table.find("Notes")
    is_total = np.zeros(len(table), bool)
    if notes:
        is_total = table.text(notes).str.lower().eq("total").to_numpy(bool, na_value=False)
    years = _years(table, grouped.year, footer, is_total, faults)
    sex = read_sexes(table, grouped.sex, faults, may_be_empty=is_total)
    # The labels, not the codes: code 1 is under 1 in grouped exports, and age 1 in single-year ones.
    ages = labelled_ages(table, grouped.age, faults)
    no_age = table.text(grouped.age).isna().to_numpy()
    faults += table.findings(no_age & ~is_total, grouped.age, "age_band", "The age is empty.")
    ages.role[no_age] = TOTAL
    deaths = table.require("Deaths")
    counts = counts_frame(
        table,
        year=years.year,
        provisional=years.provisional,
        sex=np.where(sex == "all", footer.sex, sex),
        **ages._asdict(),
        deaths=read_counts(table, deaths, faults),
        unknown=why_unknown(table, deaths),
        population=read_counts(table, table.find("Population"), faults),
    )
    faults.stop_on_errors()
    counts = _number_parts(counts, table, grouped.parts)
    partial = {*years.year[years.partial].tolist(), *footer.part_years, *_short_of_months(table, years.year)}
    counts, left_out = _whole_years(counts[counts["year"] != NO_YEAR], partial, table.name)
    return VitalFile(
        table.name,
        "wonder",
        f"CDC WONDER export of deaths by age, from {footer.value('dataset')[:80]}",
        len(table),
        counts=counts,
        has_deaths=True,
        absent_is_zero=footer.value("showsuppressed").lower() == "true",
        findings=[*table.notes, *left_out],
    )


def _table_and_footer(grids: list[Grid], options: ReadOptions) -> tuple[InputTable, Footer]:
    headers = (
        (grid, at)
        for grid in grids
        for at, row in enumerate(grid.rows[:100])
        if "deaths" in map(name_key, row)
    )
    grid, top = next(headers, (grids[0], None))
    if top is None:
        raise refusal(grid.name, "wonder", f"This WONDER export has no column Deaths. {HOW_TO_EXPORT}")
    joint = {"\t": " ", "": ", "}.get(grid.separator, f"{grid.separator} ")
    texts = {
        at: RULE if RULE in row else joint.join(filter(None, row))
        for at, row in enumerate(grid.rows)
        if at > top and any(row)
    }
    end = next(
        (at for at, text in texts.items() if text == RULE or text.lower().startswith("dataset:")),
        len(grid.rows),
    )
    notes = [(grid.lines[at], text) for at, text in texts.items() if at >= end]
    footer = Footer(grid.name, notes if notes and notes[0][1] == RULE else [(0, RULE), *notes])
    if not footer.is_whole:
        raise refusal(
            grid.name,
            "wonder_footer",
            "This WONDER export has lost its footer, or is cut off. Only the footer says whether it is "
            "limited to some causes, races or places. Use the file as WONDER gave it, or write a plain table "
            "of year, sex, age, deaths and population.",
        )
    header = grid.rows[top]
    return grid_table(
        grid, header, [at for at in texts if at < end and grid.rows[at] != header], options
    ), footer


def _groupings(table: InputTable, footer: Footer) -> _Groupings:
    grouped, keys = _Groupings(), {name_key(column): column for column in table.columns}

    def refuse(check: str, message: str, column: str | None = None) -> None:
        grouped.faults.append(Finding("error", check, f"{message} {HOW_TO_EXPORT}", table.name, field=column))

    for key, column in keys.items():
        if f"{key}code" not in keys and key not in footer.grouped_by:
            continue
        subject = subject_of(column)
        if key == "year":
            grouped.year = column
        elif key in ("sex", "gender"):
            grouped.sex = column
        elif subject == "age" and "infant" not in key and not grouped.age:
            grouped.age = column
        elif subject in ("race or origin", "place") or key in _OTHER_PARTITIONS:
            grouped.parts.append(column)
        elif subject == "cause":
            message = "The export is grouped by cause, and causes overlap or leave deaths out."
            refuse("limited_export", message, column)
        else:
            refuse("limited_export", "These groups do not add up to a calendar year's deaths by age.", column)
    if not grouped.age:
        by = f", only by {', '.join(grouped.parts)}" if grouped.parts else ""
        refuse("no_ages", f"The export is not grouped by age{by}, so it gives no life table.")
    if not grouped.year and len(years := footer.years) != 1:
        period = f"{years[0]} to {years[-1]}" if years else "several years"
        refuse("pooled_years", f"The deaths of {period} are pooled, so they are no one year's.")
    return grouped


def _years(
    table: InputTable, column: str | None, footer: Footer, is_total: np.ndarray, faults: Findings
) -> Years:
    if column:
        year, provisional, partial = read_years(table, column, faults, may_be_empty=is_total)
    else:
        year, provisional = np.full(len(table), footer.years[0]), np.zeros(len(table), bool)
        partial = provisional
    if len(named := np.unique(year[year != NO_YEAR])) == 1:
        # The grand total of one year is that year's.
        year = np.full(len(table), named[0])
    marked = [*year[provisional], *footer.years_marked("provisional")]
    return Years(year, np.isin(year, marked), partial)


def _number_parts(counts: pd.DataFrame, table: InputTable, columns: list[str]) -> pd.DataFrame:
    """Number each combination of race, place and month. A subtotal over only some of them is dropped."""
    if not columns:
        return counts
    cells = pd.DataFrame({column: table.text(column) for column in columns})
    filled = cells.notna().sum(axis=1)
    counts["part"] = cells.groupby(columns, dropna=False).ngroup().where(filled > 0, WHOLE)
    # Deaths of unstated origin have no population of their own: those people are in the other rows.
    unstated = cells.apply(lambda column: column.str.lower().eq("not stated")).any(axis=1)
    counts.loc[unstated & counts["population"].isna(), "population"] = 0.0
    return counts[filled.isin((0, len(columns)))]


def _short_of_months(table: InputTable, year: np.ndarray) -> list[int]:
    if (column := table.find("Month Code", "Month")) is None:
        return []
    months = table.text(column).groupby(year).nunique()
    return months.index[months < 12].tolist()


def _whole_years(counts: pd.DataFrame, partial: set[int], name: str) -> tuple[pd.DataFrame, list[Finding]]:
    is_partial = counts["year"].isin(partial)
    findings = [
        Finding(
            "error" if is_partial.all() else "warning",
            "part_year",
            f"{year} is not used: the export is partial and holds only part of that year. Export it again "
            "once the year is complete, with every month.",
            name,
            int(line),
        )
        for year, line in counts[is_partial].groupby("year")["line"].min().items()
    ]
    if is_partial.all():
        Findings(findings).stop_on_errors()
        raise refusal(name, "no_rows", f"The export holds only totals. {HOW_TO_EXPORT}")
    # A year's total is there as its own row and, in a one-year export, again as the grand total.
    whole = counts[~is_partial]
    again = (whole["role"] == TOTAL) & whole.duplicated(["year", "sex", "role", "part", "deaths"])
    return whole[~again].reset_index(drop=True), findings
