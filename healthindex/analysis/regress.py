"""Linear and logistic regression, on stored persons or on a user's table."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from healthindex.analysis.observations import StoredPersons, UserTable
from healthindex.analysis.stored_persons import marked_if_synthetic
from healthindex.errors import UsageError
from healthindex.estimators.formulas import variables_of
from healthindex.estimators.regression import Fit
from healthindex.findings import warn
from healthindex.indicators import oberst
from healthindex.indicators.models import Observations
from healthindex.schemas.places import PLACE
from healthindex.tables.reading import ReadArguments, ReadOptions, read_table
from healthindex.warehouse.choosing import resolve

_OBERST_CONDITIONS = ("asthma", "diabetes")
_PRESET_TABLES = {"descriptives": oberst.descriptive_table, "correlations": oberst.correlation_table}


def fit_regression(
    formula: str | None,
    *,
    years: list[int] | None,
    data: str | Path | pd.DataFrame | None,
    where: str | None,
    method: str,
    preset: str | None,
    show: str,
    design: tuple[str | None, str | None, str | None],
    warehouse: str | Path,
    read_options: ReadArguments,
    place: str | None = None,
    dataset: str | None = None,
    family: str | None = None,
) -> tuple[pd.DataFrame, dict[str, Fit]]:
    """The rows to show, and each model by name. `design` is the weight, stratum and PSU columns of `data`."""
    _check_options(formula, method, preset, show, family)
    if family == "logit" and (data is None or any(design)):
        # Least squares is no method for it, so `ols` can only be the default that was left as it is.
        method = "survey"
    if (years is None) == (data is None):
        raise UsageError("Give --year for stored persons, or --data for your own table, but not both.")
    if any(design) and (data is None or method != "survey"):
        raise UsageError("--weight, --stratum and --psu go with --data and --method survey.")
    if data is not None and (place or dataset):
        raise UsageError("--place and --dataset choose stored persons. With --data, use --where.")
    source: StoredPersons | UserTable
    if years is not None:
        # A model with a term for place is about every place.
        variables = variables_of(formula) if formula and not preset else []
        every_place = place is None and PLACE.name in map(str.lower, variables)
        dataset, place = resolve(warehouse, dataset, place, every_place=every_place)
        source = StoredPersons(warehouse, years, where, dataset, None if every_place else place)
        if source.caveat:
            warn(f"These persons carry a {source.caveat}.")
    else:
        source = UserTable(read_table(data, options=ReadOptions(**read_options)), where, *design)

    if preset:
        results, fits = _oberst_tables(
            source, formula, method == "survey", show, family, by_condition=where is None
        )
    else:
        assert formula
        group = replace(source.observations(variables_of(formula), method == "survey"), family=family)
        fits = {formula: group.fit(formula)}
        _warn_of_left_out(group, fits[formula])
        results = fits[formula].coefficients()
    if data is None:
        results = marked_if_synthetic(results, warehouse)
    if show == "models" and any(len(term) > 1 for fit in fits.values() for term in fit.factors):
        results = results.join(pd.concat((fit.joint_tests() for fit in fits.values()), ignore_index=True))
    return results, fits


def _check_options(
    formula: str | None, method: str, preset: str | None, show: str, family: str | None
) -> None:
    for name, value, choices in (
        ("--method", method, ("ols", "survey")),
        ("--family", family or "linear", ("linear", "logit")),
        ("--preset", preset or "oberst", ("oberst",)),
        ("--show", show, ("models", *_PRESET_TABLES)),
    ):
        if value not in choices:
            raise UsageError(f"{name} cannot be {value!r}. Choose from: {', '.join(choices)}.")
    if not preset and show != "models":
        raise UsageError("--show goes with --preset oberst.")
    if not (preset or formula):
        raise UsageError('Give a formula, such as "halex ~ age + sex", or --preset oberst.')


def _oberst_tables(
    source: StoredPersons | UserTable,
    formula: str | None,
    survey: bool,
    show: str,
    family: str | None,
    *,
    by_condition: bool,
) -> tuple[pd.DataFrame, dict[str, Fit]]:
    """The three nested models of Oberst's thesis (2000), for everyone and for those with each condition."""
    if formula:
        models = oberst.NestedModels.parse(formula)
    else:
        outcome = "halex_approx" if source.has("halex_approx") and not source.has("halex") else "halex"
        models, lacking = oberst.thesis_models(outcome, source.has)
        if lacking:
            warn(f"These variables of the thesis have no counterpart here: {', '.join(lacking)}.")
    everyone = replace(source.observations(models.variables, survey, all_adults=True), family=family)
    groups = {"all": everyone}
    if by_condition and isinstance(source, StoredPersons):
        groups = source.by_condition(everyone, _OBERST_CONDITIONS)

    tables = {}
    all_fits: dict[str, Fit] = {}
    for name, group in groups.items():
        own = models if formula else _without_constants(models, group, name)
        fits = oberst.fit_nested(own, group)
        all_fits |= {f"{name}: {model}": fit for model, fit in fits.items()}
        if show == "models":
            _warn_of_left_out(group, fits["both"], name)
        tables[name] = (
            _PRESET_TABLES[show](own, group) if show in _PRESET_TABLES else oberst.coefficient_table(fits)
        )
    return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True), all_fits


def _without_constants(models: oberst.NestedModels, group: Observations, name: str) -> oberst.NestedModels:
    """Among men alone, say, the preset has no term for sex."""
    values = group.complete(models.variables).rows(models.variables[1:]).nunique()
    if constant := list(values.index[values < 2]):
        warn(f"Group {name}: left out of the models, since all have one value: {', '.join(constant)}.")
    return oberst.thesis_models(models.outcome, lambda column: values.get(column, 0) > 1)[0]


def _warn_of_left_out(group: Observations, fit: Fit, name: str = "all") -> None:
    total = int(group.members.sum())
    if left_out := total - len(fit.fitted):
        whose = "rows" if name == "all" else f"rows with {name}"
        lacking = "a value" if group.design is None else "a value or a positive weight"
        warn(f"{left_out:,} of {total:,} {whose} lack {lacking}, and are left out.")
