"""A table's ages as bands, whether it labels them (1-4) or gives only where each starts (1)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from healthindex.errors import DataError, Finding
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.sources.vital.cells import read_numbers
from healthindex.sources.vital.raw import BAND, TOTAL, UNSTATED
from healthindex.tables.reading import InputTable

AGE_NAMES = (
    "age_group",
    "age_groups",
    "age_band",
    "age",
    "ages",
    "age (years)",
    "age_start",
    "start_age",
    "x",
)

_OLDEST_CLOSED_END = 110
_WIDEST_REGULAR = 10


class Ages(NamedTuple):
    """An open band ends at NO_UPPER_AGE. A row that is no band spans all ages."""

    role: np.ndarray
    age_start: np.ndarray
    age_end: np.ndarray


def labelled_ages(table: InputTable, column: str, faults: list[Finding]) -> Ages:
    """Each label at its word: a bare 5 is the single year 5, and an empty cell is an unstated age."""
    try:
        bands = table.age_bands(column)
    except DataError as error:
        faults += error.findings
        bands = [None] * len(table)
    every_age = AgeGroup()
    start = np.array([(band or every_age).start for band in bands], int)
    end = np.array([(band or every_age).end for band in bands], int)
    role = np.where((start == 0) & (end == NO_UPPER_AGE), TOTAL, BAND).astype(object)
    role[[band is None for band in bands]] = UNSTATED
    return Ages(role, start, end)


def table_ages(
    table: InputTable, groups: Iterable[np.ndarray], faults: list[Finding], *, youngest_open: int = 0
) -> Ages:
    """The bands of a user's table, each group of rows being one life table.

    Where a group gives only starts, its last one is open if it is `youngest_open` or more.
    """
    column = table.require(*AGE_NAMES)
    ages = labelled_ages(table, column, faults)
    message = "The age is empty. Fill it in, or write `not stated`."
    faults += table.findings(table.text(column).isna(), column, "age_band", message)
    given = read_numbers(table, table.find("age_end", "age_end_exclusive", "end_age"), faults)
    for rows in groups:
        rows = rows[ages.role[rows] == BAND]
        start, end = ages.age_start[rows], ages.age_end[rows]
        bare = end == start + 1
        if len(rows) == 0 or not (bare | (end == NO_UPPER_AGE)).all():
            continue
        if np.isnan(given[rows]).all():
            inferred = _ends_from_starts(start, youngest_open)
        else:
            inferred = _ends_as_given(start, given[rows])
        ages.age_end[rows[bare]] = inferred[bare]
    return ages


def _ends_as_given(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """An end may be the band's last age (4) or the next band's first (5): most of the rows decide."""
    is_last_age = (np.isin(end + 1, start) | (end == start)).sum() > (
        np.isin(end, start) & (end > start)
    ).sum()
    is_open = np.isnan(end) | ((start == start.max()) & (end > _OLDEST_CLOSED_END))
    return np.where(is_open, NO_UPPER_AGE, np.clip(end + is_last_age, start + 1, NO_UPPER_AGE)).astype(int)


def _ends_from_starts(start: np.ndarray, youngest_open: int) -> np.ndarray:
    starts, position = np.unique(start, return_inverse=True)
    widths = np.diff(starts).tolist()
    kept = [_width_without_gap(widths, at) for at in range(len(widths))]
    last = NO_UPPER_AGE if starts[-1] >= youngest_open else starts[-1] + (widths or [1])[-1]
    return np.append(starts[:-1] + np.array(kept, int), last)[position]


def _width_without_gap(widths: list[int], at: int) -> int:
    """A band that is a multiple of its neighbours hides a lost row, as 20 does in 15, 20, 30, 35."""
    width = widths[at]
    if at + 1 == len(widths):
        return 1 if widths[max(at - 2, 0) : at] == [1, 1] else width
    after = widths[at + 1]
    stands_out = after == 1 or (at > 0 and widths[at - 1] <= after <= _WIDEST_REGULAR and width % after == 0)
    return after if stands_out else width
