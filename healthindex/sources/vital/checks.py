"""Checks on the rows of a vital-statistics file. A fault carries its year, and costs no other year."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.life_table import band_faults
from healthindex.estimators.printed_table import SUFFICIENT
from healthindex.findings import Findings
from healthindex.tables.ages import BAND, TOTAL
from healthindex.transforms.vital import WHOLE

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

# The largest value of each field, and whether a row must have it.
_FIELDS = {
    "deaths": (1e10, False),
    "population": (1e12, False),
    **dict.fromkeys(SUFFICIENT, (1e14, False)),
    "share": (1.0, True),
    "halex": (1.0, False),
    "good_health": (1.0, False),
    "free_of_limitation": (1.0, False),
}
_ROUNDING = 0.001
_OLDEST_CHECKED_AGE = 85
# A user's own table may start at any age; a publisher's starts at birth.
_OWN_KINDS = ("deaths_table", "population_table", "life_table", "institutions", "wonder_of_some_ages")
_GAP_ADVICE = {
    "wonder": " Export again with Show Zero Values and Show Suppressed, and every age.",
    **dict.fromkeys(_OWN_KINDS, " Correct the rows. Where bands differ in width, label them in full: 20-29."),
}


Columns = dict[str, np.ndarray]
Faults = list[tuple[str, int, str]]


def tables_by_key(rows: pd.DataFrame, keys: Sequence[str]) -> dict[tuple, Columns]:
    """The rows that share each key, in order of age, as arrays: a file may hold thousands of tables."""
    by_age = np.lexsort((rows["age_end"], rows["age_start"]))
    if not (positions := rows[list(keys)].take(by_age).groupby(list(keys)).indices):
        return {}
    order, ends = (
        by_age[np.concatenate(list(positions.values()))],
        accumulate(map(len, positions.values()), initial=0),
    )
    columns = {name: _as_array(rows[name])[order] for name in rows.columns}
    return {
        key if isinstance(key, tuple) else (key,): {name: values[a:b] for name, values in columns.items()}
        for key, (a, b) in zip(positions, pairwise(ends), strict=True)
    }


def _as_array(cells: pd.Series) -> np.ndarray:
    """Equal texts become one object, which is far quicker than making one for each row."""
    if cells.dtype != "str":
        return cells.to_numpy()
    codes, texts = cells.factorize()
    return np.array([*texts.tolist(), np.nan], object)[codes]


def table_faults(
    one: Columns, name: str, kind: str = "deaths_table", *, label: str = "", may_lack_rows: bool = False
) -> list[Finding]:
    """The faults of one table of counts, of a life table or of institutions."""
    found = _band_faults(one, kind, may_lack_rows)
    if not found and "role" in one:
        found = _count_faults(one, may_lack_rows)
    elif not found and "lx" in one:
        found = _life_table_faults(one)
    if not found:
        return []
    prefix = f"{label}: " if label else ""
    return Findings(
        Finding("error", check, prefix + message, name, int(one["line"][at]), year=_year(one, at))
        for check, at, message in found
    ).capped_by_kind()


def _year(columns: Columns | pd.DataFrame, at: int) -> int | None:
    return (int(columns["year"][at]) or None) if "year" in columns else None


@cache
def _schema(fields: tuple[str, ...]) -> "DataFrameSchema":
    from pandera.pandas import Check, Column, DataFrameSchema

    def column(largest: float, required: bool) -> Column:
        allowed = "0 to 1, or a percentage with its % sign" if largest == 1 else f"0 to {largest:.0e}"
        return Column(checks=Check.in_range(0, largest, error=allowed), nullable=not required)

    return DataFrameSchema({name: column(*_FIELDS[name]) for name in fields})


def field_faults(rows: pd.DataFrame, name: str) -> list[Finding]:
    """Numbers that are lacking or out of range."""
    from pandera.errors import SchemaErrors

    try:
        _schema(tuple(field for field in _FIELDS if field in rows)).validate(rows, lazy=True, inplace=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases.sort_values("index", kind="stable")
        return [
            Finding(
                "error",
                "value",
                "The number is lacking." if pd.isna(value) else "The number is out of range.",
                name,
                int(rows["line"][at]),
                field,
                None if pd.isna(value) else f"{value:g}",
                None if pd.isna(value) else allowed,
                year=_year(rows, at),
            )
            for at, field, value, allowed in cases[["index", "column", "failure_case", "check"]].to_numpy()
        ]
    return []


def _band_faults(one: Columns, kind: str, may_lack_rows: bool) -> Faults:
    """Bands must follow one another, and come once for each race, region or month."""
    count = len(one["line"])
    roles = one["role"].tolist() if "role" in one else [BAND] * count
    cells = [roles, one["age_start"].tolist(), one["age_end"].tolist()]
    others = [role for role in roles if role != BAND]
    starts, ends = (
        [age for age, role in zip(ages, roles, strict=True) if role == BAND] for ages in cells[1:]
    )
    follow = ends == [*starts[1:], NO_UPPER_AGE]
    if len(set(others)) == len(others) and follow and (starts[0] == 0 or kind in _OWN_KINDS):
        return []
    faults, seen, first_rows = [], set(), dict[tuple[int, int], int]()
    for at, (role, start, end, part) in enumerate(zip(*cells, one.get("part", [WHOLE] * count), strict=True)):
        if (role, start, end, part) in seen:
            what = f"Age band {AgeGroup(start, end).label}" if role == BAND else f"The {role} row"
            faults.append(("duplicate", at, f"{what} appears more than once. Keep one row for it."))
        seen.add((role, start, end, part))
        if role == BAND:
            first_rows.setdefault((start, end), at)
    if may_lack_rows:
        return faults
    bands, positions = [AgeGroup(*band) for band in first_rows], list(first_rows.values())
    advice = _GAP_ADVICE.get(kind, " The file is cut off or was changed: download it again.")
    faults += [("age_bands", positions[at], message + advice) for at, message in band_faults(bands)]
    if bands and bands[0].start > 0 and kind not in _OWN_KINDS:
        faults.append(("age_bands", positions[0], f"The ages start at {bands[0].start}, not at 0.{advice}"))
    return faults


def _count_faults(one: Columns, may_lack_rows: bool) -> Faults:
    deaths, population = one["deaths"], one["population"]
    if TOTAL not in one["role"].tolist() and not (deaths > population).any():
        return []
    is_band, whole = one["role"] == BAND, one["part"] == WHOLE
    # Among the very old, a year's deaths can pass the mid-year population.
    swapped = (
        is_band & whole & (one["age_start"] < _OLDEST_CHECKED_AGE) & (deaths > population) & (population >= 0)
    )
    swapped &= one["age_end"] != NO_UPPER_AGE
    message = "There are more deaths than people. Check that the columns are not swapped or in thousands."
    faults = [("deaths_over_population", int(at), message) for at in np.flatnonzero(swapped)]
    for at in np.flatnonzero((one["role"] == TOTAL) & whole):
        for name, values in (("deaths", deaths), ("population", population)):
            rows = values[(one["role"] != TOTAL) & whole & (is_band | ~np.isnan(values))]
            known, total = np.nansum(rows), values[at]
            hidden = one["hidden_most"][whole].sum() if name == "deaths" else 0
            if hidden and one["hidden_most"][at]:
                continue
            is_whole = is_band[whole].any() and not (may_lack_rows or np.isnan(rows).any())
            if known > total * (1 + _ROUNDING) or (
                is_whole and known + hidden < total * (1 - 10 * _ROUNDING)
            ):
                message = f"The rows' {name} do not add up to this total. A row was changed or lost."
                faults.append(("total_row", int(at), message))
    return faults


def _life_table_faults(one: Columns) -> Faults:
    alive, years, width = one["lx"], one.get("Lx", np.full(len(one["lx"]), np.nan)), np.diff(one["age_start"])
    if (alive < 0).any() or (years < 0).any():
        return []  # Already reported, cell by cell.
    if alive[0] == 0:
        return [("survivors", 0, "The life table starts with no survivors.")]
    slack = _ROUNDING * alive[0] * width
    outside = (years[:-1] > width * alive[:-1] + slack) | (years[:-1] < width * alive[1:] - slack)
    rules = {
        "Survivors (lx) rise with age.": np.append(False, np.diff(alive) > 0),
        "Person-years (Lx) do not fit the survivors at the two ends of the band.": outside,
        "There are survivors (lx) but no person-years (Lx).": (years == 0) & (alive > _ROUNDING * alive[0]),
    }
    return [("life_table", int(at), rule) for rule, broken in rules.items() for at in np.flatnonzero(broken)]
