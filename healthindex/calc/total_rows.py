"""A table's own totals: left out, so that nobody counts twice, and checked against the other rows."""

import math
import re

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells
from healthindex.estimators.arrays import Floats, Mask
from healthindex.findings import warn
from healthindex.schemas.places import NATION, known_place
from healthindex.tables.input_table import MANY_VALUES, InputTable

_MAYBE_TOTAL = re.compile(r"(sub-?|grand )?totals?\b.*|sum|all( \w+)?|overall|both( sexes)?", re.IGNORECASE)
_SURELY_TOTAL = re.compile(r"(sub-?|grand )?totals?:?|all( ages)?|overall|both sexes", re.IGNORECASE)
# Published totals are sums of unrounded numbers.
_ROUNDING = 2e-3


def leave_out_totals(cells: Cells, *summed: str | None) -> None:
    """`summed` are the columns that a total adds up. The first tells a total from a group of that name."""
    columns = list(filter(None, summed))
    marked, sure = _labelled_totals(cells)
    if marked.any() and not marked.all():
        _leave_out(cells, marked, sure, columns)
    check_last_total(cells.table, columns)


def check_last_total(table: InputTable, columns: list[str], rows: Mask | None = None) -> None:
    """Of the total under the table, which the reader has left out."""
    if (total := table.total) is not None:
        for column in columns:
            check_total(
                total,
                column,
                _amounts(total, column)[0],
                np.nansum(_amounts(table if rows is None else table.select(rows), column)),
            )


def check_total(total: InputTable, column: str, stated: float, found: float) -> None:
    if not (math.isnan(stated) or math.isclose(stated, found, rel_tol=_ROUNDING)):
        warn(
            f"{total.name}, line {total.lines[0]}: the total of {column} is {stated:,.10g}, but the rows "
            f"that are used add up to {found:,.10g}. Check for a row that is lost, repeated or mistyped."
        )


def _amounts(table: InputTable, column: str) -> Floats:
    return table.numbers_and_faults(column)[0]


def _labelled_totals(cells: Cells) -> tuple[Mask, Mask]:
    """Rows that may be totals; and of them, those that can be nothing else and are no group of `--by`."""
    table = cells.table
    marked, sure = np.zeros((2, len(table)), dtype=bool)
    for column, saved in table.saved.items():
        if (
            pd.api.types.is_numeric_dtype(saved)
            or column in cells.ignored
            or table.has_more_values(column, MANY_VALUES)
        ):
            continue
        codes, texts = table.coded(column)
        places = {text: known_place(text) for text in texts}
        beside_states = (
            column not in cells.by and set(places.values()) > {NATION} and None not in places.values()
        )
        nation = [text for text in texts if beside_states and places[text] == NATION]
        for mask, pattern in ((marked, _MAYBE_TOTAL), (sure, _SURELY_TOTAL)):
            found = np.array([*(bool(pattern.fullmatch(text)) or text in nation for text in texts), False])[
                codes
            ]
            if not found.all() and (mask is marked or column not in cells.by):
                mask |= found
    return marked, sure


def _leave_out(cells: Cells, marked: Mask, sure: Mask, columns: list[str]) -> None:
    table = cells.table
    values = np.nan_to_num(_amounts(table, columns[0]))
    if not values[marked].mean() > 1.5 * values[~marked].mean() > 0:
        return
    times = values[marked].sum() / values[~marked].sum()
    if not math.isclose(times, max(round(times), 1), rel_tol=_ROUNDING):
        if values[marked].max() <= values[~marked].max():
            return
        if not sure.any() or values[sure].sum() < values[~sure].sum() / 2:
            line = table.lines[marked][0]
            warn(f"{table.name}, line {line} looks like a total but does not add up. It is counted.")
            return
        marked, times = sure, 1
    for column in columns:
        amounts = _amounts(table, column)
        check_total(
            table.select(marked), column, amounts[marked].sum() / round(times), np.nansum(amounts[~marked])
        )
    cells.leave_out(marked, "a total repeats the other rows")
