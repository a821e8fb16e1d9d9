"""Chiang's 1976 Markov index for one table."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from healthindex.calc.cells import TableArgument
from healthindex.calc.results import each_group, rows_by_label, tidy_frame
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.markov_index import weighted_total
from healthindex.estimators.markov_process import DAYS_IN
from healthindex.estimators.markov_weights import RateWeights
from healthindex.estimators.quantity import Quantity
from healthindex.findings import warn
from healthindex.indicators.cohort_model import Fit, Model
from healthindex.progress import watcher
from healthindex.schemas.dimensions import ALL
from healthindex.sources.cohorts.read import read_records, validate_records
from healthindex.sources.cohorts.records import Records
from healthindex.sources.cohorts.spec import make_spec, numbers_by_label
from healthindex.sources.cohorts.spells import spells_of
from healthindex.tables.labels import label_key
from healthindex.tables.roles import with_reading

TOTAL = "weighted_total"
_RATES_THAT_TAKE_LONG = 300

Numbers = str | Mapping[str, float]


def markov_table(
    table: TableArgument,
    persons: TableArgument | None,
    settings: dict[str, object],
    populations: Numbers | None,
) -> pd.DataFrame:
    records = read_records(make_spec(settings), table, persons=persons)
    validate_records(records)
    records.findings.issue_warnings()

    stays = spells_of(records)
    stays["days"] = stays["stop"] - stays["unseen"] - stays["start"]
    model = Model.of(records, stays)
    if model.weights is None:
        states = ", ".join(records.states[:-1])
        warn(f"No index H: it needs --healthy-state (one of {states}), or --weights for every state.")
    groups = _groups(records, stays)
    sizes = _populations(groups, populations)
    if len(groups) * (rates := int(model.allowed.sum())) > _RATES_THAT_TAKE_LONG:
        watcher().step(
            f"Fitting {rates} rates" + (f" in each of {len(groups):,} groups" if records.spec.by else "")
        )
    fits = each_group(groups, lambda part: _fit(model, part))
    rows = {group: _quantities(model, fit) for group, fit in fits.items()}
    if records.spec.by and model.weights and len(fits) == len(groups):
        rows[TOTAL] = [_total(fits, sizes)]
    elif records.spec.by and model.weights:
        warn("There is no weighted total, since a group has no index.")
    return with_reading(tidy_frame(rows), *records.readings())


def _fit(model: Model, stays: pd.DataFrame) -> Fit:
    fit = model.fit(stays)
    if fit.refusal:
        raise EstimationError(fit.refusal)
    _warn_about(model, fit)
    return fit


def _quantities(model: Model, fit: Fit) -> list[Quantity]:
    return [*_index(model, fit), *_rates(model, fit), *_year(fit), *_totals(model, fit)]


def _warn_about(model: Model, fit: Fit) -> None:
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


def _groups(records: Records, stays: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if not records.spec.by:
        return {ALL: stays}
    groups = rows_by_label(pd.DataFrame(records.groups_of(stays)))
    if TOTAL in groups:
        raise UsageError(f"a group cannot be called {TOTAL}, which names the total of the groups. Rename it.")
    return {label: stays.iloc[rows] for label, rows in groups.items()}


def _populations(groups: Mapping[str, pd.DataFrame], given: Numbers | None) -> list[float]:
    if given is None:
        return [stays["person"].nunique() for stays in groups.values()]
    sizes = {label_key(label): size for label, size in numbers_by_label("populations", given).items()}
    if set(sizes) != set(map(label_key, groups)) or not sum(sizes.values()):
        raise UsageError(f"the populations must give a size for each group of --by: {', '.join(groups)}.")
    return [sizes[label_key(label)] for label in groups]


def _total(fits: Mapping[str, Fit], sizes: Sequence[float]) -> Quantity:
    return weighted_total([fit.year for fit in fits.values()], sizes).quantity("markov_index")
