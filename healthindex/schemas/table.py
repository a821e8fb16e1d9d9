"""A table is declared once, and yields its Pandera checks, its SQL and its page in the manual."""

from dataclasses import dataclass
from typing import Literal

SqlType = Literal["VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN", "DATE", "TIMESTAMP"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    comment: str
    required: bool = False
    values: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    # The `values` run from lowest to highest.
    ordered: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    comment: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


DATASET = Column("dataset", "VARCHAR", "nhis, brfss, vital, or the name of a survey or cohort", required=True)
YEAR = Column("year", "INTEGER", "Calendar or survey year", required=True)
