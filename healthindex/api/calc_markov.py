"""Chiang's 1976 Markov index for one table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

import pandas as pd

from healthindex.calc.markov_rows import quantities, warn_about
from healthindex.calc.results import ALL, By, each_group, rows_by_label, tidy_frame
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.markov_index import weighted_total
from healthindex.estimators.quantity import Quantity
from healthindex.findings import warn
from healthindex.indicators.cohort_model import Fit, Model
from healthindex.sources.cohorts.checks import validate_records
from healthindex.sources.cohorts.read import read_records
from healthindex.sources.cohorts.records import Records
from healthindex.sources.cohorts.spec import make_spec, numbers_by_label
from healthindex.sources.cohorts.spells import spells_of
from healthindex.tables.labels import label_key
from healthindex.tables.reading import ReadArguments

TOTAL = "weighted_total"

Numbers = str | Mapping[str, float]


def calc_markov(
    table: str | Path | pd.DataFrame,
    *,
    kind: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    persons: str | Path | pd.DataFrame | None = None,
    unit: str | None = None,
    end_included: bool | None = None,
    healthy_state: str | None = None,
    death_state: str | None = None,
    unknown_states: str | Sequence[str] | None = None,
    weights: Numbers | None = None,
    c: float | None = None,
    weight_unit: str | None = None,
    prevalences: Numbers | None = None,
    transitions: str | Sequence[str] | None = None,
    method: str | None = None,
    exact_deaths: bool = True,
    by: By = None,
    populations: Numbers | None = None,
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Transition rates, a year's probabilities and durations, and Chiang's (1976) index of health.

    `table` holds spells, episodes, a diary or panel visits; its columns say which, unless `kind` does.
    `columns` maps standard names to the table's own, as in `{"person_id": "id"}`. `unit` is that of
    times which are numbers, and of the rates. The index needs `healthy_state`, or `weights` by state.
    With `by`, the group `weighted_total` weights the groups by `populations`, or else by their persons.
    The other arguments are the settings of the same names in docs/cohorts.md.

    Returns `group, quantity, estimate, se, ci_low, ci_high`. Raises DataError for impossible histories,
    and EstimationError for a weight outside 0-1 or visits that do not determine a rate.
    """
    if kind == "enrolment":
        raise UsageError("enrolment has no states of health. `healthindex run` gives a health plan's rates.")
    given: dict[str, object] = {
        "kind": kind,
        "columns": columns,
        "unit": unit,
        "end_included": end_included,
        "by": by,
    }
    given |= {"healthy_state": healthy_state, "death_state": death_state, "unknown_states": unknown_states}
    given |= {"weights": weights, "c": c, "weight_unit": weight_unit, "prevalences": prevalences}
    given |= {"transitions": transitions, "method": method}
    records = read_records(
        make_spec({**given, "exact_deaths": exact_deaths, **read_options}), table, persons=persons
    )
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
    fits = each_group(groups, lambda part: _fit(model, part))
    rows = {group: quantities(model, fit) for group, fit in fits.items()}
    if by and model.weights and len(fits) == len(groups):
        rows[TOTAL] = [_total(fits, sizes)]
    elif by and model.weights:
        warn("There is no weighted total, since a group has no index.")
    return tidy_frame(rows)


def _fit(model: Model, stays: pd.DataFrame) -> Fit:
    fit = model.fit(stays)
    if fit.refusal:
        raise EstimationError(fit.refusal)
    warn_about(model, fit)
    return fit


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
