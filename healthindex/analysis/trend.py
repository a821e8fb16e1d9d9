"""The change per year in a series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from healthindex.analysis.breaks import LeftOut, obstacle, require_testable, series_break, surveyed_years
from healthindex.analysis.question import Question
from healthindex.analysis.sides import (
    Side,
    Sides,
    described,
    finished,
    group_name,
    grouped_within,
    numbers,
    stored_sides,
    yearly_sides,
)
from healthindex.analysis.stored_persons import period_label
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.contrasts import slope_coefficients
from healthindex.estimators.flags import join_flags
from healthindex.findings import name_list
from healthindex.indicators.custom_contrasts import linear_contrast
from healthindex.indicators.gaps import tested_rows
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import PLACE


def fit_trend(question: Question, years: list[int]) -> pd.DataFrame:
    """One row a series. `healthindex.trend` describes them."""
    question = replace(question, by=[name for name in question.by if name != "year"])
    require_testable(question)
    if len(years) < 2:
        raise UsageError("A trend needs two years or more, as in --year 2015-2019.")
    if reason := series_break(question, years):
        raise EstimationError(f"No trend for {name_list(years)}: {reason}")
    if question.is_of_persons:
        return _slopes(question, yearly_sides(question, surveyed_years(question, years)))
    with stored_sides(question, years) as sides:
        return _slopes(question, sides)


def _slopes(question: Question, sides: Sides) -> pd.DataFrame:
    rows, left_out = list[Side](), LeftOut()
    for series in grouped_within(sides.rows, question, "year"):
        first, years = series[0], [side["year"] for side in series]
        names = dict.fromkeys([*[PLACE.name] * question.by_place, *question.by, "condition"])
        group = "/".join(group_name(first[name]) for name in names if name in first) or ALL
        obstacles = ((side["year"], obstacle(question, first, side)) for side in series[1:])
        if len(series) < 2:
            left_out.add(group, f"Only {first['year']} has a figure, and a trend needs two years.")
        elif found := next(((year, reason) for year, reason in obstacles if reason), None):
            left_out.add(group, f"{found[0]} cannot be set against {first['year']}. {found[1]}")
        else:
            dependence = sides.dependence(series)
            slope = linear_contrast(series, slope_coefficients(numbers(series, "year")), dependence.total)
            flag = join_flags(*(side["flag"] for side in series), dependence.flag)
            who = {"group": np.array([group], dtype=object), "reference": np.array([None])}
            whole = [side | {"year": period_label(years)} for side in series]
            rows += described(whole, tested_rows(slope, [flag], "change_per_year") | who, "", question)
    left_out.report(has_results=bool(rows))
    return finished(pd.DataFrame(rows), question)
