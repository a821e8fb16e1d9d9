"""A cohort's annual indices: Chiang's Markov index of 1976 with its parts, and his index of 1965."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError, Finding
from healthindex.estimators.admission_rates import ratio_variance
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.chiang_index import lost_time
from healthindex.estimators.flags import caveat, join_flags, review, unreliable
from healthindex.estimators.markov_index import weighted_total
from healthindex.estimators.markov_process import YEAR
from healthindex.estimators.markov_rates import NO_MOVE
from healthindex.estimators.markov_weights import RateWeights
from healthindex.estimators.quantity import Quantity
from healthindex.indicators.cohort_cells import Cell, cells, count_flag, mean_flag, part_year_flags
from healthindex.indicators.cohort_model import Fit, Model
from healthindex.indicators.definition import Results
from healthindex.sources.cohorts.person_time import CohortTime

Row = dict[str, object]

_FEWEST_MOVES = 10
_FEW_MOVES = unreliable(f"fewer than {_FEWEST_MOVES} moves between states")
_NO_DEATHS = caveat("the cohort records no deaths")
_BY_FIRST_VISIT = caveat("from pairs of visits whose first is in this year")
_BRIEF_STAYS = caveat("stays are short for a daily diary, so counted rates run low")
_CHIANG_1965 = ("chiang_index", "chiang_lost_to_illness", "chiang_lost_to_death")


def cohort_indices(time: CohortTime, age_groups: Sequence[str]) -> Results:
    records, model = time.records, Model.of(time.records, time.pieces)
    no_deaths = None if (time.pieces["next_state"] == records.dead).any() else _NO_DEATHS
    by_visit, part_years = _BY_FIRST_VISIT if records.kind == "panel" else None, part_year_flags(time)
    rows: list[Row] = []
    refusals: list[tuple[Cell, str]] = []
    for cell, pieces in cells(time, age_groups):
        for compute in (_markov_rows, _chiang_1965_rows, _weighted_total_rows):
            try:
                for row in compute(model, cell, pieces):
                    flag = join_flags(row["flag"], no_deaths, by_visit, part_years.get(cell.year))
                    rows.append(cell._asdict() | row | {"flag": flag})
            except EstimationError as error:
                refusals.append((cell, str(error)))
    return Results(
        {"indices": pd.DataFrame(rows)}, [*_about_weights(model), *_about_refusals(model, refusals)]
    )


def _row(quantity: Quantity, persons: int, *flags: str | None, **subgroup: str) -> Row:
    name, *values = quantity
    numbers = dict(zip(("estimate", "se", "ci_low", "ci_high"), values, strict=True))
    return {"indicator": name, **subgroup, **numbers, "n": persons, "flag": join_flags(*flags)}


def _markov_rows(model: Model, cell: Cell, pieces: pd.DataFrame) -> Iterator[Row]:
    fit = model.fit(pieces)
    states, persons, flag = fit.spells.states, len(fit.year.persons), _fit_flag(fit)
    if cell.subgroup_type == "all":
        moves, brief = fit.spells.move_counts(), _BRIEF_STAYS if fit.brief_states else None
        for k, (i, j) in enumerate(zip(fit.rates.origin, fit.rates.target, strict=True)):
            rate = fit.rates.quantity("markov_transition_rate", k, YEAR)
            subgroup = {"subgroup_type": "transition", "subgroup": f"{states[i]}>{states[j]}"}
            yield _row(rate, persons, count_flag(rate, moves[i, j], persons), brief, **subgroup)
        for at, state in enumerate(states):
            share = fit.year.mean_duration.quantity("markov_expected_duration", at)
            yield _row(share, persons, mean_flag(share, persons), flag, subgroup_type="state", subgroup=state)
    if fit.refusal:
        raise EstimationError(fit.refusal)
    if fit.year.index:
        index = fit.year.index.quantity("markov_index")
        yield _row(index, persons, mean_flag(index, persons), flag)


def _fit_flag(fit: Fit) -> str | None:
    return join_flags(
        _FEW_MOVES if (fit.spells.next_state != NO_MOVE).sum() < _FEWEST_MOVES else None,
        review("a state is entered in which no time is seen") if fit.dead_ends else None,
        _BRIEF_STAYS if fit.brief_states else None,
    )


def _chiang_1965_rows(model: Model, cell: Cell, pieces: pd.DataFrame) -> Iterator[Row]:
    """Visits do not say how long an illness lasted, so a panel has no such index."""
    if model.healthy is None or model.records.kind == "panel":
        return
    _, person = np.unique(pieces["person"], return_inverse=True)
    years = np.bincount(person, pieces["exposure"]) / YEAR
    ill_years = np.bincount(person, pieces["exposure"] * (pieces["state"] != model.healthy)) / YEAR
    deaths, persons = (pieces["next_state"] == model.records.dead).sum(), len(years)
    # The cell is given as one open band, whose death rate has the Poisson variance of person-years.
    parts = lost_time(
        [AgeGroup()],
        illness=[ill_years.sum() / years.sum()],
        illness_variance=[ratio_variance(ill_years, years)],
        death_rate=[deaths / years.sum()],
        population=[years.sum()],
    ).average([1])
    index, illness, death = (part._replace(name=name) for part, name in zip(parts, _CHIANG_1965, strict=True))
    unvaried = review("no difference between persons, so no error") if index.se < 1e-12 else None
    yield _row(index, persons, mean_flag(index, persons), unvaried)
    yield _row(illness, persons, mean_flag(illness, persons), unvaried)
    yield _row(death, persons, count_flag(death, deaths, persons))


def _weighted_total_rows(model: Model, cell: Cell, pieces: pd.DataFrame) -> Iterator[Row]:
    if not cell.is_whole_year or model.weights is None:
        return
    groups = [group for _, group in pieces.groupby(["sex", "band"]) if group["days"].sum() > 0]
    if len(groups) < 2:
        return
    fits = [model.fit(group) for group in groups]
    if refusal := next((fit.refusal for fit in fits if fit.refusal), None):
        raise EstimationError(f"in a group of the weighted total, {refusal}")
    total = weighted_total([fit.year for fit in fits], [group["days"].sum() for group in groups])
    index, persons = total.quantity("markov_index_weighted_total"), pieces["person"].nunique()
    alone = unreliable("a group of one person gives no error") if np.isnan(index.se) else None
    yield _row(index, persons, mean_flag(index, persons), alone, *map(_fit_flag, fits))


def _about_weights(model: Model) -> list[Finding]:
    records, weights = model.records, model.weights
    file = records.file.table.name
    if weights is None:
        states = ", ".join(records.states[:-1])
        advice = f"Name the best of {states}: {records.spec.setting('healthy_state', 'NAME')}"
        return [Finding("warning", "markov_weights", f"No index without a healthy state. {advice}.", file)]
    used = "the weights that the settings give"
    if isinstance(weights, RateWeights):
        a, b, c = weights.coefficients
        used = f"weights of {a:g} {b:+g} x recovery {c:+g} x death, with rates per {weights.unit[:-1]}"
    return [Finding("info", "markov_weights", f"markov_index uses {used}.", file)]


def _about_refusals(model: Model, refusals: list[tuple[Cell, str]]) -> list[Finding]:
    """One finding a year, with the reason of its widest cell."""
    years: dict[int, list[tuple[Cell, str]]] = {}
    for refusal in refusals:
        years.setdefault(refusal[0].year, []).append(refusal)
    findings = []
    for year, ((cell, reason), *others) in years.items():
        place = "the whole cohort" if cell.is_whole_year else f"{cell.sex}/{cell.age_group}/{cell.subgroup}"
        more = f" (and {len(others)} more)" if others else ""
        message = f"In {year} an index is lacking for {place}{more}: {reason}"
        findings.append(Finding("warning", "no_index", message, model.records.file.table.name, year=year))
    return findings
