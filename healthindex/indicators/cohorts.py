"""A cohort's annual indices: Chiang's Markov index of 1976 with its parts, and his index of 1965."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError, Finding
from healthindex.estimators.chiang_index import followed_lost_time
from healthindex.estimators.flags import caveat, join_flags, review, unreliable
from healthindex.estimators.markov_index import weighted_total
from healthindex.estimators.markov_process import YEAR
from healthindex.estimators.markov_rates import NO_MOVE
from healthindex.estimators.markov_weights import RateWeights
from healthindex.estimators.standardise import PersonTime
from healthindex.indicators.cohort_adjustment import AdjustedCell, AdjustedCells
from healthindex.indicators.cohort_cells import (
    Cell,
    Row,
    cells,
    count_flag,
    mean_flag,
    part_year_flags,
    row_of,
)
from healthindex.indicators.cohort_model import Fit, Model
from healthindex.indicators.definition import AGE_ADJUSTED, Results
from healthindex.sources.cohorts.person_time import CohortTime

_FEWEST_MOVES = 10
_FEW_MOVES = unreliable(f"fewer than {_FEWEST_MOVES} moves between states")
_NO_DEATHS = caveat("the cohort records no deaths")
_FEW_DEATHS = caveat("with so few deaths the interval is a better guide than the error")
_BY_FIRST_VISIT = caveat("from pairs of visits whose first is in this year")
_BRIEF_STAYS = caveat("stays are short for a daily diary, so counted rates run low")
_CHIANG_1965 = ("chiang_index", "chiang_lost_to_illness", "chiang_lost_to_death")


def cohort_indices(time: CohortTime, age_groups: Sequence[str], adjusted_cells: AdjustedCells) -> Results:
    records, model = time.records, Model.of(time.records, time.pieces)
    by_visit, part_years = _BY_FIRST_VISIT if records.kind == "panel" else None, part_year_flags(time)
    no_deaths = None if model.has_deaths else _NO_DEATHS
    rows: list[Row] = []
    refusals: list[tuple[Cell, str]] = []

    def add(cell: Cell, computed: Iterator[Row], refuse: Callable[[Cell, str], None]) -> None:
        try:
            for row in computed:
                flag = join_flags(row["flag"], no_deaths, by_visit, part_years.get(cell.year))
                rows.append(cell._asdict() | row | {"flag": flag})
        except EstimationError as error:
            refuse(cell, str(error))

    for cell, pieces in cells(time, age_groups):
        for compute in (_markov_rows, _chiang_1965_rows, _weighted_total_rows):
            add(cell, compute(model, cell, pieces), lambda *refusal: refusals.append(refusal))
    # Age groups share bands, and a fit to visits is slow.
    fits: dict[Cell, Fit | str] = {}
    for adjusted in adjusted_cells:
        add(adjusted.cell, _adjusted_markov_rows(model, adjusted, fits), adjusted_cells.lacks)
        add(adjusted.cell, _adjusted_chiang_1965_rows(model, adjusted), adjusted_cells.lacks)
    findings = [*_about_weights(model), *_about_refusals(model, refusals), *adjusted_cells.findings()]
    return Results({"indices": pd.DataFrame(rows)}, findings)


def _markov_rows(model: Model, cell: Cell, pieces: pd.DataFrame) -> Iterator[Row]:
    fit = model.fit(pieces)
    states, persons, flag = fit.spells.states, len(fit.year.persons), _fit_flag(fit)
    if cell.subgroup_type == "all":
        moves, brief = fit.spells.move_counts(), _BRIEF_STAYS if fit.brief_states else None
        for k, (i, j) in enumerate(zip(fit.rates.origin, fit.rates.target, strict=True)):
            rate = fit.rates.quantity("markov_transition_rate", k, YEAR)
            subgroup = {"subgroup_type": "transition", "subgroup": f"{states[i]}>{states[j]}"}
            yield row_of(rate, persons, count_flag(rate, moves[i, j], persons), brief, **subgroup)
        for at, state in enumerate(states):
            share = fit.year.mean_duration.quantity("markov_expected_duration", at)
            yield row_of(
                share, persons, mean_flag(share, persons), flag, subgroup_type="state", subgroup=state
            )
    if fit.refusal:
        raise EstimationError(fit.refusal)
    if fit.year.index:
        index = fit.year.index.quantity("markov_index")
        yield row_of(index, persons, mean_flag(index, persons), flag)


def _fit_flag(fit: Fit) -> str | None:
    return join_flags(
        _FEW_MOVES if (fit.spells.next_state != NO_MOVE).sum() < _FEWEST_MOVES else None,
        review("a state is entered in which no time is seen") if fit.dead_ends else None,
        _BRIEF_STAYS if fit.brief_states else None,
    )


def _adjusted_markov_rows(
    model: Model, adjusted: AdjustedCell, known: dict[Cell, Fit | str]
) -> Iterator[Row]:
    """Chiang's weighted total, with the standard population for weights. `known` holds fits and refusals."""
    if model.weights is None:
        return
    fits = []
    for at, band in enumerate(adjusted.bands):
        key = adjusted.cell._replace(age_group=band.label)
        if key not in known:
            try:
                fit = model.fit(adjusted.pieces[adjusted.band == at])
                known[key] = fit.refusal or fit
            except EstimationError as error:
                known[key] = str(error)
        if isinstance(outcome := known[key], str):
            raise EstimationError(f"at ages {band.label}, {outcome}")
        fits.append(outcome)
    total = weighted_total([fit.year for fit in fits], adjusted.shares.tolist())
    index, persons = total.quantity("markov_index" + AGE_ADJUSTED), adjusted.pieces["person"].nunique()
    alone = unreliable("a band of one person gives no error") if np.isnan(index.se) else None
    yield row_of(index, persons, mean_flag(index, persons), alone, adjusted.flag, *map(_fit_flag, fits))


