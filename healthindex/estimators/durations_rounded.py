"""Chiang's models of duration for lengths in whole days or other units, each of which stands for an interval.

As in `durations`, lengths are in years and rates, v, per year. Its equations match the moments of exact
lengths; these match the moments that the same models give to rounded ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.durations import (
    acute_chronic_rows,
    rate_row,
    require_two_rates,
    solve_acute_chronic,
)
from healthindex.estimators.moments import Tally
from healthindex.estimators.quantity import Quantity

# What each rule records for an illness that starts at noon on Monday and ends at 7 on Wednesday morning.
RULES = {
    "up": "rounded up",  # 2
    "down": "rounded down",  # 1
    "nearest": "rounded to the nearest",  # 2
    "both-ends": "with the first and the last both counted",  # 3
    "difference": "as the last less the first",  # 2
}
_SLOWEST_TRUNCATED = 1e-3


@dataclass(frozen=True)
class Rounded:
    """Lengths in whole multiples of `step`. Steps count from the shortest that can be recorded."""

    rule: str
    step: float

    @property
    def shortest(self) -> int:
        return int(self.rule in ("up", "both-ends"))

    def _steps(self, years: ArrayLike) -> Floats:
        return np.floor(np.asarray(years) / self.step + 1e-6) - self.shortest

    def _log_outlasting_first(self, rate: Any) -> Any:
        """Log of the share that is recorded as longer than the shortest, at this rate a step."""
        if self.rule in ("both-ends", "difference"):
            # An illness starts at any time of its first day.
            return np.log(-np.expm1(-rate) / rate)
        return -rate / 2 if self.rule == "nearest" else -rate

    def _outlasting(self, v: Any, steps: Any) -> Any:
        """The share of illnesses that are recorded as longer than so many steps."""
        rate = v * self.step
        return np.exp(self._log_outlasting_first(rate) - rate * steps)

    def _fit(
        self, name: str, durations: Tally, mean_steps: Callable[[float], float], slowest: float
    ) -> Quantity:
        steps = self._steps(durations.values)
        mean = durations.average(steps)
        if mean == 0:
            raise EstimationError(
                "Every duration is the shortest that can be recorded, so there is no recovery rate."
            )
        v = math.exp(brentq(lambda log: mean_steps(math.exp(log)) - mean, math.log(slowest), 50, xtol=1e-13))
        slope = (mean_steps(v * 0.9999) - mean_steps(v * 1.0001)) / (0.0002 * v)
        return rate_row(name, v, durations.standard_error(steps) / slope, durations.n)

    def fit_complete(self, durations: Tally) -> Quantity:
        return self._fit(
            "v_complete", durations, lambda v: self._outlasting(v, 0) / -math.expm1(-v * self.step), 1e-9
        )

    def fit_truncated(self, durations: Tally) -> Quantity:
        steps = np.arange(int(self._steps(1)) + 1)

        def mean_steps(v: float) -> float:
            longer = self._outlasting(v, steps)
            return float((longer - longer[-1]).sum() / (1 - longer[-1]))

        if not 0 < durations.average(self._steps(durations.values)) < mean_steps(_SLOWEST_TRUNCATED):
            raise EstimationError(
                f"The truncated exponential has no valid solution: the mean is {durations.mean:.4g} years, "
                "and the model needs one above the shortest possible and under about 0.5."
            )
        return self._fit("v_truncated", durations, mean_steps, _SLOWEST_TRUNCATED)

    def fit_acute_chronic(self, durations: Tally) -> list[Quantity]:
        """Past the first step, lengths are geometric, and their factorial moments act as raw ones do."""
        steps, skipped = self._steps(durations.values), int(self.rule not in ("up", "down"))
        kept = steps >= skipped
        if durations.counts[kept].sum() < 3:
            raise EstimationError("The acute/chronic mixture has no valid solution: too few illnesses.")
        rest = replace(durations, **{name: each[kept] for name, each in vars(durations).items()})
        rest = replace(rest, values=steps[kept] - skipped)

        def factorial(u1: Any, u2: Any, u3: Any) -> tuple[Any, Any, Any]:
            return u1, u2 - u1, u3 - 3 * u2 + 2 * u1

        def solve(*moments: Any) -> tuple[Any, Any, Any]:
            share, *odds = solve_acute_chronic(*factorial(*moments))
            acute, chronic = (np.log(1 + each) / self.step for each in odds)
            if skipped:
                share /= share + (1 - share) * self._outlasting(acute, 0) / self._outlasting(chronic, 0)
            return share, acute, chronic

        require_two_rates(*factorial(*(rest.average(rest.values**k) for k in (1, 2, 3))))
        return acute_chronic_rows(rest.from_moments(solve, 3))

    def log_likelihoods(self, v: Any, years: Floats, ended: Floats) -> Any:
        """Of each illness. One that has not ended outlasts its recorded length."""
        steps, rate = self._steps(years), v * self.step
        first = self._log_outlasting_first(rate)
        later = first - rate * (steps - 1) + np.log(-np.expm1(-rate))
        return np.where(ended > 0, np.where(steps > 0, later, np.log(-np.expm1(first))), first - rate * steps)

    def class_probabilities(self, edges: ArrayLike, shares: ArrayLike, rates: ArrayLike) -> Floats:
        """Share of illnesses that are recorded between each two `edges`, which run from 0 to 1."""
        ended = 1 - self._outlasting(np.asarray(rates, dtype=float)[:, None], self._steps(edges)[1:])
        return np.asarray(np.asarray(shares, dtype=float) @ (np.diff(ended, prepend=0) / ended[:, -1:]))

    def shares_within_year(self, shares: ArrayLike, rates: ArrayLike) -> Floats:
        ending = np.multiply(shares, 1 - self._outlasting(np.asarray(rates, dtype=float), self._steps(1)))
        return np.asarray(ending / ending.sum())
