"""Chiang's plan for collecting six-week diaries through a year."""

import pandas as pd

from healthindex.calc.results import tidy_frame
from healthindex.estimators.markov_schedule import GROUPS, sampling_schedule
from healthindex.estimators.quantity import Quantity


def calc_schedule(*, persons: int = GROUPS) -> pd.DataFrame:
    """Share a sample among Chiang's (1976) 47 overlapping six-week groups.

    Returns `group, quantity, estimate, se, ci_low, ci_high`, with each group's `first_week`, `last_week`
    and `persons`. Raises UsageError for fewer than 47 persons.
    """
    groups = sampling_schedule(persons).set_index("group")
    return tidy_frame(
        {str(group): [Quantity(*item) for item in row.items()] for group, row in groups.iterrows()}
    )
