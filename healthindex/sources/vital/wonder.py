"""CDC WONDER's mortality exports, with tabs or commas and under any file name."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import starmap

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.life_table import bands_from
from healthindex.findings import Findings
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import NATION, some_places, stored_place
from healthindex.sources.vital.cells import (
    MOST_SUPPRESSED,
    NO_YEAR,
    Years,
    death_columns,
    read_counts,
    read_years,
)
from healthindex.sources.vital.raw import LeftOutRows, VitalFile, counts_frame, refusal
from healthindex.sources.vital.wonder_footer import HOW_TO_EXPORT, PLACE_KEYS, Footer, subject_of
from healthindex.tables.ages import BAND, TOTAL, labelled_ages
from healthindex.tables.labels import read_sexes
from healthindex.tables.reading import InputTable
from healthindex.tables.values import name_key
from healthindex.transforms.vital import WHOLE

# Groupings that give each death one row, so that their rows add up to all deaths.
_OTHER_PARTITIONS = ("month", "weekday", "autopsy", "placeofdeath", "education")
# As many as the setting pool_years allows.
_MOST_POOLED = 15
_AGE_SERIES = {
    "singleyear": tuple(range(101)),
    "fiveyear": (0, 1, *range(5, 101, 5)),
    "tenyear": (0, 1, *range(5, 86, 10)),
    # Compressed Mortality's.
    "agegroup": (0, 1, 5, 10, 15, 20, *range(25, 86, 10)),
}


def is_header(line: str) -> bool:
    """`line` is in lower case, with blanks for underscores."""
    signs = [sign in line for sign in ("notes", " code", "crude rate")]
    return "deaths" in line and (sum(signs) > 1 or bool(re.search(r"(year ages|age groups?) code", line)))


@dataclass
class _Groupings:
    year: str | None = None
    sex: str | None = None
    age: str | None = None
    # The state before the county.
    places: list[str] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    faults: list[Finding] = field(default_factory=list)
    not_for_a_run: list[Finding] = field(default_factory=list)


def read_wonder(table: InputTable, footer: Footer, apart: Collection[str] = ()) -> VitalFile:
    """Races, regions and months are added up. Those whose column is named in `apart` go in `race` instead."""
    grouped = _groupings(table, footer)
    of_deaths, of_people = footer.limits()
    not_for_a_run = [*of_people, *grouped.not_for_a_run]
    if of_deaths or grouped.faults:
        raise DataError([*of_deaths, *grouped.faults, *not_for_a_run])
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
        table.lines,
        year=years.year,
        provisional=years.provisional,
        place=_places(table, grouped.places, footer),
        sex=np.where(sex == "all", footer.sex, sex),
        **ages._asdict(),
        **death_columns(
            table, deaths, read_counts(table, deaths, faults), shows_zeros=bool(footer.shows("zerovalues"))
        ),
        population=read_counts(table, table.find("Population"), faults),
    )
    faults.stop_on_errors()
    kept_apart = [column for column in grouped.parts if name_key(column) in map(name_key, apart)]
    counts = _number_parts(counts, table, grouped.parts, kept_apart)
    partial = {*years.year[years.partial].tolist(), *footer.part_years, *_short_of_months(table, years.year)}
    # A total over the places, years or sexes of the rows belongs to no table.
    has_bands = (
        (counts["role"] == BAND).groupby([counts[key] for key in ("year", "place", "race")]).transform("any")
    )
    is_yearly = (counts["year"] != NO_YEAR) | (grouped.year is None)
    counts, left_out = _whole_years(counts[has_bands & is_yearly], partial, table.name)
    places = set(counts["place"].unique())
    dataset = footer.value("dataset")[:80] or "an unknown dataset"
    where = "" if places == {NATION} else f" in {some_places(places, 3)}"
    return VitalFile(
        table.name,
        "wonder_of_some_ages" if footer.limits_ages else "wonder",
        f"CDC WONDER export of deaths by age{where}, from {dataset}",
        len(table),
        counts=counts,
        has_deaths=True,
        left_out=_left_out_rows(footer, grouped.age, counts),
        pooled_years=1 if grouped.year else max(len(footer.years), 1),
        kept_apart=tuple(name for name in apart if name_key(name) in map(name_key, kept_apart)),
        names_place=footer.is_whole or bool(grouped.places),
        findings=[*table.notes, *left_out],
        not_for_a_run=not_for_a_run,
    )


def _places(table: InputTable, columns: list[str], footer: Footer) -> np.ndarray:
    """Each row's county, or else its state, or else all that was selected."""
    places = np.full(len(table), footer.place, object)
    for column in columns:
        codes, texts = table.coded(column)
        places = np.where(codes < 0, places, np.array([*map(stored_place, texts), ""], object)[codes])
    if len(columns) > 1 and any("," in place for place in footer.place.split(" + ")):
        # A state's subtotal of some chosen counties is not the state's.
        is_subtotal = table.text(columns[-1]).isna().to_numpy()
        places[is_subtotal] = [f"chosen counties of {place}" for place in places[is_subtotal]]
    return places


