"""The `csv_line` of each row of labels and floats, many at a time and several times as fast."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.cli.text_blocks import Pieces, coded_floats, coded_labels, in_blocks
from healthindex.estimators.arrays import Floats, Integers, allowing_nan
from healthindex.tables.formulas import csv_cell

# Between these, Arrow writes a number that is not whole exactly as Python does.
_AS_IN_PYTHON = (1e-4, 1e9)
# And below this, where an exponent has two digits without a leading zero.
_TINY = 1e-9


def csv_blocks(frame: pd.DataFrame) -> Iterator[memoryview]:
    columns = [
        partial(_numbers, cells.to_numpy()) if cells.dtype == "float64" else partial(_labels, *_quoted(cells))
        for _, cells in frame.items()
    ]

    def lines(rows: slice) -> memoryview:
        pieces = Pieces()
        comma, line_end = (np.full(rows.stop - rows.start, pieces.add([mark])) for mark in ",\n")
        chosen = [piece for column in columns for piece in (column(rows, pieces), comma)]
        return pieces.joined([*chosen[:-1], line_end])

    return in_blocks(lines, len(frame))


def _quoted(cells: pd.Series) -> tuple[Integers, pa.Array]:
    codes, labels = coded_labels(cells)
    return codes, pa.array(list(map(csv_cell, labels)), pa.string())


def _labels(codes: Integers, texts: pa.Array, rows: slice, pieces: Pieces) -> Integers:
    return pieces.add_for_rows(texts, codes[rows])


@allowing_nan
def _numbers(column: Floats, rows: slice, pieces: Pieces) -> Integers:
    """The piece of each, which for NaN is empty."""
    values = column[rows]
    size, chosen = abs(values), np.full(len(values), pieces.add([""]))
    is_alike = (size < _TINY) | ((size >= _AS_IN_PYTHON[0]) & (size < _AS_IN_PYTHON[1]))
    is_usual = is_alike & (values != np.floor(values))
    usual, other = np.flatnonzero(is_usual), np.flatnonzero(~is_usual & ~np.isnan(values))
    chosen[usual] = pieces.add(pa.array(values[usual]).cast(pa.string())) + np.arange(len(usual))
    codes, distinct = coded_floats(values[other])
    chosen[other] = pieces.add(list(map(repr, distinct))) + codes
    return chosen
