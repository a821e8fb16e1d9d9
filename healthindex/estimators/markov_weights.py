"""The weight of each state in Chiang's 1976 index."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.markov_process import DAYS_IN

Coefficients = tuple[float, float, float]

# The paper's two special cases: its formula 14, and (recovery + 1 - death) / 2.
RECOVERY = (0.0, 1.0, 0.0)
RECOVERY_SURVIVAL = (0.5, 0.5, -0.5)


@dataclass(frozen=True)
class GivenWeights:
    """Weights from outside the model, such as HALex scores, by position of the state."""

    values: Mapping[int, float]

    def of(self, rates: NDArray) -> NDArray:
        weights = [self.values.get(state, 0.0) for state in range(rates.shape[-1])]
        return np.broadcast_to(weights, rates.shape[:-1])

    def check(self, rates: Floats, states: tuple[str, ...]) -> None:
        """Nothing to refuse: these weights do not depend on the data, and were checked when given."""


@dataclass(frozen=True)
class RateWeights:
    """A state weighs a + b x its rate of recovery + c x its rate of death (Chiang 1976, after formula 14).

    The healthy state weighs 1 and death 0. A rate has a unit and a weight has none, so the weights
    change with `unit`: an illness of a week recovers at 1/7 a day, and at 52 a year.
    """

    healthy: int
    coefficients: Coefficients = RECOVERY
    unit: str = "days"

    def of(self, rates: NDArray) -> NDArray:
        """The weights for a matrix of rates per day, or for a stack of them."""
        a, b, c = self.coefficients
        weights = a + (b * rates[..., self.healthy] + c * rates[..., -1]) * DAYS_IN[self.unit]
        weights[..., self.healthy], weights[..., -1] = 1, 0
        return weights

    def check(self, rates: Floats, states: tuple[str, ...]) -> None:
        """Refuse a weight outside 0-1. Where weights are a multiple of recovery, name the largest one."""
        weights = self.of(rates)
        worst = int(np.abs(weights - 0.5).argmax())
        if abs(weights[worst] - 0.5) <= 0.5 + 1e-12:
            return
        a, b, c = self.coefficients
        remedy = "Use other coefficients or a shorter unit for the weights, or give the weights."
        if a == c == 0 and b > 0:
            largest = _round_down(b / weights[worst])
            remedy = f"That is c x its rate of recovery. The largest c that works is {largest:.6g}."
        raise EstimationError(
            f"state {states[worst]!r} would weigh {weights[worst]:.6g} by rates per {self.unit[:-1]}, "
            f"and a weight must lie in 0-1. {remedy}"
        )


def _round_down(value: float) -> float:
    """Round down to six digits, so that the printed value works when it is typed in."""
    step = 10.0 ** (math.floor(math.log10(value)) - 5)
    return math.floor(value / step * (1 + 1e-13)) * step


Weights = GivenWeights | RateWeights
