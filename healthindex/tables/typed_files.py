"""Formats whose columns have names and types: Parquet, Stata, SAS, SPSS and DataFrames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from healthindex.tables import limits
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.header import wanted_positions
from healthindex.tables.input_table import InputTable
from healthindex.tables.options import ReadOptions
from healthindex.tables.unpacking import library_faults, seekable
from healthindex.tables.values import cell_text

TYPED_FORMATS = {
    "parquet": "Parquet",
    "dta": "a Stata file",
    "sas7bdat": "a SAS data set",
    "xport": "a SAS transport file",
    "sav": "an SPSS file",
}
# The names, the columns by position, the number of rows, and the value labels.
_Contents = tuple[list[str], dict[int, pd.Series], int, dict[str, dict[str, str]]]


def typed_header(source: ByteSource, kind: str, options: ReadOptions) -> list[str]:
    with source.open() as stream, library_faults(source.name, TYPED_FORMATS[kind]):
        file = seekable(stream, source.name)
        if kind == "parquet":
            return _parquet(file).schema_arrow.names
        return _statistics_file(file, kind, options, metadataonly=True)[1].column_names


def read_typed(
    source: ByteSource, kind: str, wanted: frozenset[str] | None, options: ReadOptions
) -> InputTable:
    with source.open() as stream, library_faults(source.name, TYPED_FORMATS[kind]):
        file = seekable(stream, source.name)
        read = _read_parquet if kind == "parquet" else _read_statistics_file
        names, columns, rows, labels = read(source.name, file, kind, wanted, options)
    return replace(_table(source.name, names, columns, rows, options), value_labels=labels)


def read_frame(frame: pd.DataFrame, wanted: frozenset[str] | None, options: ReadOptions) -> InputTable:
    # An index with a name of its own, such as age_group, is a column to its user.
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    names = [cell_text(name) for name in frame.columns]
    columns = {at: frame.iloc[:, at] for at in wanted_positions(names, wanted)}
    return _table("DataFrame", names, columns, len(frame), options)


def _table(
    name: str, names: Sequence[str], columns: dict[int, pd.Series], rows: int, options: ReadOptions
) -> InputTable:
    lines = np.arange(1, rows + 1, dtype=np.int32)
    return InputTable.of_columns(name, [cell_text(name) for name in names], columns, lines, options)


def _check_cells(name: str, rows: int, columns: int) -> None:
    if (cells := rows * max(columns, 1)) > limits.TABLE_CELLS:
        raise limits.over_limit(name, f"The table has {cells:,} cells", f"{limits.TABLE_CELLS:,}")


def _parquet(file: Any) -> Any:
    from pyarrow.parquet import ParquetFile

    return ParquetFile(file)


def _read_parquet(
    name: str, file: Any, kind: str, wanted: frozenset[str] | None, options: ReadOptions
) -> _Contents:
    parquet = _parquet(file)
    names = parquet.schema_arrow.names
    positions = wanted_positions(names, wanted)
    _check_cells(name, parquet.metadata.num_rows, len(positions))
    whole = wanted is None or len(set(names)) < len(names)
    table = parquet.read(None if whole else [names[at] for at in positions], use_threads=False)
    table.validate(full=True)
    columns = {at: _series(table.column(at if whole else names[at])) for at in positions}
    return names, columns, table.num_rows, {}


def _series(column: Any) -> pd.Series:
    """NumPy's types where they lose nothing. They have no missing integer, date or decimal."""
    import pyarrow.types as types

    kind = column.type
    whole = types.is_integer(kind) or types.is_boolean(kind)
    text = types.is_string(kind) or types.is_large_string(kind) or types.is_dictionary(kind)
    if text or types.is_floating(kind) or types.is_timestamp(kind) or (whole and not column.null_count):
        return column.to_pandas()
    return pd.Series(pd.arrays.ArrowExtensionArray(column))


def _statistics_file(file: Any, kind: str, options: ReadOptions, **arguments: Any) -> Any:
    import pyreadstat

    file.seek(0)
    if kind == "sav":
        # NHIS codes such as 7, 8 and 9 may be declared missing; they are still the codes.
        arguments["user_missing"] = True
    return getattr(pyreadstat, f"read_{kind}")(file, encoding=options.encoding, **arguments)


def _read_statistics_file(
    name: str, file: Any, kind: str, wanted: frozenset[str] | None, options: ReadOptions
) -> _Contents:
    about = _statistics_file(file, kind, options, metadataonly=True)[1]
    names = about.column_names
    positions = wanted_positions(names, wanted)
    _check_cells(name, about.number_rows or 0, len(positions))
    frame = _statistics_file(file, kind, options, usecols=[names[at] for at in positions] or names[:1])[0]
    labels = {
        cell_text(column): {cell_text(code): cell_text(label) for code, label in own.items()}
        for column, own in about.variable_value_labels.items()
    }
    return names, {at: frame[names[at]].infer_objects() for at in positions}, len(frame), labels
