"""A fitted Markov model as the rows of `calc markov`."""

from collections.abc import Iterator

import numpy as np

from healthindex.estimators.markov_process import DAYS_IN
from healthindex.estimators.markov_weights import RateWeights
from healthindex.estimators.quantity import Quantity
from healthindex.findings import warn
from healthindex.indicators.cohort_model import Fit, Model


def quantities(model: Model, fit: Fit) -> list[Quantity]:
    return [*_index(model, fit), *_rates(model, fit), *_year(fit), *_totals(model, fit)]


def warn_about(model: Model, fit: Fit) -> None:
    spec = model.records.spec
    for state in fit.empty_states:
        if state in fit.dead_ends:
            advice = (
                f"If it is death, give {spec.setting('death_state', state)}; "
                f"if it only ends follow-up, {spec.setting('unknown_states', state)}."
            )
            warn(f"No time is seen in state {state!r}, so it is taken that nobody leaves it. {advice}")
        else:
            warn(f"Nobody enters state {state!r}, so it has no rates and no part in the index.")
    if fit.brief_states:
        warn(
            f"Stays in {', '.join(map(repr, fit.brief_states))} last under ten days. If a stay can begin and "
            "end between two entries, counted rates run low; --method likelihood allows for that."
        )
    if len(fit.year.persons) == 1:
        warn("With one person, only the rates have standard errors.")
    if model.by_likelihood and (fit.rates.estimate == 0).any():
        warn("A rate whose most likely value is 0 has no standard error.")


def _index(model: Model, fit: Fit) -> Iterator[Quantity]:
    if fit.year.index and fit.year.weight:
        yield fit.year.index.quantity("markov_index")
        for at, state in enumerate(fit.spells.states):
            yield fit.year.weight.quantity(f"weight:{state}", at)
        if isinstance(model.weights, RateWeights):
            yield Quantity("weight_unit_days", DAYS_IN[model.weights.unit])


def _rates(model: Model, fit: Fit) -> Iterator[Quantity]:
    rates, days, persons = fit.rates, DAYS_IN[model.records.unit], len(fit.year.persons)
    moves = [
        f"{fit.spells.states[i]}>{fit.spells.states[j]}"
        for i, j in zip(rates.origin, rates.target, strict=True)
    ]
    for k, move in enumerate(moves):
        yield rates.quantity(f"rate:{move}", k, days)
    if persons > 1:
        errors = np.sqrt((rates.influence**2).sum(axis=0) * persons / (persons - 1)) * days
        yield from (Quantity(f"robust_se:{move}", error) for move, error in zip(moves, errors, strict=True))
    if rates.minus_2_log_likelihood is not None:
        # An exact death contributes a density, which has the unit of a rate.
        is_timed = model.records.kind == "panel" and model.records.spec.exact_deaths
        deaths = fit.spells.move_counts()[:, -1].sum() * is_timed
        yield Quantity("minus_2_log_likelihood", rates.minus_2_log_likelihood - 2 * deaths * np.log(days))


def _year(fit: Fit) -> Iterator[Quantity]:
    states, year = fit.spells.states, fit.year
    for name, matrix in (("probability_1y", year.probability), ("duration_1y", year.duration)):
        for i, origin in enumerate(states[:-1]):
            yield from (matrix.quantity(f"{name}:{origin}>{target}", i, j) for j, target in enumerate(states))
    yield from (year.prevalence.quantity(f"prevalence:{state}", at) for at, state in enumerate(states[:-1]))
    yield from (
        year.mean_duration.quantity(f"mean_duration_1y:{state}", at) for at, state in enumerate(states)
    )


def _totals(model: Model, fit: Fit) -> Iterator[Quantity]:
    states, moves = fit.spells.states, fit.spells.move_counts()
    yield Quantity("persons", len(fit.year.persons))
    times = fit.spells.days_in_state() / DAYS_IN[model.records.unit]
    yield from (Quantity(f"time_at_risk:{state}", times[at]) for at, state in enumerate(states[:-1]))
    for i, j in zip(*np.nonzero(moves), strict=True):
        yield Quantity(f"moves:{states[i]}>{states[j]}", moves[i, j])
