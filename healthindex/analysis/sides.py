"""The figures that `compare` and `trend` set side by side, with their covariances."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from healthindex.analysis.question import Question, from_persons
from healthindex.analysis.stored_persons import load_persons, load_sample, marked_if_synthetic
from healthindex.analysis.stored_rows import at_broadest_ages, stored_rows
from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat, join_flags
from healthindex.findings import warn
from healthindex.indicators.correlations import Dependence
from healthindex.indicators.custom import RESULT_COLUMNS
from healthindex.indicators.custom_contrasts import GroupContrasts
from healthindex.indicators.health_measures import RACE
from healthindex.indicators.pooling import (
    UNMATCHED_PSUS,
    require_same_people,
    side_by_side,
    years_that_share_psus,
)
from healthindex.indicators.tabulate import Rows
from healthindex.schemas.places import NATION, PLACE
from healthindex.schemas.vital import FROM_DEATHS
from healthindex.warehouse.compared_figures import Figure, grouped, without_series_caveat
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.state import SERIES_BREAK
from healthindex.warehouse.stored_dependence import StoredDependence
from healthindex.warehouse.stored_frames import design_periods

# A figure with its labels, by column.
Side = dict[str, Any]

CONTRAST_COLUMNS = [
    "group",
    "reference",
    "quantity",
    "estimate",
    "se",
    "ci_low",
    "ci_high",
    "p_value",
    "flag",
]

_NO_ERROR = caveat(
    "no error or test, since a figure has no known error: a published life table needs its deaths"
)
_OTHER_DEATHS = caveat("the source of the deaths changes between these years, which alone moves the figure")


class Sides(NamedTuple):
    rows: list[Side]
    dependence: Callable[[Sequence[Side]], Dependence]


def records(frame: pd.DataFrame) -> list[Side]:
    """With None for what is missing."""
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return [dict(zip(frame.columns, row, strict=True)) for row in cells]


def numbers(sides: Sequence[Side], name: str) -> Floats:
    return np.array([side[name] for side in sides], dtype=float)


def dependence_of(sides: Sequence[Side], correlations: Floats | float, flag: str | None = None) -> Dependence:
    return Dependence.of(numbers(sides, "se"), numbers(sides, "se_survey"), correlations, flag=flag)


@contextmanager
def stored_sides(question: Question, years: list[int]) -> Iterator[Sides]:
    """Figures that rest on deaths or on a cohort."""
    rows = stored_rows(question, years)
    if "age_group" not in question.by:
        rows = at_broadest_ages(rows, ["year", PLACE.name, "subgroup", "sex"])
    rows = rows.assign(flag=[without_series_caveat(join_flags(flag)) for flag in rows["flag"]], definition=0)
    with open_warehouse(question.warehouse) as connection:
        stored = StoredDependence(connection)
        sql = "SELECT year FROM validation_issues WHERE check_name = ? AND message LIKE '%of the deaths%'"
        changes = [year for (year,) in connection.execute(sql, [SERIES_BREAK]).fetchall()]

        def dependence(sides: Sequence[Side]) -> Dependence:
            figures = [Figure(*(side[name] for name in Figure._fields)) for side in sides]
            found, first, years = stored.among(figures), figures[0], numbers(sides, "year")
            is_national = (first.place, first.life_table_source) == (NATION, FROM_DEATHS)
            if is_national and any(years.min() < year <= years.max() for year in changes):
                return found._replace(flag=join_flags(found.flag, _OTHER_DEATHS))
            return found

        yield Sides(records(rows), dependence)


def yearly_sides(question: Question, years: list[int]) -> Sides:
    """Each year's figures from its own sample, as `estimate` gives them."""
    survey, adjustment = question.survey, question.adjustment(years)
    load = partial(load_persons, question.warehouse, where=question.where, dataset=question.dataset)
    if question.where:
        require_same_people(load([years[0], years[-1]], place=question.place), survey, question.where)
    frames = []
    for year in years:
        try:
            frames.append(from_persons(question, [year]))
        except EstimationError as error:
            if len(years) == 2:
                raise EstimationError(f"{year}: {error}") from None
            warn(f"No figure for {year}: {error}")
    with open_warehouse(question.warehouse) as connection:
        periods = design_periods(connection, question.dataset)

    @cache
    def joined(place: str, *shared: int) -> tuple[GroupContrasts | None, str | None]:
        try:
            sample, flag = side_by_side(load(list(shared), place=place), survey, adjustment)
        except EstimationError:
            return None, UNMATCHED_PSUS
        return GroupContrasts(sample, replace(question, by=["year", *question.by]).request(sample)), flag

    def dependence(sides: Sequence[Side]) -> Dependence:
        correlations, flags = np.zeros((len(sides), len(sides))), []
        for shared in years_that_share_psus((side["year"] for side in sides), periods):
            own = [at for at, side in enumerate(sides) if side["year"] in shared]
            contrasts, flag = joined(sides[0][PLACE.name], *shared)
            if contrasts:
                correlations[np.ix_(own, own)] = contrasts.correlations([sides[at] for at in own])
            flags.append(flag)
        return dependence_of(sides, correlations, join_flags(*flags))

    return Sides([side for frame in frames for side in records(frame)], dependence)


