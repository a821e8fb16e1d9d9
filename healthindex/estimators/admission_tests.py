"""Two groups compared by their admission counts alone. Diehr 1978, sections II.4 and II.5.

`k` is the size of the first group over that of the second, in persons eligible or in exposure.
"""

import math

from healthindex.estimators.goodness_of_fit import LEAST_EXPECTED, chi_square_rows
from healthindex.estimators.quantity import Quantity, two_sided_p, with_normal_interval


def predicted_admissions(first: float, k: float) -> Quantity:
    """The second group's count if both have one rate, with its 95% prediction interval cut at 0."""
    return with_normal_interval("predicted_admissions", first / k, math.sqrt((1 + k) * first) / k, lowest=0)


def z_test(first: float, second: float, k: float, h: float) -> list[Quantity]:
    """Normal test of equal rates, signed as second minus first (Diehr 1978, equation 9)."""
    z = (k * second - first) / math.sqrt(h * (first + k**2 * second))
    return [Quantity("z:counts", z), Quantity("p_value:counts", two_sided_p(z))]


def chi_square_test(first: float, second: float, k: float) -> list[Quantity]:
    """Chi-square test for at most one admission a person (Diehr 1978, equation 10).

    Nothing is returned unless both groups expect over five.
    """
    total = first + second
    if min(total / (1 + k), total / (1 + 1 / k)) <= LEAST_EXPECTED:
        return []
    return chi_square_rows("at_most_once", (first - k * second) ** 2 / (k * total), 1)
