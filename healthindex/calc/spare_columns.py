"""Columns that a `calc` does not use, but that could change its answer."""

import numpy as np

from healthindex.calc.cells import Cells
from healthindex.calc.results import group_rows
from healthindex.errors import DataError
from healthindex.findings import warn
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Kind
from healthindex.tables.values import name_key

_UNITS = (
    "Give every row the same unit, and state a scale in its column's name, as in `admissions (thousands)`."
)
_BODY_WEIGHT_NAMES = ("weight", "wt")
# Of newborns or adults; in kilograms, pounds or grams.
_BODY_WEIGHT_MEDIANS = ((2.5, 250), (2500, 4000))
_MOST_BODY_WEIGHT_SPREAD = 0.35


def ask_about_spare_columns(cells: Cells, weight_advice: str, *, summed: bool) -> None:
    """Among `summed` totals, a place or a year is a table of its own. Of persons it is a covariate."""
    cells.stop_on_unused({Kind.UNIT: _UNITS})
    for column in cells.unused_of(Kind.WEIGHT, varying=True):
        advice = weight_advice.replace("{}", column)
        if not may_be_body_weight(cells.table, column):
            raise DataError(cells.question(column, weight_advice))
        warn(f"{column} is taken for body weight, and not used. If it holds survey weights: {advice}")
    mixed = cells.unused_of(Kind.PLACE, Kind.YEAR, varying=True) if summed else []
    for column in mixed:
        codes, texts = cells.table.coded(column)
        if any(np.ptp(codes[rows]) for rows in group_rows(cells.table, cells.by).values()):
            listed = ", ".join(texts[:4]) + (", ..." if len(texts) > 4 else "")
            warn(
                f"Rows of {len(texts):,} values of {column} ({listed}) are added together. To keep them "
                f"apart, name it in --by. If the sum is meant, give --column ignore={column}."
            )


def may_be_body_weight(table: InputTable, column: str) -> bool:
    values = table.numbers_as_written(column)[0]
    values = values[values > 0]
    if name_key(column) not in _BODY_WEIGHT_NAMES or len(values) == 0:
        return False
    plausible = any(low <= np.median(values) <= high for low, high in _BODY_WEIGHT_MEDIANS)
    return plausible and values.std() < _MOST_BODY_WEIGHT_SPREAD * values.mean()
