"""Transition rates from spells whose starts and ends are known (Chiang 1976, formulas 17-20)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.quantity import Quantity

NO_MOVE = -1
# Per day: a stay of a tenth of a second. Faster rates would cost a year's probabilities their digits.
_FASTEST_RATE = 1e6


@dataclass(frozen=True)
class Spells:
    """Stays in a state, one an element, ordered by person and then by time.

    States are positions in `states`, whose last is death. `next_state` is NO_MOVE where the stay ends
    in no move. Between panel visits, `state` and `next_state` are what the two visits found.
    """

    states: tuple[str, ...]
    person: Integers
    state: Integers
    next_state: Integers
    days: Floats
    # For visits: the days to a later one that found the person alive in an unknown state, or else 0. Such
    # a row ends in death or, with NO_MOVE, at that visit.
    alive_days: Floats | None = None

    def persons(self) -> tuple[Integers, Integers]:
        """Each person's first row, and each row's person counted from 0."""
        first = np.diff(self.person, prepend=self.person[:1] - 1) != 0
        return np.flatnonzero(first), np.cumsum(first) - 1

    def days_in_state(self) -> Floats:
        return np.bincount(self.state, self.days, len(self.states)).astype(float)

    def move_counts(self) -> Integers:
        size, moved = len(self.states), self.next_state != NO_MOVE
        cell = self.state[moved].astype(np.int64) * size + self.next_state[moved]
        return np.bincount(cell, minlength=size * size).reshape(size, size)


@dataclass(frozen=True)
class Rates:
    """Rates per day of the moves from state `origin[k]` to state `target[k]`, with 95% limits.

    `influence[p, k]` is person p's share of the error in rate k. Summing squares over persons gives
    errors that hold where persons differ in their rates, as the model's own `se` does not.
    """

    origin: Integers
    target: Integers
    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    # How much one more move would raise each rate.
    one_move: Floats
    influence: Floats
    minus_2_log_likelihood: float | None = None

    def quantity(self, name: str, k: int, days: float) -> Quantity:
        """The rate of move number `k`, restated per `days` days."""
        return Quantity(
            name, *(float(part[k] * days) for part in (self.estimate, self.se, self.ci_low, self.ci_high))
        )


def rates_from_spells(spells: Spells, allowed: Mask) -> Rates:
    """Each rate as moves over time at risk, with exact Poisson limits (Chiang 1976, formulas 17-19).

    `allowed[i, j]` says which rates are wanted. A state in which no time was spent gets none.
    """
    days = spells.days_in_state()
    origin, target = np.nonzero(allowed & (days > 0)[:, None])
    moves, exposure = spells.move_counts()[origin, target], days[origin]
    if (too_fast := moves / _FASTEST_RATE > exposure).any():
        k = int(too_fast.argmax())
        raise EstimationError(
            f"all the time spent in {spells.states[origin[k]]!r} comes to {exposure[k]:.3g} days, too little "
            "for a rate of leaving it. Check the start and end of those spells, and the unit."
        )
    estimate = moves / exposure

    first_rows, person = spells.persons()
    influence = np.empty((len(first_rows), len(origin)))
    for k, (i, j) in enumerate(zip(origin, target, strict=True)):
        here = spells.state == i
        excess = (spells.next_state[here] == j) - estimate[k] * spells.days[here]
        influence[:, k] = np.bincount(person[here], excess, len(first_rows)) / exposure[k]

    low = np.where(moves > 0, gammaincinv(np.maximum(moves, 1), 0.025), 0.0) / exposure
    high = gammaincinv(moves + 1, 0.975) / exposure
    return Rates(origin, target, estimate, np.sqrt(moves) / exposure, low, high, 1 / exposure, influence)
