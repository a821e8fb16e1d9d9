"""Numbers worked out on request: list_indicators, estimate, regress, decompose, score and reproduce."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, Unpack

import pandas as pd

from healthindex.api.arguments import Years, listed_years
from healthindex.tables.options import FileArguments, ReadArguments, ReadOptions


def list_indicators(
    search: str | None = None, *, warehouse: str | Path = "healthindex.duckdb"
) -> pd.DataFrame:
    """List what can be asked for, and for which datasets, years and places it is stored.

    Args:
        search: Only the indicators whose name or label has these words, or that this abbreviates.
        warehouse: The DuckDB file. If there is none at the default path, nothing is listed as stored.

    Returns:
        `indicator, label, unit, dataset, years, places, definition, inputs`, the stored ones first. An
        indicator has a row for each dataset and set of years, or one with no dataset if it is not stored.

    Example:
        >>> healthindex.list_indicators("yhl").loc[0, ["indicator", "dataset", "years", "places"]].tolist()
        ['years_of_healthy_life', 'nhis', '2015-2018', 'US']
    """
    from healthindex.analysis.listing import stored_indicators

    return stored_indicators(search, Path(warehouse))


def estimate(
    indicator: str,
    *,
    year: Years,
    by: str | Sequence[str] = (),
    where: str | None = None,
    age_groups: str | Sequence[str] | None = None,
    standard: str | Path | pd.DataFrame | None = None,
    adjustment_bands: str | Sequence[str] | None = None,
    total: bool = False,
    place: str | None = None,
    dataset: str | None = None,
    warehouse: str | Path = "healthindex.duckdb",
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Estimate an indicator for any groups of stored persons, with its design-based error.

    Args:
        indicator: A name that `list_indicators` gives.
        year: A year, or a period such as "2016-2018" to pool.
        by: Columns of `persons`, or `age_group`, `place`, `condition` and `condition_count`. An expectancy
            takes `year`, `place`, `sex`, `race_ethnicity` and `age_group`.
        where: An SQL condition on `persons`.
        age_groups: Age groups to group by, as in "18-64,65+".
        standard: Ages and sexes to standardise to: one row a person, or an age group with its `population`.
        adjustment_bands: Age-adjust in these bands, as in "18-44,45-64,65+". By default an indicator that
            ends in `_age_adjusted` takes the bands and standard with which the year was built.
        total: Give a proportion as a number of people, or a rate as a number of events in a year.
        place: `US`, a state such as `RI`, or a place of your own. By default, the nation.
        dataset: The survey, such as `nhis` or `brfss`. By default, the one that has the place.
        warehouse: The DuckDB file.
        **read_options: `encoding`, `separator`, `decimal`, `date_order` and `sheet`, to read `standard`.

    Returns:
        One row a group: `year`, `indicator`, the groupings, then `estimate, se, ci_low, ci_high, n, df,
        se_survey, flag`. Any but the national figures also have `place`.

    Example:
        >>> rows = healthindex.estimate("halex_mean", year=2017, by="sex", where="age >= 65")
        >>> sorted(rows["sex"])
        ['female', 'male']
    """
    from healthindex.analysis.estimate import estimate_groups
    from healthindex.analysis.question import ask
    from healthindex.tables.roles import recording_readings

    years = listed_years(year)
    question = partial(
        ask, warehouse, indicator, years, where, age_groups, standard, adjustment_bands, read_options
    )
    return recording_readings(
        lambda: estimate_groups(question(by=by, place=place, dataset=dataset, total=total), years)
    )


