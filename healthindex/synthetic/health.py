"""The generating model of health. Sampling and the true values both read it, and nothing else.

Perceived health is an ordered probit on age, sex and social position. Everything else depends on
those only through perceived health, so each table here runs over age (0 to 85+), then health.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr

from healthindex.estimators.arrays import Floats
from healthindex.synthetic.population import SURVEY_TOP_AGE

HEALTH_CUTS = np.array([-0.35, 0.60, 1.55, 2.40])
LONGEST_SPELL_DAYS = 365

_AGE = np.arange(SURVEY_TOP_AGE + 1.0)[:, None]
_WORSE = np.arange(5.0)[None, :]
_LEVEL_CUTS = np.array([0.0, 0.14, 0.50, 1.00, 1.40])

# Log odds at age 50 in good health, and their rise with ten years of age and with a step of health.
_CONDITION_ODDS = {
    "asthma": (-2.3, -0.08, 0.38),
    "diabetes": (-2.3, 0.42, 0.70),
    "heart_disease": (-2.2, 0.42, 0.48),
    "stroke": (-3.8, 0.45, 0.75),
    "hypertension": (-0.6, 0.56, 0.45),
    "cancer": (-2.6, 0.58, 0.15),
    "copd": (-3.6, 0.40, 0.90),
    "arthritis": (-1.2, 0.55, 0.48),
    "kidney_disease": (-4.2, 0.30, 0.85),
}


@dataclass(frozen=True)
class Count:
    """Zero, or with chance `any` a geometric number from 1 that stops at `most`."""

    any: Floats
    uncapped_mean: Floats
    most: int

    @property
    def mean(self) -> Floats:
        return self.any * self.uncapped_mean * (1 - (1 - 1 / self.uncapped_mean) ** self.most)


def _count(log_odds: Floats, mean: Floats, most: int) -> Count:
    chance, size = np.broadcast_arrays(expit(log_odds), mean + 0 * _AGE)
    return Count(chance, size, most)


_AGEING = np.maximum(_AGE - 45, 0) / 10
COUNTS = {
    "hospital_stays": _count(-3.4 + 0.55 * _WORSE + 0.2 * _AGEING + 2 * (_AGE < 1), 1.1 + 0.15 * _WORSE, 12),
    "doctor_visits_2wk": _count(-2.2 + 0.40 * _WORSE + 0.15 * _AGEING, 1.2 + 0.1 * _WORSE, 14),
    "bed_days": _count(-0.9 + 0.30 * _WORSE - 0.15 * _AGEING, 2.5 * 2.0**_WORSE, LONGEST_SPELL_DAYS),
    "work_loss_days": _count(-0.6 + 0.20 * _WORSE, 3.5 * 1.6**_WORSE, LONGEST_SPELL_DAYS),
    "restricted_days_2wk": _count(-2.9 + 0.62 * _WORSE, 2.5 * 1.6**_WORSE, 14),
}
# Each stay lasts one night plus a Poisson number with this mean.
EXTRA_NIGHTS = 1.5 + 0.7 * _WORSE + 0.2 * _AGEING


def ill_health(
    year: int, sex: NDArray, age: NDArray, region: NDArray, race: NDArray, income: NDArray, education: NDArray
) -> Floats:
    """The mean of the latent scale that HEALTH_CUTS divides. Arguments are positions, and broadcast."""
    by_age = np.interp(age, [0, 15, 45, 65, 85], [-0.70, -0.55, 0.20, 0.55, 0.90])
    position = (
        np.array([-0.04, 0.0, 0.07, -0.02])[region]
        + np.array([0.06, 0.0, 0.16, -0.04, 0.14])[race]
        + np.array([0.42, 0.27, -0.08])[income]
        + np.array([0.30, 0.15, 0.03, -0.24])[education] * (age >= 25)
    )
    # The 2019 questionnaire draws worse answers from the same people.
    return by_age + position + 0.03 * sex - 0.004 * (year - 2017) + 0.10 * (year >= 2019)


def ordered_shares(mean: Floats, cuts: Floats) -> Floats:
    """The chance of each class of an ordered probit, along a new last axis."""
    return np.diff(ndtr(cuts - mean[..., None]), prepend=0, append=1)


def level_shares(year: int) -> Floats:
    """The chance of each limitation level, leaving out those that the questions cannot give at an age."""
    by_age = np.interp(_AGE, [0, 8, 20, 45, 70, 85], [-2.2, -1.75, -2.2, -2.15, -1.6, -0.75])
    by_health = np.array([0.0, 0.25, 0.8, 1.7, 2.5])
    shares = ordered_shares(by_age + by_health + 0.15 * (year < 1997) + 0.25 * (year >= 2019), _LEVEL_CUTS)
    for first, end, level, instead in (
        (0, 5, 6, 3),
        (0, 18, 5, 3),
        (5, 18, 4, 3),
        (65, None, 4, 2),
        (65, None, 3, 2),
    ):
        shares[first:end, :, instead - 1] += shares[first:end, :, level - 1]
        shares[first:end, :, level - 1] = 0
    return shares


def condition_shares() -> dict[str, Floats]:
    return {
        name: expit(base + by_age * (_AGE - 50) / 10 + by_health * (_WORSE - 2))
        for name, (base, by_age, by_health) in _CONDITION_ODDS.items()
    }
