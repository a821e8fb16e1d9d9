"""The acute/chronic mixture by maximum likelihood, which is steadier than Chiang's fit by moments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from healthindex.estimators.arrays import Floats
from healthindex.estimators.moments import Tally
from healthindex.estimators.quantity import Z_95, Quantity, with_log_interval

# Twice the gain in log likelihood, or the fall in chi-square, that shows a second kind at the 5% level.
LEAST_GAIN = 6


def fit_mixture(
    durations: Tally, likelihoods: Callable[[Any, Floats, Floats], Any], start: list[float], one_rate: float
) -> list[Quantity]:
    """From a `start` of share and rates. Nothing where one exponential, at `one_rate`, does as well."""
    years, position = np.unique(durations.values, return_inverse=True)
    weights, ended = np.bincount(position, durations.weights) / durations.n, np.ones(len(years))

    def terms(point: Floats) -> tuple[Floats, Floats]:
        """Each length's log likelihood, and its slopes in the share's logit and the rates' logarithms."""
        share = expit(point[0])
        # A complex step gives the slope to full precision.
        acute, chronic = (likelihoods(np.exp(log + 1e-20j), years, ended) for log in point[1:])
        both = np.logaddexp(np.log(share) + acute.real, np.log1p(-share) + chronic.real)
        is_acute = share * np.exp(acute.real - both)
        slopes = [is_acute - share, is_acute * acute.imag / 1e-20, (1 - is_acute) * chronic.imag / 1e-20]
        return both, np.array(slopes)

    def loss(point: Floats) -> tuple[float, Floats]:
        both, slopes = terms(point)
        return -float(both @ weights), -slopes @ weights

    first = np.array([logit(np.clip(start[0], 0.02, 0.98)), *np.log(start[1:])])
    bounds = np.array([(-12, 12), *((log - 5, log + 5) for log in first[1:])])
    point = minimize(loss, first, jac=True, bounds=bounds, options={"ftol": 1e-14, "gtol": 1e-10}).x
    gain = 2 * durations.n * (-loss(point)[0] - likelihoods(one_rate, years, ended) @ weights)
    curvature = np.array(
        [(loss(point + step)[1] - loss(point - step)[1]) / 2e-5 for step in 1e-5 * np.eye(3)]
    )
    is_inside = np.abs(bounds - point[:, None]).min() > 1e-3 and point[1] > point[2]
    if not (
        is_inside
        and gain > LEAST_GAIN * durations.design_effect
        and np.linalg.eigvalsh(curvature).min() > 1e-8
    ):
        return []
    errors = [
        durations.standard_error(each[position]) for each in np.linalg.solve(curvature, terms(point)[1])
    ]
    share, low, high = expit(point[0] + Z_95 * errors[0] * np.array([0, -1, 1]))
    acute, chronic = np.exp(point[1:])
    return [
        Quantity("acute_share_ml", share, share * (1 - share) * errors[0], low, high),
        with_log_interval("v_acute_ml", acute, acute * errors[1]),
        with_log_interval("v_chronic_ml", chronic, chronic * errors[2]),
    ]
