"""Moments of independent observations that may be tallied, weighted or both."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats


@dataclass(frozen=True)
class Tally:
    """Each value with its number of observations, their total weight and total squared weight."""

    values: Floats
    counts: Floats
    weights: Floats
    squared_weights: Floats

    @classmethod
    def of(cls, values: ArrayLike, counts: ArrayLike = 1.0, weights: ArrayLike = 1.0) -> Self:
        """Weights are rescaled to average 1, so that they never inflate the sample size."""
        x, f, w = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (values, counts, weights)))
        f = np.where(w > 0, f, 0.0)
        if f.sum() < 2:
            raise EstimationError(
                f"There are {f.sum():g} usable observations, and a fit needs at least two. "
                "Frequencies must be counts, not proportions."
            )
        w = w * (f.sum() / (f * w).sum())
        return cls(x, f, f * w, f * w**2)

    @cached_property
    def n(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def design_effect(self) -> float:
        """Kish's design effect: how much unequal weights inflate a variance."""
        return float(self.squared_weights.sum() * self.n / self.weights.sum() ** 2)

    def average(self, of: Floats) -> float:
        return float((self.weights * of).sum() / self.weights.sum())

    @cached_property
    def mean(self) -> float:
        return self.average(self.values)

    @cached_property
    def variance(self) -> float:
        return self.average((self.values - self.mean) ** 2) * self.n / (self.n - 1)

    def standard_error(self, influence: Floats) -> float:
        """Standard error of an estimate that is, to first order, the average of `influence`."""
        squares = (self.squared_weights * (influence - self.average(influence)) ** 2).sum()
        return math.sqrt(squares * self.n / (self.n - 1)) / float(self.weights.sum())

    def from_moments(self, function: Callable[..., Any], order: int) -> list[tuple[float, float]]:
        """Each result of a function of the first `order` raw moments, with its delta-method error."""
        powers = np.array([self.values**k for k in range(1, order + 1)])
        moments = np.array([self.average(power) for power in powers])
        # A complex step gives a derivative with no subtraction, so to full precision.
        steps = 1e-20 * moments
        slopes = np.array([np.imag(function(*(moments + 1j * step))) for step in np.diag(steps)]).T / steps
        return [
            (float(estimate), self.standard_error((slope[:, None] * powers).sum(axis=0)))
            for estimate, slope in zip(function(*moments), slopes, strict=True)
        ]
