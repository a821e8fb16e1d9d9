"""A table of the warehouse as a file, in the format that the file's name asks for."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from healthindex.errors import HealthIndexError, UsageError
from healthindex.tables.formulas import FORMULA_START, PLAIN_NUMBER
from healthindex.tables.safe_write import replacing
from healthindex.warehouse.exports.notes import Notes, gather_notes
from healthindex.warehouse.exports.selection import declared_table, select_rows, table_with_places
from healthindex.warehouse.exports.workbook import write_workbook
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.state import warn_if_synthetic

_NULLABLE = {pa.int32(): pd.Int32Dtype(), pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def export_table(
    out: Path,
    table: str,
    filters: Mapping[str, Sequence[object]],
    include_flagged: bool,
    warehouse: str | Path,
) -> pd.DataFrame:
    """Write and return the rows that hold, in each column of `filters`, one of the values listed, if any."""
    declared = declared_table(table)
    if out.suffix.lower() not in _WRITERS:
        raise UsageError(f"The format is taken from the name, so {out} must end in {' or '.join(_WRITERS)}.")
    if out.resolve() == Path(warehouse).resolve():
        raise UsageError(f"{out} is the warehouse itself. Name another file.")
    with open_warehouse(warehouse) as connection:
        warn_if_synthetic(connection, warehouse)
        declared = table_with_places(connection, declared, filters)
        rows = select_rows(connection, declared, filters, withhold=not include_flagged)
        notes = gather_notes(connection, declared, rows, withheld=not include_flagged)
    try:
        with replacing(out) as file:
            _WRITERS[out.suffix.lower()](file, declared.name, rows, notes)
    except OSError as error:
        raise HealthIndexError(
            f"Cannot write {out}, which stays as it was: {error.strerror or error}."
        ) from None
    return rows.to_pandas(types_mapper=_NULLABLE.get)


def _write_csv(file: BinaryIO, name: str, rows: pa.Table, notes: Notes) -> None:
    """UTF-8, with all text quoted."""
    columns = [_as_text(column) if pa.types.is_string(column.type) else column for column in rows.columns]
    pyarrow.csv.write_csv(pa.table(columns, names=rows.column_names), file)


def _as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe leads."""
    runnable = pc.and_not(
        pc.match_substring_regex(cells, FORMULA_START), pc.match_substring_regex(cells, PLAIN_NUMBER)
    )
    return pc.if_else(runnable, pc.binary_join_element_wise("'", cells, ""), cells)


def _write_parquet(file: BinaryIO, name: str, rows: pa.Table, notes: Notes) -> None:
    metadata = {"healthindex": json.dumps({"table": name, **asdict(notes)})}
    pq.write_table(rows.replace_schema_metadata(metadata), file, compression="zstd")


_WRITERS: dict[str, Callable[..., None]] = {
    ".csv": _write_csv,
    ".parquet": _write_parquet,
    ".xlsx": write_workbook,
}
