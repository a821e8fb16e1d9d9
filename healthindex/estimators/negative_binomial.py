"""The negative binomial model of illnesses or visits a year: Poisson counts with gamma rates.

Chiang 1965, section II. Counts are given as classes from `low` up to, but not including, `high`,
which is infinite for an open class.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaln, gammainc, gammaln, xlogy

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.maximum import clear_peak, derivatives, maximise
from healthindex.estimators.moments import Tally
from healthindex.estimators.quantity import Quantity, with_log_interval

# Beyond this the model cannot be told from Poisson.
_LARGEST_ALPHA = 1e6
# As multiples of the mean: alphas that add 0.001% and 2% to Poisson's variance.
_SLIGHT_ALPHA, _FAR_ALPHA = 1e5, 50
_STEP = 1e-3


@dataclass(frozen=True)
class CountModel:
    """Negative binomial counts (Chiang 1965, equation 17). An infinite alpha gives Poisson (equation 7).

    Parameters that are columns of an array give a row of results for each of several models.
    """

    mean: Any
    alpha: Any = math.inf

    @property
    def beta(self) -> float:
        return self.alpha / self.mean

    @property
    def is_poisson(self) -> bool:
        return isinstance(self.alpha, float) and math.isinf(self.alpha)

    def log_probability(self, k: Floats) -> Floats:
        mean, alpha = self.mean, self.alpha
        if self.is_poisson:
            return xlogy(k, mean) - mean - gammaln(k + 1)
        ways = -np.log(k + alpha) - betaln(alpha, k + 1)
        return ways - alpha * np.log1p(mean / alpha) - k * np.log1p(alpha / mean)

    def at_least(self, k: Floats) -> Floats:
        is_inside = (k > 0) & np.isfinite(k)
        inside = np.where(is_inside, k, 1)
        if self.is_poisson:
            tail = gammainc(inside, self.mean)
        else:
            tail = betainc(inside, self.alpha, self.mean / (self.mean + self.alpha))
        return np.where(is_inside, tail, k <= 0)

    def class_probabilities(self, starts: ArrayLike) -> Floats:
        """The probability of each class of counts. Classes begin at `starts`, and the last is open."""
        return -np.diff(self.at_least(np.append(np.asarray(starts, dtype=float), np.inf)))


@dataclass(frozen=True)
class Counts:
    """Persons by class of count. Moments put an open class at its lower bound, a range at its middle."""

    low: Floats
    high: Floats
    tally: Tally

    @classmethod
    def of(
        cls, low: ArrayLike, high: ArrayLike | None = None, persons: ArrayLike = 1.0, weights: ArrayLike = 1.0
    ) -> Self:
        lows = np.asarray(low, dtype=float)
        highs = lows + 1 if high is None else np.asarray(high, dtype=float)
        rows = Tally.of(lows, persons, weights)
        used = rows.counts > 0
        starts, first, position = np.unique(lows[used], return_index=True, return_inverse=True)
        ends = highs[used][first]
        sums = (
            np.bincount(position, of[used]).astype(float)
            for of in (rows.counts, rows.weights, rows.squared_weights)
        )
        return cls(starts, ends, Tally(np.where(np.isinf(ends), starts, (starts + ends - 1) / 2), *sums))

    @cached_property
    def exact(self) -> Mask:
        return self.high == self.low + 1

    def splits_a_class(self, starts: Floats) -> Mask:
        before = np.searchsorted(self.low, starts) - 1
        return (before >= 0) & (starts < self.high[before])

    def observed(self, starts: Floats) -> Floats:
        position = np.searchsorted(starts, self.low, "right") - 1
        return np.bincount(position, self.tally.weights, len(starts)).astype(float)

    def log_likelihoods(self, model: CountModel) -> Floats:
        terms, wide = model.log_probability(self.low), ~self.exact
        if wide.any():
            chance = model.at_least(self.low[wide]) - model.at_least(self.high[wide])
            terms[..., wide] = np.log(np.maximum(chance, 1e-300))
        return terms

    def log_likelihood(self, model: CountModel) -> float:
        return float((self.tally.weights * self.log_likelihoods(model)).sum())

    def log_likelihoods_at(self, points: Floats) -> Floats:
        """A row for each point: the log of a Poisson's mean, or the logs of a mean and an alpha."""
        return self.log_likelihoods(CountModel(*np.exp(points).T[..., None]))

    def mean_log_likelihood(self, points: Floats) -> Floats:
        return self.log_likelihoods_at(points) @ self.tally.weights / self.tally.n


