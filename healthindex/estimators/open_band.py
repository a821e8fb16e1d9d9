"""Whether a table's last row holds everyone who is left, or the table was cut off there."""

import numpy as np

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.standard_mortality import standard_rates

# Years left in the last band, as a multiple of the standard's. No large population comes near the first.
_DOUBTFUL, _IMPOSSIBLE = 1.6, 2.5
# From here on, a band and an open band differ too little to tell apart.
_OLDEST_TOLD = 80
_OLDEST_SINGLE_YEAR_TOLD = 90
# An open band's rate is well above that of the single year before it.
_LEAST_RISE = 1.25
_WIDEST_REGULAR = 10


def doubt_about_last_band(starts: Integers, rates: Floats, *, says_open: bool) -> str | None:
    """Why the last death rate may not be that of all ages from there on; None if it can be.

    Raises EstimationError where it cannot be, unless its label `says_open`.
    """
    age, years = int(starts[-1]), 1 / rates[-1]
    ratio = years * standard_rates(starts[-1:])[0]
    is_unsaid = not says_open and age <= _OLDEST_TOLD
    goes_on = len(starts) > 1 and np.diff(starts)[-1] <= _WIDEST_REGULAR and rates[-1] > rates[-2]
    if is_unsaid and goes_on and ratio > _IMPOSSIBLE:
        raise EstimationError(
            f"The table seems to be cut off: as the open band {age}+, its last row would leave {years:.0f} "
            f"more years to live. Add the older ages. If the row does hold them all, label it {age}+."
        )
    after_single_years = len(starts) > 1 and np.diff(starts)[-1] == 1 and age <= _OLDEST_SINGLE_YEAR_TOLD
    like_one_year = after_single_years and not says_open and rates[-1] < _LEAST_RISE * rates[-2]
    if like_one_year or ratio > (_DOUBTFUL if is_unsaid else _IMPOSSIBLE):
        return (
            f"The last row is taken as ages {age} and over, which leaves {years:.0f} more years to live in "
            f"the open band {age}+. If older ages or some deaths are lacking, life expectancy is too high."
        )
    return None
