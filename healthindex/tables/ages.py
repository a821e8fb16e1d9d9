"""A table's ages as bands, whether it labels them (1-4) or gives only where each starts (1)."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.findings import Findings, warn
from healthindex.schemas.dimensions import AGE_COLUMN_NAMES
from healthindex.tables.input_table import InputTable

# What a row is: one age band, those of unstated age, or the sum over all ages.
BAND, UNSTATED, TOTAL = "band", "unstated", "total"
# Outside a life table, x is as likely to be the row number that R writes.
PLAIN_AGE_NAMES = tuple(name for name in AGE_COLUMN_NAMES if name != "x")
FIRST_AGE_NAMES = ("age_start", "start_age")

_END_NAMES = ("age_end", "age_end_exclusive", "end_age")
_NO_END = ("*", "missing", "not available", "not applicable")
_OLDEST_CLOSED_END = 110
_WIDEST_REGULAR = 10


class Ages(NamedTuple):
    """An open band ends at NO_UPPER_AGE. A row that is no band spans all ages."""

    role: np.ndarray
    age_start: np.ndarray
    age_end: np.ndarray


def labelled_ages(table: InputTable, column: str, faults: Findings) -> Ages:
    """Each label at its word: a bare 5 is the single year 5, and an empty cell is an unstated age."""
    bands: list[AgeGroup | None] = [None]
    codes = np.zeros(len(table), int)
    with faults.gathering():
        codes, bands = table.coded_age_bands(column)
    start = np.array([0 if band is None else band.start for band in bands], int)
    end = np.array([NO_UPPER_AGE if band is None else band.end for band in bands], int)
    role = np.where((start == 0) & (end == NO_UPPER_AGE), TOTAL, BAND).astype(object)
    role[[band is None for band in bands]] = UNSTATED
    return Ages(role[codes], start[codes], end[codes])


def table_ages(
    table: InputTable, groups: Iterable[np.ndarray], faults: Findings, *, youngest_open: int = 0
) -> Ages:
    """The bands of a user's table, each group of rows being one life table.

    Where a group gives only starts, its last one is open if it is `youngest_open` or more.
    """
    column = table.require(*AGE_COLUMN_NAMES)
    ages = labelled_ages(table, column, faults)
    message = "The age is empty. Fill it in, or write `not stated`."
    faults += table.findings(table.text(column).isna(), column, "age_band", message)
    given = _given_ends(table, faults)
    is_band, is_bare = ages.role == BAND, ages.age_end == ages.age_start + 1
    is_wide = is_band & ~is_bare & (ages.age_end != NO_UPPER_AGE)
    for rows in groups:
        if np.count_nonzero(is_wide[rows]) or not len(rows := rows[is_band[rows]]):
            continue
        start, bare = ages.age_start[rows], is_bare[rows]
        ages.age_end[rows[bare]] = _ends(start, given[rows], youngest_open)[bare]
    return ages


def could_be_first_ages(bands: list[AgeGroup]) -> bool:
    """Whether every label is a bare age or an open band, and they are not simply one year after another."""
    bare = all(band.end in (band.start + 1, NO_UPPER_AGE) for band in bands)
    return bare and bool((np.diff(sorted({band.start for band in bands})) > 1).any())


def bands_from_first_ages(
    table: InputTable, column: str, labelled: list[AgeGroup], groups: Iterable[np.ndarray], faults: Findings
) -> list[AgeGroup]:
    """Each bare age widened to its band. A row that one of the groups seems to have lost is a fault."""
    given = _given_ends(table, faults)
    ends = _ends(np.array([band.start for band in labelled]), given).tolist()
    bands = [
        band if band.end == NO_UPPER_AGE else AgeGroup(band.start, end)
        for band, end in zip(labelled, ends, strict=True)
    ]
    if np.isnan(given).all():
        warn(f"{table.name}: {column} is read as each group's first age, with the last group open.")
        for rows in groups:
            for before, row in pairwise(sorted(rows, key=bands.__getitem__)):
                if bands[before].end < bands[row].start:
                    message = (
                        f"No row holds ages {AgeGroup(bands[before].end, bands[row].start).label}. Add it. "
                        "Where bands differ in width, label them in full: 20-29."
                    )
                    faults += table.findings(np.arange(len(table)) == row, column, "age_bands", message)
    return bands


def _given_ends(table: InputTable, faults: Findings) -> np.ndarray:
    if (column := table.find(*_END_NAMES)) is None:
        return np.full(len(table), np.nan)
    ends, unread = table.numbers_and_faults(column, missing=_NO_END)
    faults += unread
    return ends


def _ends(start: np.ndarray, given: np.ndarray, youngest_open: int = 0) -> np.ndarray:
    return _ends_from_starts(start, youngest_open) if np.isnan(given).all() else _ends_as_given(start, given)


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
