"""Results as CSV text, with every digit. Only a frame's needs Arrow, so `query` starts without it."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from healthindex.tables.formulas import csv_cell

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from healthindex.estimators.arrays import Floats

# Between these, Arrow writes a number that is not whole exactly as Python does.
_AS_IN_PYTHON = (1e-4, 1e9)
_ROWS_AT_ONCE = 20_000


def csv_line(row: Sequence[object]) -> str:
    # A blank line would not be read back as a row.
    return (",".join(map(csv_cell, row)) or '""' * len(row)) + "\n"


def is_labels_and_floats(frame: "pd.DataFrame") -> bool:
    """As every result of `calc` is."""
    in_arrow = (kind == "str" and kind.storage == "pyarrow" for kind in frame.dtypes if kind != "float64")
    return frame.shape[1] > 1 and all(in_arrow)


def csv_blocks(frame: "pd.DataFrame") -> Iterator[str]:
    """The `csv_line` of each row of labels and floats, many at a time and several times as fast."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def texts(cells: "pd.Series") -> "pa.Array":
        if cells.dtype == "float64":
            return _reprs(cells.to_numpy())
        codes, labels = cells.factorize()
        return pa.array([*map(csv_cell, labels.tolist()), ""]).take(codes % (len(labels) + 1))

    for first in range(0, len(frame), _ROWS_AT_ONCE):
        columns = [texts(cells) for _, cells in frame.iloc[first : first + _ROWS_AT_ONCE].items()]
        lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_py() + "\n"


def _reprs(values: "Floats") -> "pa.Array":
    """Null for NaN."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc

    is_usual = (
        (abs(values) >= _AS_IN_PYTHON[0]) & (abs(values) < _AS_IN_PYTHON[1]) & (values != np.floor(values))
    )
    is_other = ~is_usual & ~np.isnan(values)
    others = pa.array(list(map(repr, values[is_other].tolist())), pa.string())
    return pc.replace_with_mask(
        pa.array(values, mask=~is_usual).cast(pa.string()), pa.array(is_other), others
    )
