"""HALex regression, on stored persons or on a user's table."""

from pathlib import Path
from typing import Literal, Unpack

import pandas as pd

from healthindex.analysis.observations import StoredPersons, UserTable
from healthindex.analysis.stored_persons import marked_if_synthetic
from healthindex.api.arguments import Years, listed_years
from healthindex.errors import UsageError
from healthindex.estimators.formulas import variables_of
from healthindex.estimators.regression import Fit
from healthindex.findings import warn
from healthindex.indicators import oberst
from healthindex.indicators.models import Observations
from healthindex.report.residuals import write_residual_plots
from healthindex.tables.reading import ReadArguments, ReadOptions, read_table

_THESIS_CONDITIONS = ("asthma", "diabetes")
_PRESET_TABLES = {"descriptives": oberst.descriptive_table, "correlations": oberst.correlation_table}


def regress(
    formula: str | None = None,
    *,
    year: Years | None = None,
    data: str | Path | pd.DataFrame | None = None,
    where: str | None = None,
    method: Literal["ols", "survey"] = "ols",
    preset: Literal["oberst"] | None = None,
    show: Literal["models", "descriptives", "correlations"] = "models",
    plots: str | Path | None = None,
    weight: str | None = None,
    stratum: str | None = None,
    psu: str | None = None,
    warehouse: str | Path = "healthindex.duckdb",
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Fit a linear model such as "halex ~ age + sex", and return one row a term.

    Give `year` for stored persons, or `data` for your own table, whose design columns are `weight`,
    `stratum` and `psu`. `ols` is unweighted; `survey` is design-based. `preset="oberst"` fits the
    thesis's three nested models, and `show` picks which of its tables to return. `plots` names an
    HTML file for the residual plots.
    """
    _check_options(formula, method, preset, show)
    if (year is None) == (data is None):
        raise UsageError("Give --year for stored persons, or --data for your own table, but not both.")
    if (weight or stratum or psu) and (data is None or method != "survey"):
        raise UsageError("--weight, --stratum and --psu go with --data and --method survey.")
    source: StoredPersons | UserTable
    if year is not None:
        source = StoredPersons(warehouse, listed_years(year), where)
    else:
        source = UserTable(read_table(data, options=ReadOptions(**read_options)), where, weight, stratum, psu)

    if preset:
        results, fits = _thesis(source, formula, method == "survey", show, by_condition=where is None)
    else:
        assert formula
        group = source.observations(variables_of(formula), method == "survey")
        fits = {formula: group.fit(formula)}
        _report_left_out(group, fits[formula])
        results = fits[formula].coefficients()
    if data is None:
        results = marked_if_synthetic(results, warehouse)
    if plots is not None:
        write_residual_plots(fits, Path(plots), synthetic="synthetic" in results)
    return results


def _check_options(formula: str | None, method: str, preset: str | None, show: str) -> None:
    for name, value, choices in (
        ("--method", method, ("ols", "survey")),
        ("--preset", preset or "oberst", ("oberst",)),
        ("--show", show, ("models", *_PRESET_TABLES)),
    ):
        if value not in choices:
            raise UsageError(f"{name} cannot be {value!r}. Choose from: {', '.join(choices)}.")
    if not preset and show != "models":
        raise UsageError("--show goes with --preset oberst.")
    if not (preset or formula):
        raise UsageError('Give a formula, such as "halex ~ age + sex", or --preset oberst.')


def _thesis(
    source: StoredPersons | UserTable, formula: str | None, survey: bool, show: str, *, by_condition: bool
) -> tuple[pd.DataFrame, dict[str, Fit]]:
    if formula:
        models = oberst.NestedModels.parse(formula)
    else:
        outcome = "halex_approx" if source.has("halex_approx") and not source.has("halex") else "halex"
        models, lacking = oberst.thesis_models(outcome, source.has)
        if lacking:
            warn(f"These variables of the thesis have no counterpart here: {', '.join(lacking)}.")
    everyone = source.observations(models.variables, survey, all_adults=True)
    groups = {"all": everyone}
    if by_condition and isinstance(source, StoredPersons):
        groups = source.by_condition(everyone, _THESIS_CONDITIONS)

    tables = {}
    all_fits: dict[str, Fit] = {}
    for name, group in groups.items():
        own = models if formula else _without_constants(models, group, name)
        fits = oberst.fit_nested(own, group)
        all_fits |= {f"{name}: {model}": fit for model, fit in fits.items()}
        if show == "models":
            _report_left_out(group, fits["both"], name)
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


def _report_left_out(group: Observations, fit: Fit, name: str = "all") -> None:
    total = int(group.members.sum())
    if left_out := total - len(fit.fitted):
        whose = "rows" if name == "all" else f"rows with {name}"
        lacking = "a value" if group.design is None else "a value or a positive weight"
        warn(f"{left_out:,} of {total:,} {whose} lack {lacking}, and are left out.")
