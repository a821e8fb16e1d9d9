"""Chiang's 1965 index of health from a table by age."""

from typing import Unpack

import pandas as pd

from healthindex.calc.cells import Cells, TableArgument
from healthindex.calc.chiang import chiang_table
from healthindex.calc.results import By
from healthindex.tables.reading import ReadArguments


def calc_chiang(
    table: TableArgument, *, by: By = None, death_weight: float = 1.0, **read_options: Unpack[ReadArguments]
) -> pd.DataFrame:
    """Chiang's (1965) index of health: the fraction of a year alive and not ill.

    Args:
        table: `age_group`, `population`, `deaths` and `illness_days` (the mean a person), or their
            alternatives in the manual.
        by: Columns that split the rows into groups, which are compared.
        death_weight: How many days of illness a day lost to death counts as.
        read_options: How to read the file, where that is not detected: `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        `chiang_index` and the time lost to illness and to death: overall, age-adjusted and by age.

    Example:
        >>> import healthindex, pandas as pd
        >>> table = pd.DataFrame({"age": ["65+"], "population": 1000, "deaths": 20, "illness_days": 36.5})
        >>> rows = healthindex.calc_chiang(table).set_index("quantity")
        >>> print(round(rows.estimate["chiang_index"], 3))  # 1 - 36.5 / 365 - 0.02 / 2
        0.89
    """
    return chiang_table(Cells(table, read_options), by, death_weight)
