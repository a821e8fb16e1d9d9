"""A table's declaration as a Pandera schema and as an Arrow schema."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.errors import Finding
from healthindex.schemas.table import Column, Table

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

ARROW_TYPES = {
    "VARCHAR": pa.string(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "TIMESTAMP": pa.timestamp("us"),
}


def arrow_schema(table: Table) -> pa.Schema:
    return pa.schema([(column.name, ARROW_TYPES[column.type]) for column in table.columns])


def conform(frame: pd.DataFrame | pa.Table, table: Table) -> pa.Table:
    """The declared columns, in order and typed; those that are absent are NULL."""
    present = frame.column_names if isinstance(frame, pa.Table) else list(frame.columns)
    if undeclared := sorted(set(present) - set(table.column_names)):
        raise ValueError(f"{table.name} does not declare {undeclared}")
    arrays = {}
    for column in table.columns:
        arrow_type = ARROW_TYPES[column.type]
        if column.name not in present:
            arrays[column.name] = pa.nulls(len(frame), arrow_type)
            continue
        values = frame[column.name]
        if isinstance(values, pd.Series):
            values = pa.array(values, from_pandas=True)
        all_null = values.null_count == len(values)
        arrays[column.name] = pa.nulls(len(frame), arrow_type) if all_null else values.cast(arrow_type)
    return pa.table(arrays)


@cache
def pandera_schema(table: Table) -> "DataFrameSchema":
    from pandera.pandas import Check, DataFrameSchema
    from pandera.pandas import Column as Checked

    def checks(column: Column) -> list[Check]:
        wanted = []
        if column.values:
            wanted.append(Check.isin(column.values, error=f"one of {', '.join(column.values)}"))
        if column.minimum is not None:
            wanted.append(Check.ge(column.minimum, error=f"at least {column.minimum:g}"))
        if column.maximum is not None:
            wanted.append(Check.le(column.maximum, error=f"at most {column.maximum:g}"))
        if column.type == "DOUBLE":
            wanted.append(Check(lambda values: np.isfinite(values.astype(float)), error="a finite number"))
        return wanted

    columns = {
        column.name: Checked(checks=checks(column), nullable=not column.required, required=column.required)
        for column in table.columns
    }
    return DataFrameSchema(columns, unique=list(table.key) or None, strict=True, name=table.name)


def check_table(frame: pd.DataFrame | pa.Table, table: Table) -> list[Finding]:
    """One error for each rule of a derived table that some row breaks."""
    from pandera.errors import SchemaErrors

    if isinstance(frame, pa.Table):
        frame = frame.to_pandas(strings_to_categorical=True)
    try:
        pandera_schema(table).validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        return [
            Finding(
                "error",
                "derived_table",
                f"{len(cases)} value(s) in the derived table {table.name} break a rule.",
                field=str(column),
                value=str(cases["failure_case"].iloc[0]),
                allowed=str(check),
                count=len(cases),
            )
            for (column, check), cases in errors.failure_cases.groupby(["column", "check"], dropna=False)
        ]
    return []
