"""The negative binomial model of illnesses or visits a year: Poisson counts with gamma rates.

Chiang 1965, section II. Counts are given as classes from `low` up to, but not including, `high`,
which is infinite for an open class.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize, minimize_scalar
from scipy.special import betainc, betaln, gammainc, gammaln, xlogy

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.moments import Tally
from healthindex.estimators.quantity import Quantity, with_log_interval

# Beyond this the model cannot be told from Poisson.
_LARGEST_ALPHA = 1e6
_STEP = 1e-3


@dataclass(frozen=True)
class CountModel:
    """Negative binomial counts (Chiang 1965, equation 17). An infinite alpha gives Poisson (equation 7)."""

    mean: float
    alpha: float = math.inf

    @property
    def beta(self) -> float:
        return self.alpha / self.mean

    def log_probability(self, k: Floats) -> Floats:
        mean, alpha = self.mean, self.alpha
        if math.isinf(alpha):
            return xlogy(k, mean) - mean - gammaln(k + 1)
        ways = -np.log(k + alpha) - betaln(alpha, k + 1)
        return ways - alpha * math.log1p(mean / alpha) - k * math.log1p(alpha / mean)

    def at_least(self, k: Floats) -> Floats:
        inside = np.where((k > 0) & np.isfinite(k), k, 1)
        if math.isinf(self.alpha):
            tail = gammainc(inside, self.mean)
        else:
            tail = betainc(inside, self.alpha, self.mean / (self.mean + self.alpha))
        return np.select([k <= 0, np.isinf(k)], [1.0, 0.0], tail)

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

    @property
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
        terms[wide] = np.log(
            np.maximum(model.at_least(self.low[wide]) - model.at_least(self.high[wide]), 1e-300)
        )
        return terms

    def log_likelihood(self, model: CountModel) -> float:
        return float((self.tally.weights * self.log_likelihoods(model)).sum())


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
        best = minimize_scalar(
            lambda log_mean: -counts.log_likelihood(CountModel(math.exp(log_mean))),
            bounds=(math.log(mean) - 5, math.log(mean) + 5),
            options={"xatol": 1e-10},
        )
        mean = math.exp(best.x)
    variance = _covariance(counts, lambda at: CountModel(math.exp(at[0])), np.log([mean]))[0, 0]
    return Fit(CountModel(mean), [with_log_interval("poisson_mean", mean, mean * math.sqrt(variance))])


def fit_likelihood(counts: Counts, poisson: CountModel) -> Fit | None:
    """Maximum likelihood, with open and ranged classes censored. None where Poisson does as well."""
    tally = counts.tally
    if counts.exact.all():
        if tally.variance * (tally.n - 1) / tally.n <= tally.mean:
            return None
    elif len(counts.low) < 3:
        return None

    def model(at: Floats) -> CountModel:
        return CountModel(*np.exp(at))

    start, largest = math.log(poisson.mean), math.log(_LARGEST_ALPHA)
    best = minimize(
        lambda at: -counts.log_likelihood(model(at)) / tally.n,
        [start, 0.0],
        method="Nelder-Mead",
        bounds=[(start - 15, start + 15), (-20, largest)],
        options={
            "xatol": 1e-8,
            "fatol": 1e-12,
            "maxiter": 2000,
            "initial_simplex": [[start, 0.0], [start + 0.3, 0.0], [start, 1.0]],
        },
    )
    if best.x[1] > largest - 1 or -best.fun <= counts.log_likelihood(poisson) / tally.n + 1e-9:
        return None
    covariance = _covariance(counts, model, best.x)
    if best.x[0] > start + 14 or not np.all(np.diag(covariance) > 0):
        raise EstimationError(
            "The likelihood has no clear maximum: too much of the sample is in wide classes."
        )
    fitted = model(best.x)
    parameters = [
        with_log_interval(name, value, value * math.sqrt(max(np.array(slope) @ covariance @ slope, 0)))
        for name, value, slope in (
            ("alpha_ml", fitted.alpha, [0, 1]),
            ("beta_ml", fitted.beta, [-1, 1]),
            ("mean_ml", fitted.mean, [1, 0]),
        )
    ]
    return Fit(fitted, [*parameters, Quantity("log_likelihood", counts.log_likelihood(fitted))])


def _covariance(counts: Counts, model: Callable[[Floats], CountModel], at: Floats) -> Floats:
    """Covariance of the fitted parameters: the inverse information, or with unequal weights a sandwich."""
    steps, tally = _STEP * np.eye(len(at)), counts.tally

    def scores(point: Floats) -> Floats:
        terms = [[counts.log_likelihoods(model(point + sign * step)) for step in steps] for sign in (1, -1)]
        return np.subtract(terms[0], terms[1]) / (2 * _STEP)

    changes = [((scores(at - step) - scores(at + step)) * tally.weights).sum(axis=1) for step in steps]
    inverse = np.linalg.pinv(np.array(changes) / (2 * _STEP))
    if math.isclose(tally.design_effect, 1):
        return inverse
    spread = np.einsum("ik,jk,k->ij", scores(at), scores(at), tally.squared_weights)
    return inverse @ spread @ inverse * tally.n / (tally.n - 1)
