"""Chiang's plan for collecting six-week diaries through a year."""

import pandas as pd

from healthindex.calc.results import tidy_frame
from healthindex.estimators.markov_schedule import GROUPS, sampling_schedule
from healthindex.estimators.quantity import Quantity


def calc_schedule(*, persons: int = GROUPS) -> pd.DataFrame:
    """Share a sample among Chiang's (1976) 47 overlapping six-week groups.

    Args:
        persons: The size of the sample, 47 or more.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        Each group's `first_week`, `last_week` and `persons`.

    Example:
        >>> import healthindex
        >>> rows = healthindex.calc_schedule(persons=94)
        >>> print(set(rows.estimate[rows.quantity == "persons"]))  # 94 / 47
        {2.0}
    """
    groups = sampling_schedule(persons).set_index("group")
    return tidy_frame(
        {str(group): [Quantity(*item) for item in row.items()] for group, row in groups.iterrows()}
    )
