"""Chiang's model of illnesses or visits a year, with the Rhode Island study's additions."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from healthindex.calc.cells import Cells, TableArgument
from healthindex.calc.counts import counts_table
from healthindex.calc.results import (
    By,
)
from healthindex.tables.reading import ReadArguments


def calc_counts(
    table: TableArgument,
    *,
    column: str | None = None,
    frequency: str | None = None,
    weight: str | None = None,
    by: By = None,
    missing: Sequence[str] | str | None = None,
    open_class: int | None = None,
    pool: Sequence[int] | str | None = None,
    heap_at: Sequence[int] | str | None = None,
    show_classes: bool = False,
    logit: By = None,
    threshold: int = 1,
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Fit the negative binomial to illnesses or visits a year, with fit tests and heaping.

    Args:
        table: A row for each person, or for each count with its frequency.
        column: The column of counts, or of classes such as `5-9` and `10+`.
        frequency: The column of persons a row.
        weight: The column of survey weights.
        by: Columns that split the rows into groups.
        missing: Codes for no answer.
        open_class: Counts from this one up are known only to be at least that.
        pool: The first count of each class of the fit test.
        heap_at: The round values that answers may heap at.
        show_classes: Add each class's observed and expected persons.
        logit: Columns of factors, for a model of having a count of `threshold` or more.
        threshold: The lowest count that `logit` takes as a yes.
        read_options: How to read the file, where that is not detected: `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        The mean and variance; the parameters by moments and by maximum likelihood; each fit's test.

    Example:
        >>> import healthindex, pandas as pd
        >>> rows = healthindex.calc_counts(pd.DataFrame({"visits": [0, 0, 1, 3, 6]})).set_index("quantity")
        >>> print(round(rows.estimate["mean"], 3))  # 10 visits by 5 persons
        2.0
    """
    return counts_table(
        Cells(table, read_options), column=column, frequency=frequency, weight=weight, by=by, missing=missing,
        open_class=open_class, pool=pool, heap_at=heap_at, show_classes=show_classes, logit=logit,
        threshold=threshold,
    )  # fmt: skip