def _left_out_rows(footer: Footer, age_column: str, counts: pd.DataFrame) -> LeftOutRows | None:
    """Unless told otherwise, WONDER leaves out the rows that have no deaths and those that it suppresses."""
    zeros, suppressed = footer.shows("zerovalues"), footer.shows("suppressed")
    if suppressed is None:
        return None
    series = next((starts for word, starts in _AGE_SERIES.items() if word in name_key(age_column)), ())
    starts = None
    if not (zeros and suppressed) and not footer.limits_ages:
        bands = counts.loc[counts["role"] == BAND, ["age_start", "age_end"]]
        given = set(starmap(AgeGroup, set(zip(*bands.to_numpy().T.tolist(), strict=True))))
        starts = tuple(series) if given <= set(bands_from(series)) else None
    return LeftOutRows(0, 0, starts) if suppressed else LeftOutRows(int(bool(zeros)), MOST_SUPPRESSED, starts)


def _groupings(table: InputTable, footer: Footer) -> _Groupings:
    grouped, keys = _Groupings(), {name_key(column): column for column in table.columns}

    def refuse(check: str, message: str, column: str | None = None) -> None:
        grouped.faults.append(Finding("error", check, f"{message} {HOW_TO_EXPORT}", table.name, field=column))

    if not footer.is_whole:
        message = (
            "This WONDER export has lost its footer, or is cut off. Only the footer says whether it is "
            "limited to some causes, races or places. Use the file as WONDER gave it, or write a plain table "
            "of year, sex, age, deaths and population."
        )
        grouped.not_for_a_run.append(Finding("error", "wonder_footer", message, table.name))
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
        elif key in PLACE_KEYS:
            grouped.places = sorted([*grouped.places, column], key=lambda name: "county" in name.lower())
        elif subject in ("race or origin", "place") or key in _OTHER_PARTITIONS:
            grouped.parts.append(column)
        elif subject == "cause":
            message = "The export is grouped by cause, and causes overlap or leave deaths out."
            refuse("limited_export", message, column)
        else:
            refuse("limited_export", "These groups do not add up to a calendar year's deaths by age.", column)
    if not grouped.age:
        others = ", ".join(grouped.places + grouped.parts)
        by = f", only by {others}" if others else ""
        refuse("no_ages", f"The export is not grouped by age{by}, so it gives no life table.")
    years = footer.years
    # A small place may pool its years, to get round suppression. The nation's series is annual.
    is_a_span = 0 < len(years) <= _MOST_POOLED and years[-1] - years[0] == len(years) - 1
    may_pool = is_a_span and (footer.place != NATION or grouped.places)
    if not grouped.year and len(years) != 1 and not may_pool:
        period = f"{years[0]} to {years[-1]}" if years else "several years"
        message = f"The deaths of {period} are pooled, so they are no one year's. {HOW_TO_EXPORT}"
        grouped.not_for_a_run.append(Finding("error", "pooled_years", message, table.name))
    return grouped


def _years(
    table: InputTable, column: str | None, footer: Footer, is_total: np.ndarray, faults: Findings
) -> Years:
    if column:
        year, provisional, partial = read_years(table, column, faults, may_be_empty=is_total)
    else:
        year = np.full(len(table), max(footer.years, default=NO_YEAR))
        provisional = np.zeros(len(table), bool)
        partial = provisional
    if len(named := np.unique(year[year != NO_YEAR])) == 1:
        # The grand total of one year is that year's.
        year = np.full(len(table), named[0])
    marked = [*year[provisional], *footer.years_marked("provisional")]
    return Years(year, np.isin(year, marked), partial)


def _number_parts(
    counts: pd.DataFrame, table: InputTable, columns: list[str], apart: list[str]
) -> pd.DataFrame:
    """Number each combination of race, region and month. A subtotal over only some of them is dropped."""
    if apart:
        labels = [table.text(column).fillna(ALL) for column in apart]
        counts["race"] = labels[0].str.cat(labels[1:], sep="/") if labels[1:] else labels[0]
    if not (columns := [column for column in columns if column not in apart]):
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
            int(lines.min()),
        )
        for year in sorted(partial)
        if len(lines := counts["line"][counts["year"] == year])
    ]
    if is_partial.all():
        Findings(findings).stop_on_errors()
        raise refusal(name, "no_rows", f"The export holds only totals. {HOW_TO_EXPORT}")
    # A year's total is there as its own row and, in a one-year export, again as the grand total.
    totals = counts.loc[counts["role"] == TOTAL, ["year", "place", "race", "sex", "part", "deaths"]]
    left_out = is_partial | counts.index.isin(totals.index[totals.duplicated()])
    return counts[~left_out].reset_index(drop=True), findings
