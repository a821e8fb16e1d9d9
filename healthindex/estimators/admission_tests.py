"""Pairs of groups compared by their admission counts alone. Diehr 1978, sections II.4 and II.5.

`k` is the size of the first group over that of the second, in persons eligible or in exposure.
"""

import numpy as np
from scipy.special import betainc, chdtrc

from healthindex.estimators.arrays import Floats, Numbers, allowing_nan
from healthindex.estimators.few_events import ENOUGH, exact_p, first_count, z_and_p
from healthindex.estimators.goodness_of_fit import LEAST_EXPECTED
from healthindex.estimators.quantities import Quantities, normal_test, quantities, with_normal_intervals

# The paper's prediction interval covers about 94% from these counts on: the first group's, and the predicted.
_LEAST_FIRST, _LEAST_PREDICTED = 30, 10


def predicted_admissions(first: Numbers, k: Numbers) -> Quantities:
    """The second group's count if both have one rate, with its 95% prediction interval cut at 0."""
    return with_normal_intervals("predicted_admissions", first / k, np.sqrt((1 + k) * first) / k, lowest=0)


def prediction(first: Floats, k: Floats) -> Quantities:
    """The paper's, or for few admissions the counts that neither tail of the exact test rejects."""
    row = predicted_admissions(first, k)
    is_few = (first < _LEAST_FIRST) | (row.estimate < _LEAST_PREDICTED)
    stop, chance = np.where(is_few, np.ceil(20 * (first + 1) / k + 20), 0), 1 / (1 + k)
    start = np.zeros_like(stop)
    low = first_count(start, stop, lambda count: 1 - betainc(count + 1, first, chance) > 0.025)
    high = first_count(start, stop, lambda count: betainc(count + 1, first + 1, chance) <= 0.025)
    return row.replaced(is_few, row._replace(ci_low=low, ci_high=high))


@allowing_nan
def count_test(first: Floats, second: Floats, k: Floats, h: float) -> list[Quantities]:
    """Test of equal rates, signed as second minus first: Diehr 1978's equation 9, or exact for few."""
    gap, is_few = k * second - first, np.minimum(first, second) < ENOUGH * h
    normal = normal_test("counts", gap / np.sqrt(h * (first + k**2 * second)))
    exact = z_and_p("counts", gap, exact_p(first / h, second / h, k))
    return [usual.replaced(is_few, own) for usual, own in zip(normal, exact, strict=True)]


@allowing_nan
def at_most_once_test(first: Floats, second: Floats, k: Floats) -> list[Quantities]:
    """For at most one admission a person: Diehr 1978's equation 10 if both expect over five, else exact."""
    total = first + second
    is_few = np.minimum(total / (1 + k), total / (1 + 1 / k)) <= LEAST_EXPECTED
    statistic = (first - k * second) ** 2 / (k * total)
    return [
        quantities("chi_square:at_most_once", statistic).where(~is_few),
        quantities("df:at_most_once", np.ones_like(total)).where(~is_few),
        quantities("p_value:at_most_once", np.where(is_few, exact_p(first, second, k), chdtrc(1, statistic))),
    ]