class Fit(NamedTuple):
    model: CountModel
    parameters: list[Quantity]


def moment_parameters(mean: Any, variance: Any) -> tuple[Any, Any]:
    """The model's alpha and beta from a mean and a variance (Chiang 1965, equations 20 and 21)."""
    return mean**2 / (variance - mean), mean / (variance - mean)


def fit_moments(counts: Counts) -> Fit | None:
    """Fit by the method of moments. None where the variance does not exceed the mean."""
    tally = counts.tally
    if tally.variance <= tally.mean * (1 + 1 / _LARGEST_ALPHA):
        return None
    unbiased = tally.n / (tally.n - 1)
    alpha, beta = tally.from_moments(lambda u1, u2: moment_parameters(u1, (u2 - u1**2) * unbiased), 2)
    parameters = [with_log_interval("alpha_moments", *alpha), with_log_interval("beta_moments", *beta)]
    return Fit(CountModel(tally.mean, alpha[0]), parameters)


def fit_poisson(counts: Counts) -> Fit:
    if len(counts.low) == 1 and not counts.exact[0]:
        raise EstimationError("Everybody is in one range of counts, which settles no model.")
    mean = counts.tally.mean
    if mean == 0:
        return Fit(
            CountModel(0.0), [Quantity("poisson_mean", 0.0, 0.0, 0.0, -math.log(0.025) / counts.tally.n)]
        )
    if not counts.exact.all():
        start = np.log([mean])
        mean = math.exp(maximise(counts.mean_log_likelihood, start, start - 5, start + 5)[0])
    variance = _covariance(counts, np.log([mean]))[0, 0]
    return Fit(CountModel(mean), [with_log_interval("poisson_mean", mean, mean * math.sqrt(variance))])


def fit_likelihood(counts: Counts, poisson: CountModel) -> Fit | None:
    """Maximum likelihood, with open and ranged classes censored. None where Poisson does as well."""
    tally = counts.tally
    if counts.exact.all():
        if tally.variance * (tally.n - 1) / tally.n <= tally.mean:
            return None
    elif len(counts.low) < 3:
        return None

    start, largest = math.log(poisson.mean), math.log(_LARGEST_ALPHA)
    lowest, highest = np.array([start - 15, -20]), np.array([start + 15, largest])
    first, of_poisson = np.array([start, 0.0]), counts.log_likelihood(poisson)
    if counts.log_likelihood(CountModel(poisson.mean, _SLIGHT_ALPHA * max(poisson.mean, 1))) >= of_poisson:
        best = maximise(counts.mean_log_likelihood, first, lowest, highest)
    else:
        # A slight spread of rates does worse than none, so only a peak far from Poisson could do better.
        nearest = np.minimum(highest, [np.inf, math.log(_FAR_ALPHA * max(poisson.mean, 1))])
        if (peak := clear_peak(counts.mean_log_likelihood, first, lowest, nearest)) is None:
            return None
        best = peak
    fitted = CountModel(*np.exp(best))
    log_likelihood = counts.log_likelihood(fitted)
    if best[1] > largest - 1 or log_likelihood <= of_poisson + 1e-9 * tally.n:
        return None
    covariance = _covariance(counts, best)
    if best[0] > start + 14 or not np.all(np.diag(covariance) > 0):
        raise EstimationError(
            "The likelihood has no clear maximum: too much of the sample is in wide classes."
        )
    parameters = [
        with_log_interval(name, value, value * math.sqrt(max(np.array(slope) @ covariance @ slope, 0)))
        for name, value, slope in (
            ("alpha_ml", fitted.alpha, [0, 1]),
            ("beta_ml", fitted.beta, [-1, 1]),
            ("mean_ml", fitted.mean, [1, 0]),
        )
    ]
    return Fit(fitted, [*parameters, Quantity("log_likelihood", log_likelihood)])


def _covariance(counts: Counts, at: Floats) -> Floats:
    """Covariance of the fitted parameters: the inverse information, or with unequal weights a sandwich."""
    tally = counts.tally
    _, scores, curvatures = derivatives(counts.log_likelihoods_at, at, _STEP)
    inverse = np.linalg.pinv(-curvatures @ tally.weights).astype(float)
    if math.isclose(tally.design_effect, 1):
        return inverse
    spread = (scores * tally.squared_weights) @ scores.T
    return inverse @ spread @ inverse * tally.n / (tally.n - 1)
