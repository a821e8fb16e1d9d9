"""CSV and Parquet, both at full precision."""

import json
from dataclasses import asdict
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from healthindex.warehouse.exports.notes import Notes

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
_PLAIN_NUMBER = r"^[+-]?[0-9]+(\.[0-9]+)?$"


def write_csv(file: BinaryIO, name: str, rows: pa.Table, notes: Notes) -> None:
    """UTF-8, with all text quoted."""
    columns = [_as_text(column) if pa.types.is_string(column.type) else column for column in rows.columns]
    pyarrow.csv.write_csv(pa.table(columns, names=rows.column_names), file)


def _as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe leads."""
    runnable = pc.and_not(
        pc.match_substring_regex(cells, _FORMULA_START), pc.match_substring_regex(cells, _PLAIN_NUMBER)
    )
    return pc.if_else(runnable, pc.binary_join_element_wise("'", cells, ""), cells)


def write_parquet(file: BinaryIO, name: str, rows: pa.Table, notes: Notes) -> None:
    metadata = {"healthindex": json.dumps({"table": name, **asdict(notes)})}
    pq.write_table(rows.replace_schema_metadata(metadata), file, compression="zstd")
