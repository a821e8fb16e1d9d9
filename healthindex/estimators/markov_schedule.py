"""Chiang's (1976) plan for spreading six-week diaries over a year."""

import numpy as np
import pandas as pd

from healthindex.errors import UsageError

WEEKS_IN_YEAR = 52
DIARY_WEEKS = 6
GROUPS = WEEKS_IN_YEAR - DIARY_WEEKS + 1


def sampling_schedule(persons: int = GROUPS) -> pd.DataFrame:
    """The 47 overlapping groups, as `group, first_week, last_week, persons`.

    Group g keeps its diary from week g to week g + 5. Persons left over from an equal share are
    spread evenly through the year. Refuses a sample that would leave a group empty.
    """
    if persons < GROUPS:
        raise UsageError(
            f"a sample of {persons} cannot fill {GROUPS} groups. Give at least {GROUPS} persons."
        )
    weeks = range(1, GROUPS + 1)
    return pd.DataFrame(
        {
            "group": weeks,
            "first_week": weeks,
            "last_week": np.add(weeks, DIARY_WEEKS - 1),
            "persons": [persons * week // GROUPS - persons * (week - 1) // GROUPS for week in weeks],
        }
    )