def _chiang_1965_rows(model: Model, cell: Cell, pieces: pd.DataFrame) -> Iterator[Row]:
    person, years = pieces["person"].to_numpy(), pieces["exposure"].to_numpy() / YEAR
    return _lost_time_rows(model, pieces, PersonTime(np.ones(1), np.zeros_like(person), person, years))


def _adjusted_chiang_1965_rows(model: Model, adjusted: AdjustedCell) -> Iterator[Row]:
    time = adjusted.person_time("exposure")
    return _lost_time_rows(model, adjusted.pieces, time, AGE_ADJUSTED, adjusted.flag)


def _lost_time_rows(
    model: Model, pieces: pd.DataFrame, time: PersonTime, suffix: str = "", flag: str | None = None
) -> Iterator[Row]:
    """Visits do not say how long an illness lasted, so a panel has no such index."""
    if model.healthy is None or model.records.kind == "panel":
        return
    ill_years, died = (
        time.years * (pieces["state"] != model.healthy),
        pieces["next_state"] == model.records.dead,
    )
    parts = followed_lost_time(time, ill_years, died, records_deaths=model.has_deaths)
    index, illness, death = (
        part._replace(name=name + suffix) for part, name in zip(parts, _CHIANG_1965, strict=True)
    )
    persons = pieces["person"].nunique()
    unvaried = review("no difference between persons, so no error") if index.se < 1e-12 else None
    hangs_on_deaths = model.has_deaths and died.sum() < _FEWEST_MOVES and time.one_event / 2 > index.se / 3
    yield row_of(
        index, persons, mean_flag(index, persons), unvaried, flag, _FEW_DEATHS if hangs_on_deaths else None
    )
    yield row_of(illness, persons, mean_flag(illness, persons), unvaried, flag)
    yield row_of(death, persons, count_flag(death, died.sum(), persons), flag)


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
    yield row_of(index, persons, mean_flag(index, persons), alone, *map(_fit_flag, fits))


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
