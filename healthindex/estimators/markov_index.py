"""Chiang's Markov index of health, and the quantities that lead to it.

Chiang 1976, Health Services Research 11:442, formulas 9-14 and 21. The paper gives H no error. Ours is
the delta method over persons, so it carries the error of the rates, of the weights that come from
them and of the starting prevalences, with their covariances.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, stdtrit

from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.markov_process import YEAR, probabilities_and_durations
from healthindex.estimators.markov_rates import Rates, Spells
from healthindex.estimators.markov_weights import Weights
from healthindex.estimators.quantity import Quantity

# f(x + ih) / h has f'(x) as its imaginary part, with none of the cancellation of a difference.
_COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class Shares:
    """Quantities that lie in 0-1, with 95% limits set on the logit scale so that they do too."""

    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats

    def quantity(self, name: str, *position: int) -> Quantity:
        return Quantity(
            name, *(float(part[position]) for part in (self.estimate, self.se, self.ci_low, self.ci_high))
        )


@dataclass(frozen=True)
class MarkovIndex:
    """A fitted year. Durations are in years; matrices run from the row's state to the column's."""

    persons: Integers
    prevalence: Shares
    probability: Shares
    duration: Shares
    mean_duration: Shares
    # The rest is None without weights. `influence` is each person's share of the error in the index.
    weight: Shares | None = None
    index: Shares | None = None
    influence: Floats | None = None
    # The most that one more move would lower the index.
    one_move: float = 0.0


def markov_index(
    spells: Spells, rates: Rates, weights: Weights | None = None, prevalence: Floats | None = None
) -> MarkovIndex:
    """A year's transition probabilities, expected durations and index H (Chiang 1976, formulas 5-14).

    The starting prevalences are the states in which persons are first seen, unless `prevalence` gives
    them. One person alone gives no errors. H needs `weights`, which must lie in 0-1.
    """
    size, moves = len(spells.states), len(rates.estimate)
    first_rows, _ = spells.persons()
    n = len(first_rows)
    starts = np.eye(size)[spells.state[first_rows]]
    start_influence = (starts - starts.mean(axis=0)) / n * (prevalence is None)
    influence = np.hstack([rates.influence, start_influence])
    covariance = np.einsum("pk,pl->kl", influence, influence) * _small_sample_factor(n)

    # Row 0 is the estimate; row k + 1 has parameter k moved by a complex step.
    parameters = np.concatenate([rates.estimate, starts.mean(axis=0) if prevalence is None else prevalence])
    steps = np.eye(len(parameters)) * 1j * _COMPLEX_STEP
    stepped = np.vstack([parameters, parameters + steps])
    matrices = np.zeros((len(stepped), size, size), dtype=complex)
    matrices[:, rates.origin, rates.target] = stepped[:, :moves]
    probability, duration = probabilities_and_durations(matrices * YEAR, 1.0)
    mean_duration = np.einsum("ki,kij->kj", stepped[:, moves:], duration)

    def shares(values: NDArray, one_move: float = 0.0) -> Shares:
        slopes = values[1:].imag / _COMPLEX_STEP
        variance = np.einsum("k...,kl,l...->...", slopes, covariance, slopes)
        return with_limits(values[0].real, np.sqrt(np.maximum(variance, 0)), n, one_move)

    parts = shares(stepped[:, moves:]), shares(probability), shares(duration), shares(mean_duration)
    if weights is None:
        return MarkovIndex(spells.person[first_rows], *parts)
    weights.check(matrices[0].real, spells.states)
    weight = weights.of(matrices)
    index = (weight * mean_duration).sum(axis=1)
    gradient = index[1:].imag / _COMPLEX_STEP
    one_move = float((-gradient[:moves] * rates.one_move).max(initial=0))
    with_weights = (
        shares(weight),
        shares(index, one_move),
        np.einsum("pk,k->p", influence, gradient),
        one_move,
    )
    return MarkovIndex(spells.person[first_rows], *parts, *with_weights)


def weighted_total(groups: Sequence[MarkovIndex], populations: Sequence[float]) -> Shares:
    """A population's index from those of its groups, which may share persons (Chiang 1976, formula 21)."""
    total, one_move, influences = 0.0, 0.0, []
    for group, population in zip(groups, populations, strict=True):
        assert group.index is not None and group.influence is not None
        share = population / sum(populations)
        total += share * float(group.index.estimate)
        one_move = max(one_move, share * group.one_move)
        influences.append(share * group.influence * np.sqrt(_small_sample_factor(len(group.persons))))
    persons, position = np.unique(np.concatenate([group.persons for group in groups]), return_inverse=True)
    variance = (np.bincount(position, np.concatenate(influences)) ** 2).sum()
    return with_limits(np.asarray(total), np.sqrt(variance), len(persons), one_move)


def with_limits(estimate: Floats, se: Floats, persons: int, one_move: float) -> Shares:
    """Add 95% limits to shares.

    A sample that has few deaths by chance has too high an index and too small an error.
    So the variance behind the lower limit allows for one more move of the kind that costs most.
    """
    estimate, quantile = np.clip(estimate, 0, 1) + 0.0, stdtrit(persons - 1, 0.975)
    inside = (estimate > 1e-12) & (estimate < 1 - 1e-12)
    safe = np.where(inside, estimate, 0.5)

    def limit(error: Floats) -> Floats:
        margin = quantile * error
        by_logit = expit(logit(safe) + margin / (safe * (1 - safe)))
        return np.where(inside & (margin != 0), by_logit, np.clip(estimate + margin, 0, 1))

    return Shares(np.asarray(estimate), np.asarray(se), limit(-np.hypot(se, one_move)), limit(se))


def _small_sample_factor(persons: int) -> float:
    return persons / (persons - 1) if persons > 1 else np.nan
