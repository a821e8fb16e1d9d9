"""A survey file's columns in the form that DuckDB recodes quickest."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

# DuckDB gives each batch to a thread.
_BATCH_ROWS = 20_000


def coded_table(frame: pd.DataFrame, weights: Collection[str]) -> pa.Table:
    """Whole numbers as integers, which compare twice as fast as floats. The weights stay as they are."""
    columns = {
        name: pa.array(values, from_pandas=True) if name in weights else _narrowest(values)
        for name, values in frame.items()
    }
    table = pa.table(columns)
    return pa.Table.from_batches(table.to_batches(_BATCH_ROWS), table.schema)


def _narrowest(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "f":
        numbers = values.to_numpy()
        with np.errstate(invalid="ignore"):
            whole, blank = numbers.astype(np.int32), np.isnan(numbers)
        if ((whole == numbers) | blank).all():
            return pa.array(whole, mask=blank)
    return pa.array(values, from_pandas=True)
