"""Checks on the rows of a vital-statistics file. A fault carries its year, and costs no other year."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.life_table import band_faults
from healthindex.findings import Findings
from healthindex.sources.vital.raw import VitalFile
from healthindex.tables.ages import BAND, TOTAL
from healthindex.transforms.vital import WHOLE

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

# The largest value of each field, and whether a row must have it.
_FIELDS = {
    "deaths": (1e10, False),
    "population": (1e12, False),
    "survivors": (1e12, True),
    "person_years": (1e14, True),
    "share": (1.0, True),
    "halex": (1.0, False),
    "good_health": (1.0, False),
    "free_of_limitation": (1.0, False),
}
_ROUNDING = 0.001
_PRINTED_YEARS_TOLERANCE = 0.06
_OLDEST_CHECKED_AGE = 85
# A user's own table may start at any age; a publisher's starts at birth.
_OWN_KINDS = ("deaths_table", "population_table", "life_table", "institutions")
_GAP_ADVICE = {
    "wonder": " Export again with Show Zero Values and Show Suppressed, and every age.",
    **dict.fromkeys(_OWN_KINDS, " Correct the rows. Where bands differ in width, label them in full: 20-29."),
}


def check_file(file: VitalFile) -> list[Finding]:
    rows = next(rows for rows in (file.counts, file.life_table, file.institutions) if rows is not None)
    return check_rows(rows, file.name, file.kind)


def check_rows(
    rows: pd.DataFrame, name: str, kind: str = "deaths_table", keys: Sequence[str] = ("year", "sex")
) -> list[Finding]:
    """Every fault of counts, a life table or institutions. Rows with the same `keys` are one table."""
    faults = _field_faults(rows, name)
    rows = rows.sort_values(["age_start", "age_end"], kind="stable")
    columns = {column: rows[column].to_numpy() for column in rows.columns}
    for key, positions in rows.groupby(list(keys)).indices.items():
        one = {column: values[positions] for column, values in columns.items()}
        found = _band_faults(one, kind)
        if not found and "role" in one:
            faults += _closed_last_band(one, name)
        if not found:
            found = (
                _life_table_faults(one) if "survivors" in one else _count_faults(one) if "role" in one else []
            )
        label = ", ".join(str(part) for part in np.atleast_1d(key) if str(part) != "0")
        prefix = "" if label == "all" else f"{label}: "
        faults += [
            Finding("error", check, prefix + message, name, int(one["line"][at]), year=_year(one, at))
            for check, at, message in found
        ]
    return Findings(faults).capped_by_kind()


Columns = dict[str, np.ndarray]
Faults = list[tuple[str, int, str]]


def _year(columns: Columns | pd.DataFrame, at: int) -> int | None:
    return (int(columns["year"][at]) or None) if "year" in columns else None


@cache
def _schema(fields: tuple[str, ...]) -> "DataFrameSchema":
    from pandera.pandas import Check, Column, DataFrameSchema

    def column(largest: float, required: bool) -> Column:
        allowed = "0 to 1, or a percentage with its % sign" if largest == 1 else f"0 to {largest:.0e}"
        return Column(checks=Check.in_range(0, largest, error=allowed), nullable=not required)

    return DataFrameSchema({name: column(*_FIELDS[name]) for name in fields})


def _field_faults(rows: pd.DataFrame, name: str) -> list[Finding]:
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


def _band_faults(one: Columns, kind: str) -> Faults:
    """Bands must follow one another, and come once for each race, place or month."""
    faults, seen, first_rows = [], set(), dict[tuple[int, int], int]()
    count = len(one["line"])
    cells = [one.get("role", [BAND] * count), one["age_start"].tolist(), one["age_end"].tolist()]
    for at, (role, start, end, part) in enumerate(zip(*cells, one.get("part", [WHOLE] * count), strict=True)):
        if (role, start, end, part) in seen:
            what = f"Age band {AgeGroup(start, end).label}" if role == BAND else f"The {role} row"
            faults.append(("duplicate", at, f"{what} appears more than once. Keep one row for it."))
        seen.add((role, start, end, part))
        if role == BAND:
            first_rows.setdefault((start, end), at)
    bands, positions = [AgeGroup(*band) for band in first_rows], list(first_rows.values())
    advice = _GAP_ADVICE.get(kind, " The file is cut off or was changed: download it again.")
    faults += [("age_bands", positions[at], message + advice) for at, message in band_faults(bands)]
    if bands and bands[0].start > 0 and kind not in _OWN_KINDS:
        faults.append(("age_bands", positions[0], f"The ages start at {bands[0].start}, not at 0.{advice}"))
    return faults


def _count_faults(one: Columns) -> Faults:
    deaths, population = one["deaths"], one["population"]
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
            short = is_band[whole].any() and known < total * (1 - 10 * _ROUNDING) and not np.isnan(rows).any()
            if known > total * (1 + _ROUNDING) or short:
                message = f"The rows' {name} do not add up to this total. A row was changed or lost."
                faults.append(("total_row", int(at), message))
    return faults


def _closed_last_band(one: Columns, name: str) -> list[Finding]:
    """After single years, a true open band holds many more deaths than the year before it."""
    last = np.flatnonzero((one["role"] == BAND) & (one["part"] == WHOLE))[-2:]
    starts, deaths = one["age_start"][last], one["deaths"][last]
    if (
        len(last) < 2
        or starts[1] - starts[0] > 1
        or starts[1] > _OLDEST_CHECKED_AGE + 5
        or not deaths[1] < 1.5 * deaths[0]
    ):
        return []
    message = (
        f"The last row is taken as ages {starts[1]} and over, but its deaths look like one year's. If older "
        "ages are lacking, life expectancy is too high."
    )
    return [
        Finding("warning", "open_band", message, name, int(one["line"][last[1]]), year=_year(one, last[1]))
    ]


def _life_table_faults(one: Columns) -> Faults:
    alive, years, width = one["survivors"], one["person_years"], np.diff(one["age_start"])
    if not (np.all(alive >= 0) and np.all(years >= 0)):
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
    faults = [
        ("life_table", int(at), rule) for rule, broken in rules.items() for at in np.flatnonzero(broken)
    ]
    summed, printed = years.sum() / alive[0], one["printed_expectancy"][0]
    if not faults and abs(summed - printed) > _PRINTED_YEARS_TOLERANCE:
        message = (
            f"The person-years give {summed:.2f} years, but ex is {printed:g}. A row was changed or lost."
        )
        faults.append(("life_table", 0, message))
    return faults
