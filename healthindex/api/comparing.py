"""Is it different, and is it changing?"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Unpack

import pandas as pd

from healthindex.api.arguments import Years, listed_years
from healthindex.tables.options import ReadArguments


def compare(
    indicator: str,
    *,
    year: Years,
    by: str | Sequence[str],
    reference: str | int | bool | None = None,
    where: str | None = None,
    age_groups: str | Sequence[str] | None = None,
    standard: str | Path | pd.DataFrame | None = None,
    adjustment_bands: str | Sequence[str] | None = None,
    place: str | Sequence[str] | None = None,
    dataset: str | None = None,
    warehouse: str | Path = "healthindex.duckdb",
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Set each group, year or place against a reference: differences and ratios, with tests.

    Args:
        indicator: A mean, proportion, rate, expectancy or Chiang's index that `list_indicators` gives.
        year: A year, or a period such as "2016-2018", which is pooled unless `by` has `year`.
        by: What is compared: `year`, `place`, or any grouping that `estimate` takes. Of several, the first
            is compared within each combination of the others.
        reference: The group to compare with. By default it is the report's: males, say, the earliest year,
            or the mean of the other places.
        where: An SQL condition on `persons`. For an expectancy it can choose one sex or race group.
        age_groups: Age groups to group by, as in "18-64,65+". For an expectancy, exact ages, as in "65".
        standard, adjustment_bands: Age-adjust as `estimate` does.
        place: `US`, a state such as `RI`, or a place of your own. With `by="place"`, the places to show.
        dataset: The survey, such as `nhis` or `brfss`, or a cohort. By default, the one that has the place.
        warehouse: The DuckDB file.
        **read_options: `encoding`, `separator`, `decimal`, `date_order` and `sheet`, to read `standard`.

    Returns:
        The columns that say who is compared, then `group, reference, quantity, estimate, se, ci_low, ci_high,
        p_value, flag`. Each group has a `difference` and a `ratio`, and ordered groups share a `slope_index`.
        A pair across a series break is left out with a warning, and a withheld figure's rows have no test.

    Example:
        >>> rows = healthindex.compare("fair_poor_health", year=2017, by="sex", reference="male")
        >>> rows[["group", "reference", "quantity"]].to_numpy().tolist()
        [['female', 'male', 'difference'], ['female', 'male', 'ratio']]
    """
    from healthindex.analysis.compare import compare_figures
    from healthindex.analysis.question import ask
    from healthindex.tables.roles import recording_readings

    years = listed_years(year)
    question = partial(
        ask, warehouse, indicator, years, where, age_groups, standard, adjustment_bands, read_options
    )
    level = None if reference is None else str(reference)
    return recording_readings(lambda: compare_figures(question, years, by, level, place, dataset))


def trend(
    indicator: str,
    *,
    year: Years,
    by: str | Sequence[str] = (),
    where: str | None = None,
    age_groups: str | Sequence[str] | None = None,
    standard: str | Path | pd.DataFrame | None = None,
    adjustment_bands: str | Sequence[str] | None = None,
    place: str | None = None,
    dataset: str | None = None,
    warehouse: str | Path = "healthindex.duckdb",
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Fit a straight line to an indicator's yearly figures, and test its slope.

    Args:
        indicator: A mean, proportion, rate, expectancy or Chiang's index that `list_indicators` gives.
        year: Two years or more, as in "2015-2019", with no series break between them.
        by: Give a trend for each `place`, or for each group of any grouping that `estimate` takes.
        where: An SQL condition on `persons`. For an expectancy it can choose one sex or race group.
        age_groups: Age groups to group by, as in "18-64,65+". For an expectancy, exact ages, as in "65".
        standard, adjustment_bands: Age-adjust as `estimate` does.
        place: `US`, a state such as `RI`, or a place of your own. By default, the nation.
        dataset: The survey, such as `nhis` or `brfss`, or a cohort. By default, the one that has the place.
        warehouse: The DuckDB file.
        **read_options: `encoding`, `separator`, `decimal`, `date_order` and `sheet`, to read `standard`.

    Returns:
        One row a series, in the columns of `compare`. Its `quantity` is `change_per_year`, and `year` names
        the years that had a figure.

    Example:
        >>> healthindex.trend("halex_mean", year="2015-2018")[["year", "quantity"]].to_numpy().tolist()
        [['2015-2018', 'change_per_year']]
    """
    from healthindex.analysis.question import ask
    from healthindex.analysis.trend import fit_trend
    from healthindex.tables.roles import recording_readings

    years = listed_years(year)
    question = partial(
        ask, warehouse, indicator, years, where, age_groups, standard, adjustment_bands, read_options
    )
    return recording_readings(lambda: fit_trend(question(by=by, place=place, dataset=dataset), years))
