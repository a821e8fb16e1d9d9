"""A column of counts, where a cell may be a class: `5-9`, `10+`, `10 or more`."""

import math
import re

import numpy as np

from healthindex.calc.cells import Cells
from healthindex.estimators.arrays import Floats
from healthindex.tables.values import MISSING_WORDS

_LARGEST_COUNT = 1e9
_NUMBER = r"([0-9]{1,9})"
_FORMS = [
    (re.compile(pattern), bounds)
    for pattern, bounds in (
        (rf"{_NUMBER}(?:\+|-|plus|(?:or|and|&)(?:more|over|above|up))", lambda low: (low, math.inf)),
        (rf"(?:>=|≥){_NUMBER}", lambda low: (low, math.inf)),
        (rf"(?:>|over|morethan){_NUMBER}", lambda low: (low + 1, math.inf)),
        (rf"{_NUMBER}(?:[-\u2010-\u2015]|to){_NUMBER}", lambda low, high: (low, high + 1)),
        (rf"(?:<|under|lessthan){_NUMBER}", lambda high: (0, high)),
    )
]


def _bounds(text: str) -> tuple[float, float]:
    for pattern, bounds in _FORMS:
        if match := pattern.fullmatch("".join(text.lower().split())):
            return bounds(*map(int, match.groups()))
    return math.nan, math.nan


def count_classes(cells: Cells, column: str, open_class: int | None) -> tuple[Floats, Floats]:
    """Each row's lowest count, and the first count past its class."""
    codes, texts = cells.table.coded(column, missing=MISSING_WORDS)
    bounds = np.array([*map(_bounds, texts), (math.nan, math.nan)])
    low, high = bounds[codes].T
    classes = [text for text, (start, _) in zip(texts, bounds, strict=False) if not math.isnan(start)]
    exact = cells.numbers(column, whole=True, blank=True, high=_LARGEST_COUNT, missing=classes)
    cells.refuse(high <= low, column, "This class ends before it starts.")
    low, high = np.where(np.isnan(low), exact, low), np.where(np.isnan(low), exact + 1, high)
    if open_class is not None:
        low, high = np.minimum(low, open_class), np.where(low >= open_class, math.inf, high)
    return low, high


def refuse_overlaps(cells: Cells, column: str, low: Floats, high: Floats, rows: np.ndarray) -> None:
    """Within one group's rows. A subtotal beside its parts would count persons twice."""
    wrong = np.zeros(len(low), dtype=bool)
    wide = rows[high[rows] > low[rows] + 1]
    for start, end in set(zip(low[wide], high[wide], strict=True)):
        same = (low[rows] == start) & (high[rows] == end)
        if (~same & (low[rows] < end) & (high[rows] > start)).any():
            wrong[rows[same]] = True
    cells.refuse(
        wrong, column, "This class overlaps another row's count. Remove subtotals, or give --open-class."
    )
