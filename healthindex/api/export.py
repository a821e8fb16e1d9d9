"""Writing a table of the warehouse as CSV, Parquet or a workbook."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from healthindex.api.arguments import Years, listed_years
from healthindex.errors import HealthIndexError, UsageError
from healthindex.tables.safe_write import replacing
from healthindex.warehouse.exports.notes import gather_notes
from healthindex.warehouse.exports.plain import write_csv, write_parquet
from healthindex.warehouse.exports.selection import declared_table, select_rows
from healthindex.warehouse.exports.workbook import write_workbook
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.state import warn_if_synthetic

_WRITERS: dict[str, Callable[..., None]] = {
    ".csv": write_csv,
    ".parquet": write_parquet,
    ".xlsx": write_workbook,
}
_NULLABLE = {pa.int32(): pd.Int32Dtype(), pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def export(
    out: str | Path,
    *,
    table: str = "indices",
    years: Years = (),
    datasets: str | Sequence[str] = (),
    indicators: str | Sequence[str] = (),
    include_flagged: bool = False,
    warehouse: str | Path = "healthindex.duckdb",
) -> pd.DataFrame:
    """Write one table to `out`, whose name ends in .csv, .parquet or .xlsx, and return its rows.

    A number flagged as unreliable or for review is left blank, with its reason in `flag`, unless
    `include_flagged` is set. `out` is replaced whole or not at all.
    """
    out, declared = Path(out), declared_table(table)
    if out.suffix.lower() not in _WRITERS:
        raise UsageError(f"The format is taken from the name, so {out} must end in {' or '.join(_WRITERS)}.")
    if out.resolve() == Path(warehouse).resolve():
        raise UsageError(f"{out} is the warehouse itself. Name another file.")
    filters: dict[str, Sequence[object]] = {"year": listed_years(years)}
    for column, names in (("dataset", datasets), ("indicator", indicators)):
        filters[column] = [names] if isinstance(names, str) else list(names)
    with open_warehouse(warehouse) as connection:
        warn_if_synthetic(connection, warehouse)
        rows = select_rows(connection, declared, filters, withhold=not include_flagged)
        notes = gather_notes(connection, declared, rows, withheld=not include_flagged)
    try:
        with replacing(out) as file:
            _WRITERS[out.suffix.lower()](file, table, rows, notes)
    except OSError as error:
        raise HealthIndexError(
            f"Cannot write {out}, which stays as it was: {error.strerror or error}."
        ) from None
    return rows.to_pandas(types_mapper=_NULLABLE.get)
