"""Pearson's chi-square on pooled classes, as in Chiang 1965, tables 1-4."""

import numpy as np
from scipy.special import chdtrc

from healthindex.estimators.arrays import Floats
from healthindex.estimators.quantity import Quantity

LEAST_EXPECTED = 5


def pooled_starts(expected: Floats) -> list[int]:
    """Where to start each run of adjacent classes so that every run expects at least five."""
    starts, run, left = [0], 0.0, float(expected.sum())
    for position, count in enumerate(expected[:-1], start=1):
        run, left = run + count, left - count
        if run >= LEAST_EXPECTED and left >= LEAST_EXPECTED:
            starts.append(position)
            run = 0.0
    return starts


def chi_square(observed: Floats, expected: Floats) -> float:
    # A model that all but rules out an occupied class gives a huge statistic, not an infinite one.
    return float(((observed - expected) ** 2 / np.maximum(expected, 1e-100)).sum())


def fit_test(
    model: str, observed: Floats, expected: Floats, parameters: int, design_effect: float = 1
) -> list[Quantity]:
    """The statistic, its degrees of freedom and p; nothing where no degree of freedom is left."""
    df = len(observed) - 1 - parameters
    if df < 1:
        return []
    return chi_square_rows(model, chi_square(observed, expected) / design_effect, df)


def chi_square_rows(name: str, statistic: float, df: int) -> list[Quantity]:
    return [
        Quantity(f"chi_square:{name}", statistic),
        Quantity(f"df:{name}", df),
        Quantity(f"p_value:{name}", float(chdtrc(df, statistic))),
    ]
