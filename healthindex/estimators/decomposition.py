"""The difference of two Sullivan expectancies, split into mortality and health by age band.

Nusselder and Looman 2004, Demography 41:315. Every part is linear in the two sides' mean health,
so each is returned as coefficients, which give its survey error as well as its value.
"""

import numpy as np

from healthindex.estimators.arrays import Floats
from healthindex.estimators.life_table import LifeTable


def decomposition_coefficients(first: LifeTable, second: LifeTable) -> dict[str, Floats]:
    """For each part of second minus first: a row a band, a column a band of the first side, then the second.

    `mortality` is the gain in years lived in the band, at the mean of the two healths. `health` is the gain
    in health, over the mean of the two sides' years. `mortality_by_age_at_death` has the same sum as
    `mortality`, but credits the years to the band whose death rate differs.
    """
    years_first, years_second = (table.person_years / table.survivors[0] for table in (first, second))
    gained, shared = np.diag(years_second - years_first), np.diag(years_first + years_second) / 2
    by_origin = _by_age_at_death(first, second)
    return {
        "mortality": np.hstack([gained, gained]) / 2,
        "health": np.hstack([-shared, shared]),
        "mortality_by_age_at_death": np.hstack([by_origin, by_origin]) / 2,
    }


def _by_age_at_death(first: LifeTable, second: LifeTable) -> Floats:
    """Arriaga's split, averaged over both directions: the row's death rate moves the column's years."""
    left_first, left_second = (
        np.triu(table.person_years[None, :] / table.survivors[:, None]) for table in (first, second)
    )
    alive = (first.survivors / first.survivors[0] + second.survivors / second.survivors[0]) / 2
    from_here_on = alive[:, None] * (left_second - left_first)
    return -np.diff(from_here_on, axis=0, append=0)