def place_sides(question: Question, years: list[int], places: Sequence[str], *, and_all: bool) -> Sides:
    """Each place's figures from its own sample. They depend on a nation made of them, or by replicates."""
    asked = [None, *[NATION] * (NATION in places)] if and_all else places
    frames = [from_persons(replace(question, place=each), years) for each in asked]
    rows = pd.concat(frames).drop_duplicates(list(frames[0].columns.difference(RESULT_COLUMNS)))

    is_one_sample = question.survey.has_replicates

    @cache
    def together() -> GroupContrasts:
        adjustment, whole = question.adjustment(years), None if is_one_sample else NATION
        sample = load_sample(
            question.warehouse, years, question.where, (), question.dataset, whole, adjustment
        )
        request = replace(question, by=[PLACE.name, *question.by]).request(sample)
        return GroupContrasts(sample, request, whole=(PLACE.name, whole) if whole else None)

    def dependence(sides: Sequence[Side]) -> Dependence:
        own = {side[PLACE.name] for side in sides}
        overlap = NATION in own and own - {NATION} <= question.survey.nation
        return dependence_of(sides, together().correlations(sides) if overlap or is_one_sample else 0)

    return Sides(records(rows), dependence)


def grouped_within(sides: Sequence[Side], question: Question, compared: str) -> list[list[Side]]:
    """The sides that differ only in the compared column."""
    names = [name for name in ("year", PLACE.name, "condition", *question.by) if name != compared]
    return list(grouped(sides, lambda side: tuple(side.get(name) for name in names)).values())


def group_name(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def described(sides: Sequence[Side], rows: Rows, compared: str, question: Question) -> list[Side]:
    """Result rows, after the labels that say who is compared. A label that differs gives each value."""
    names = ("year", "indicator", PLACE.name, "sex", "age_group", *question.by, "condition", RACE.name)
    labels = {}
    for name in (name for name in names if name != compared and name in sides[0]):
        values = list(dict.fromkeys(side[name] for side in sides))
        labels[name] = values[0] if len(values) == 1 else " vs ".join(map(group_name, values))
    return [labels | {name: rows[name][at] for name in CONTRAST_COLUMNS} for at in range(len(rows["flag"]))]


def finished(results: pd.DataFrame, question: Question) -> pd.DataFrame:
    if not question.names_its_place:
        results = results.drop(columns=PLACE.name, errors="ignore")
    unknown = results["se"].isna() & results["estimate"].notna()
    flags = [
        join_flags(flag, _NO_ERROR if none else None)
        for flag, none in zip(results["flag"], unknown, strict=True)
    ]
    results = marked_if_synthetic(
        results.assign(flag=pd.Series(flags, results.index, object)), question.warehouse
    )
    return results[[*results.columns.drop(CONTRAST_COLUMNS), *CONTRAST_COLUMNS]].reset_index(drop=True)
