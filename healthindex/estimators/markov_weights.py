"""The weight of each state in Chiang's 1976 index."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.markov_process import DAYS_IN

RECOVERY = "recovery"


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
    """A state weighs c times its rate of recovery (Chiang 1976, formula 13), or (recovery + 1 - death) / 2.

    The healthy state weighs 1 and death 0. A rate has a unit and a weight has none, so the weights
    change with `unit`: an illness of a week weighs 1/7 by rates per day and 52 by rates per year.
    """

    healthy: int
    kind: str = RECOVERY
    c: float = 1.0
    unit: str = "days"

    def of(self, rates: NDArray) -> NDArray:
        """The weights for a matrix of rates per day, or for a stack of them."""
        recovery, death = (rates[..., state] * DAYS_IN[self.unit] for state in (self.healthy, -1))
        weights = self.c * recovery if self.kind == RECOVERY else (recovery + 1 - death) / 2
        weights[..., self.healthy], weights[..., -1] = 1, 0
        return weights

    def check(self, rates: Floats, states: tuple[str, ...]) -> None:
        """Refuse a weight outside 0-1, and name the largest c that works."""
        weights = self.of(rates)
        worst = int(np.abs(weights - 0.5).argmax())
        if abs(weights[worst] - 0.5) <= 0.5 + 1e-12:
            return
        remedy = "Use a shorter unit for the weights, or give the weights."
        if self.kind == RECOVERY:
            remedy = f"The largest c that works is {_round_down(self.c / weights[worst]):.6g}."
        raise EstimationError(
            f"state {states[worst]!r} would weigh {weights[worst]:.6g} by rates per {self.unit[:-1]}, "
            f"and a weight must lie in 0-1. {remedy}"
        )


def _round_down(value: float) -> float:
    """Round down to six digits, so that the printed value works when it is typed in."""
    step = 10.0 ** (math.floor(math.log10(value)) - 5)
    return math.floor(value / step * (1 + 1e-13)) * step


Weights = GivenWeights | RateWeights