def regress(
    formula: str | None = None,
    *,
    year: Years | None = None,
    data: str | Path | pd.DataFrame | None = None,
    where: str | None = None,
    method: Literal["ols", "survey"] = "ols",
    family: Literal["linear", "logit"] | None = None,
    preset: Literal["oberst"] | None = None,
    show: Literal["models", "descriptives", "correlations"] = "models",
    plots: str | Path | None = None,
    weight: str | None = None,
    stratum: str | None = None,
    psu: str | None = None,
    place: str | None = None,
    dataset: str | None = None,
    warehouse: str | Path = "healthindex.duckdb",
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Fit a linear or logistic model to stored persons or to your own table.

    Args:
        formula: As in "halex ~ age + sex".
        year: Fit the stored persons of this year or period.
        data: Fit this table instead.
        where: An SQL condition on the rows.
        method: `ols` is unweighted least squares; `survey` is design-based.
        family: `logit` fits the log odds of a yes/no outcome, by design wherever there is one. By default the
            model is linear, with a warning for such an outcome.
        preset: `oberst` fits the three nested models of Oberst's thesis (2000).
        show: Which of the preset's tables to return.
        plots: An HTML file to write the residual plots to.
        weight: The column of `data` that holds survey weights.
        stratum: Its column of strata.
        psu: Its column of primary sampling units.
        place: `US`, a state such as `RI`, or a place of your own. By default, the nation.
        dataset: The survey, such as `nhis` or `brfss`. By default, the one that has the place.
        warehouse: The DuckDB file.
        **read_options: `encoding`, `separator`, `decimal`, `date_order` and `sheet`, to read `data`.

    Returns:
        One row a term: `term, estimate, se, ci_low, ci_high, p_value, n, df, r_squared`. A logit adds
        `odds_ratio` and its limits. A factor with several terms adds its test: `joint_f, joint_df,
        joint_p_value`. With a preset, the table that `show` names, for each `group`.

    Example:
        >>> list(healthindex.regress("halex ~ age", year=2017, method="survey")["term"])
        ['intercept', 'age']
    """
    from healthindex.analysis.regress import fit_regression
    from healthindex.report.residuals import write_residual_plots
    from healthindex.tables.roles import gathered_readings, with_reading

    with gathered_readings() as readings:
        results, fits = fit_regression(
            formula,
            years=None if year is None else listed_years(year),
            data=data,
            where=where,
            method=method,
            preset=preset,
            show=show,
            design=(weight, stratum, psu),
            warehouse=warehouse,
            read_options=read_options,
            place=place,
            dataset=dataset,
            family=family,
        )
    if plots is not None:
        write_residual_plots(fits, Path(plots), synthetic="synthetic" in results)
    return with_reading(results, *readings)


def decompose(
    indicator: str = "years_of_healthy_life",
    *,
    year: int | str | Sequence[int | str],
    sex: str | Sequence[str] | None = None,
    age: int | None = None,
    race_ethnicity: str | Sequence[str] | None = None,
    place: str | Sequence[str] | None = None,
    dataset: str | None = None,
    warehouse: str | Path = "healthindex.duckdb",
) -> pd.DataFrame:
    """Split the second expectancy minus the first into mortality and health (Nusselder and Looman 2004).

    Args:
        indicator: `life_expectancy`, or a health expectancy.
        year: One year, or two to compare.
        sex: One sex (by default `all`), or two. Where nothing else is compared, male and then female.
        age: The exact age of the expectancy. By default, the youngest stored.
        race_ethnicity: One group or two, as in "nh_white,nh_black". Each needs its own life table.
        place: One place or two. By default, the nation.
        dataset: The survey, such as `nhis` or `brfss`. By default, the one that has the place.
        warehouse: The DuckDB file.

    Returns:
        One row an `age_group`, with the years due to `mortality` and to `health`, their `total`, and
        survey errors for a health expectancy. The last row, `all`, is the sum of the bands.

    Example:
        >>> healthindex.decompose(year=[2016, 2017]).iloc[-1][["comparison", "age_group"]].tolist()
        ['2017/all - 2016/all', 'all']
    """
    from healthindex.analysis.decompose import decompose_expectancy

    return decompose_expectancy(indicator, year, sex, race_ethnicity, place, dataset, age, warehouse)


def score(
    file: str | Path | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    out: str | Path | None = None,
    **read_options: Unpack[FileArguments],
) -> pd.DataFrame:
    """Add HALex, the Health and Activity Limitation Index, to your own survey.

    Args:
        file: One row a person: age, perceived health and the NHIS limitation questions, as codes or words.
        columns: The column of each item whose name is not a usual one, as in {"adl": "q12"}.
        out: Also write the result to this .csv, .xlsx or .parquet file; "-" is CSV on stdout.
        **read_options: `encoding`, `separator`, `decimal`, `date_order` and `sheet`, to read `file`.

    Returns:
        The survey's rows unchanged, with `limitation_level`, `halex` and `halex_reason`. A row that cannot
        be scored stays, with its reason.

    Example:
        >>> survey = pd.DataFrame({"age": [40], "q1": ["excellent"], "limitation_level": [1]})
        >>> healthindex.score(survey, columns={"perceived_health": "q1"})["halex"].tolist()
        [1.0]
    """
    from healthindex.sources.surveys.scoring import score_survey

    return score_survey(file, columns or {}, out, ReadOptions(**read_options))


def reproduce(paper: str | None = None) -> pd.DataFrame:
    """Recompute each figure of the five papers that their own inputs allow.

    Args:
        paper: chiang-1965, hanumara, chiang-1976, diehr-1978 or oberst-2000, or the start of one.

    Returns:
        One row a figure: `paper, table, item, printed, ours, agrees, reason`. A figure agrees when ours
        rounds to it; otherwise `reason` says why not.

    Example:
        >>> set(healthindex.reproduce("diehr")["paper"])
        {'diehr-1978'}
    """
    from healthindex.calc.papers.catalogue import figures_of

    return figures_of(paper)
