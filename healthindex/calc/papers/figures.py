"""A printed figure beside our own, and why they differ."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from healthindex.estimators.arrays import Floats
from healthindex.reference import reference_rows

UNEXPLAINED = "unexplained"

Row = dict[str, str]


class Figure(NamedTuple):
    table: str
    item: str
    printed: float
    ours: float
    agrees: bool
    reason: str | None


class Reason(NamedTuple):
    """An explanation, and the largest gap that it accounts for."""

    text: str
    up_to: float


def beside(table: str, item: str, printed: str, ours: float, *reasons: Reason | None) -> Figure:
    """Compare ours with a printed figure: it rounds to it, or the first reason to cover the gap applies."""
    gap = abs(ours - float(printed))
    agrees = bool(gap <= last_digit(printed) / 2 + 1e-9)
    fitting = (reason.text for reason in reasons if reason and gap <= reason.up_to)
    return Figure(
        table, item, float(printed), float(ours), agrees, None if agrees else next(fitting, UNEXPLAINED)
    )


def last_digit(printed: str) -> float:
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def printed_rows(name: str, table: str | None = None) -> list[Row]:
    return [row for row in reference_rows(f"papers/{name}") if table is None or row["table"] == table]


def numbers(rows: Iterable[Row], column: str) -> Floats:
    return np.array([float(row[column]) for row in rows])
