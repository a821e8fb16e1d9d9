"""Chiang's models of how long illnesses last."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import pandas as pd

from healthindex.calc.cells import Cells, TableArgument
from healthindex.calc.durations import durations_table
from healthindex.calc.results import By
from healthindex.tables.reading import ReadArguments


def calc_durations(
    table: TableArgument,
    *,
    column: str | None = None,
    start: str | None = None,
    end: str | None = None,
    unit: str | None = None,
    frequency: str | None = None,
    weight: str | None = None,
    by: By = None,
    missing: Sequence[str] | str | None = None,
    disease: str | None = None,
    shares: Mapping[str, float] | None = None,
    pool: Sequence[float] | str | None = None,
    show_classes: bool = False,
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Fit the exponential, the truncated exponential and the acute/chronic mixture to illness durations.

    Args:
        table: A row for each illness, or for each duration with its frequency.
        column: The column of durations.
        start: The column of starts, in place of `column`. One person's overlapping illnesses are one.
        end: The column of ends. Between dates, both days count.
        unit: `days`, `weeks`, `months` or `years`, unless the column's name says it.
        frequency: The column of illnesses a row.
        weight: The column of survey weights.
        by: Columns that split the rows into groups.
        missing: Codes for no answer.
        disease: The column of diseases, for a mixture with a rate for each.
        shares: Each disease's known share of the illnesses, in place of the observed one.
        pool: The longest duration in each class of the fit test.
        show_classes: Add each class's observed and expected illnesses.
        read_options: How to read the file, where that is not detected: `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        The mean duration in days, each model's rates of recovery per year, and each fit's test.

    Example:
        >>> import healthindex, pandas as pd
        >>> rows = healthindex.calc_durations(pd.DataFrame({"days": [2, 4, 6, 8]})).set_index("quantity")
        >>> print(round(rows.estimate["mean_days"], 3))
        5.0
    """
    return durations_table(
        Cells(table, read_options), column=column, start=start, end=end, unit=unit, frequency=frequency,
        weight=weight, by=by, missing=missing, disease=disease, shares=shares, pool=pool,
        show_classes=show_classes,
    )  # fmt: skip
