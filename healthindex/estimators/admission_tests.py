"""Two groups compared by their admission counts alone. Diehr 1978, sections II.4 and II.5.

`k` is the size of the first group over that of the second, in persons eligible or in exposure.
"""

import math
from bisect import bisect_left

from scipy.special import betainc

from healthindex.estimators.few_events import ENOUGH, exact_p, z_and_p
from healthindex.estimators.goodness_of_fit import LEAST_EXPECTED, chi_square_rows
from healthindex.estimators.quantity import Quantity, two_sided_p, with_normal_interval

# The paper's prediction interval covers about 94% from these counts on: the first group's, and the predicted.
_LEAST_FIRST, _LEAST_PREDICTED = 30, 10


def predicted_admissions(first: float, k: float) -> Quantity:
    """The second group's count if both have one rate, with its 95% prediction interval cut at 0."""
    return with_normal_interval("predicted_admissions", first / k, math.sqrt((1 + k) * first) / k, lowest=0)


def prediction(first: float, k: float) -> Quantity:
    """The paper's, or for few admissions the counts that neither tail of the exact test rejects."""
    row = predicted_admissions(first, k)
    if first >= _LEAST_FIRST and row.estimate >= _LEAST_PREDICTED:
        return row
    counts, chance = range(math.ceil(20 * (first + 1) / k + 20)), 1 / (1 + k)
    low = bisect_left(counts, True, key=lambda count: 1 - betainc(count + 1, first, chance) > 0.025)
    high = bisect_left(counts, True, key=lambda count: betainc(count + 1, first + 1, chance) <= 0.025)
    return row._replace(ci_low=low, ci_high=high)


def count_test(first: float, second: float, k: float, h: float) -> list[Quantity]:
    """Test of equal rates, signed as second minus first: Diehr 1978's equation 9, or exact for few."""
    if min(first, second) < ENOUGH * h:
        return z_and_p("counts", k * second - first, exact_p(first / h, second / h, k))
    z = (k * second - first) / math.sqrt(h * (first + k**2 * second))
    return [Quantity("z:counts", z), Quantity("p_value:counts", two_sided_p(z))]


def at_most_once_test(first: float, second: float, k: float) -> list[Quantity]:
    """For at most one admission a person: Diehr 1978's equation 10 if both expect over five, else exact."""
    total = first + second
    if min(total / (1 + k), total / (1 + 1 / k)) <= LEAST_EXPECTED:
        return [Quantity("p_value:at_most_once", exact_p(first, second, k))]
    return chi_square_rows("at_most_once", (first - k * second) ** 2 / (k * total), 1)
