"""A cohort's Markov model as its settings describe it, fitted to any part of its time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from healthindex.errors import DataError, EstimationError, UsageError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.markov_index import MarkovIndex, markov_index
from healthindex.estimators.markov_panel import rates_from_diaries, rates_from_visits
from healthindex.estimators.markov_process import reachable
from healthindex.estimators.markov_rates import NO_MOVE, Rates, Spells, rates_from_spells
from healthindex.estimators.markov_weights import (
    RECOVERY,
    RECOVERY_SURVIVAL,
    GivenWeights,
    RateWeights,
    Weights,
)
from healthindex.sources.cohorts.records import HEALTHY_NAMES, WELL, Records
from healthindex.tables.labels import label_key

# Counting day by day understates the rate of leaving a state by about half of that rate per day.
_FASTEST_FOR_COUNTS = 0.1


@dataclass(frozen=True)
class Fit:
    spells: Spells
    rates: Rates
    year: MarkovIndex
    # Living states in which no time was spent, and those of them that somebody enters or starts in.
    empty_states: list[str]
    dead_ends: list[str]
    # States that diaries see too coarsely for counted rates.
    brief_states: list[str]
    # Why the weights were refused, so that `year` has no index.
    refusal: str | None


@dataclass(frozen=True)
class Model:
    records: Records
    allowed: Mask
    by_likelihood: bool
    healthy: int | None
    weights: Weights | None
    prevalence: Floats | None
    has_deaths: bool

    @classmethod
    def of(cls, records: Records, stays: pd.DataFrame) -> Self:
        """`stays` has the columns person, state, next_state, days and row."""
        spec, kind = records.spec, records.kind
        if spec.method and kind != "diary" and (spec.method == "likelihood") != (kind == "panel"):
            raise UsageError(f"the method {spec.method} does not fit {kind}. Only a diary has the choice.")
        if kind == "episodes" and (spec.transitions or spec.death_state):
            raise UsageError(
                "episodes have the states well, ill and dead. Leave out transitions and death state."
            )
        if not stays["days"].sum() > 0:
            raise DataError(f"{records.file.table.name}: nobody is followed from one time to a later one.")
        by_likelihood = kind == "panel" or spec.method == "likelihood"
        healthy = _healthy_state(records)
        prevalence = None
        if spec.prevalences:
            prevalence = np.zeros(len(records.states))
            prevalence[[_position(records, s, "prevalences") for s in spec.prevalences]] = [
                *spec.prevalences.values()
            ]
        allowed = _allowed(records, stays, by_likelihood)
        has_deaths = bool((stays["next_state"] == records.dead).any())
        return cls(
            records, allowed, by_likelihood, healthy, _weights(records, healthy), prevalence, has_deaths
        )

    def fit(self, stays: pd.DataFrame) -> Fit:
        spells = _as_spells(self.records, stays)
        days, moves = spells.days_in_state(), spells.move_counts()
        if not days.sum() > 0:
            raise EstimationError("nobody is followed from one time to a later one.")
        rates = self._rates(spells, days, moves)
        try:
            year, refusal = markov_index(spells, rates, self.weights, self.prevalence), None
        except EstimationError as error:
            year, refusal = markov_index(spells, rates, None, self.prevalence), str(error)
        living = np.array(spells.states[:-1])
        empty = (days == 0)[:-1] & ~np.isin(np.arange(len(living)), rates.origin)
        occupied = (year.mean_duration.estimate > 0)[:-1]
        counted = self.records.kind == "diary" and not self.by_likelihood
        brief = counted & (moves.sum(axis=1) > _FASTEST_FOR_COUNTS * days)[:-1]
        empty_states, dead_ends, brief_states = (
            living[mask].tolist() for mask in (empty, empty & occupied, brief)
        )
        return Fit(spells, rates, year, empty_states, dead_ends, brief_states, refusal)

    def _rates(self, spells: Spells, days: Floats, moves: NDArray) -> Rates:
        if not self.by_likelihood:
            return rates_from_spells(spells, self.allowed)
        # A state that no visit finds is kept only where the moves that are seen must pass through it.
        seen = self.allowed & (days > 0)[:, None] & ((days > 0) | moves.any(axis=0))
        allowed = seen if reachable(seen)[moves > 0].all() else self.allowed
        spec = self.records.spec
        try:
            if self.records.kind == "diary":
                return rates_from_diaries(spells, allowed)
            return rates_from_visits(spells, allowed, exact_deaths=spec.exact_deaths)
        except EstimationError as error:
            example = ",".join(f"{spells.states[i]}>{spells.states[j]}" for i, j in np.argwhere(allowed)[:2])
            setting = spec.setting("transitions", example if spec.name else f"'{example}'")
            raise EstimationError(
                f"{error} Of the {allowed.sum()} transitions, list only those that can happen directly, "
                f"as in {setting}; or join states."
            ) from None


def _as_spells(records: Records, stays: pd.DataFrame) -> Spells:
    columns = [stays[name].to_numpy() for name in ("person", "state", "next_state", "days")]
    person, state, next_state, days = columns
    alive_days = stays["alive_days"].to_numpy() if "alive_days" in stays else None
    return Spells(records.states, person, state, next_state, days, alive_days)


def _position(records: Records, state: str, setting: str) -> int:
    keys = [label_key(label) for label in records.states]
    if label_key(state) not in keys:
        states = ", ".join(records.states)
        raise UsageError(
            f"{setting} names {state!r}, and the states of {records.file.table.name} are: {states}."
        )
    return keys.index(label_key(state))


def _healthy_state(records: Records) -> int | None:
    spec = records.spec
    if spec.healthy_state is not None:
        healthy = _position(records, spec.healthy_state, "the healthy state")
        if healthy == records.dead:
            raise UsageError(f"{spec.healthy_state!r} cannot be both the healthy state and death.")
        return healthy
    if records.kind == "episodes":
        return WELL
    # A file that is found without settings has no other way to say which it is.
    named = [at for at, state in enumerate(records.states) if label_key(state) in HEALTHY_NAMES]
    return named[0] if len(named) == 1 and spec.name is not None else None


def _weights(records: Records, healthy: int | None) -> Weights | None:
    spec = records.spec
    if isinstance(spec.weights, str):
        named = RECOVERY_SURVIVAL if spec.weights == "recovery-survival" else RECOVERY
        coefficients = spec.weight_coefficients or (named if spec.c is None else (0.0, spec.c, 0.0))
        return None if healthy is None else RateWeights(healthy, coefficients, spec.weight_unit)
    values = {} if healthy is None else {healthy: 1.0}
    values |= {_position(records, state, "weights"): weight for state, weight in spec.weights.items()}
    if lacking := [state for at, state in enumerate(records.states[:-1]) if at not in values]:
        raise UsageError(
            f"the weights lack {', '.join(map(repr, lacking))}. Give one for every living state."
        )
    return GivenWeights(values)


def _allowed(records: Records, stays: pd.DataFrame, by_likelihood: bool) -> Mask:
    """The transitions that are given, or else those that are seen. Refuses a move that they rule out."""
    seen = _as_spells(records, stays).move_counts() > 0
    if not records.spec.transitions:
        return seen
    allowed = np.zeros_like(seen)
    for move in records.spec.transitions:
        origin, target = _ends_of(records, move)
        if origin in (target, records.dead):
            raise UsageError(
                f"{move!r} cannot be a transition, which leads from a living state to another state."
            )
        allowed[origin, target] = True
    possible = reachable(allowed) if by_likelihood else allowed
    moved = stays[stays["next_state"] != NO_MOVE]
    for origin, target in zip(*np.nonzero(seen & ~possible), strict=True):
        rows = moved["row"][(moved["state"] == origin) & (moved["next_state"] == target)]
        message = f"The person goes on to {records.states[target]!r}, which the given transitions rule out."
        records.file.refuse(rows, "state", "transition", message)
    if (seen & ~possible).any():
        raise DataError(records.findings)
    return allowed


def _ends_of(records: Records, move: str) -> tuple[int, int]:
    """A state's own name may hold the sign, as `>7 days` does."""
    keys = {label_key(state) for state in records.states}
    readings = [(move[:at].strip(), move[at + 1 :].strip()) for at, sign in enumerate(move) if sign == ">"]
    origin, target = max(readings, key=lambda ends: sum(label_key(end) in keys for end in ends))
    return _position(records, origin, "a transition"), _position(records, target, "a transition")
