"""Each group, year or place against a reference."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from healthindex.analysis.breaks import (
    WHO,
    LeftOut,
    obstacle,
    require_testable,
    series_break,
    surveyed_years,
)
from healthindex.analysis.levels import in_order, lowest_first, named_level
from healthindex.analysis.named_places import TWO_SURVEYS, deciding_place, listed_places, stored_places_of
from healthindex.analysis.question import Question, from_persons, listed
from healthindex.analysis.sides import (
    Side,
    Sides,
    dependence_of,
    described,
    finished,
    group_name,
    grouped_within,
    numbers,
    place_sides,
    records,
    stored_sides,
    yearly_sides,
)
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.contrasts import difference_error, ratio_test
from healthindex.estimators.flags import caveat, is_withheld, join_flags
from healthindex.findings import warn
from healthindex.indicators.conditions import PREVALENCE
from healthindex.indicators.custom import custom_estimates
from healthindex.indicators.custom_contrasts import GroupContrasts
from healthindex.indicators.custom_layout import Request
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.gaps import difference_rows, tested_rows
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import labelled
from healthindex.schemas.comparisons import OTHER_PLACES, finest_ages
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import AREAS, NATION, PLACE
from healthindex.warehouse.compared_figures import grouped, own_standard
from healthindex.warehouse.standings import mean_of_others

_TIME_IN_STATES = "markov_expected_duration"
_ZERO = caveat("a ratio has no interval or test where a figure is 0")


def compare_figures(
    ask: Callable[..., Question],
    years: list[int],
    by: str | Sequence[str],
    reference: str | None,
    place: str | Sequence[str] | None,
    dataset: str | None,
) -> pd.DataFrame:
    """`ask` needs `by`, `place` and `dataset`. `healthindex.compare` describes the arguments and the rows."""
    if not (groupings := listed(by)):
        raise UsageError("Say what to compare with --by: a column such as sex, or year, or place.")
    if "dataset" in groupings or "," in (dataset or ""):
        raise UsageError(f"Choose one dataset, since {TWO_SURVEYS}")
    compared, by_year = groupings[0], "year" in groupings
    ask = partial(ask, by=[name for name in groupings if name != "year"], dataset=dataset)
    named = listed_places(place)
    if compared == PLACE.name:
        question, named, reference = _places(ask, named, reference)
    elif len(named) > 1:
        raise UsageError("Give one --place, or compare several with --by place.")
    else:
        question, named = ask(place=next(iter(named), None)), []
    require_testable(question)
    if compared == "condition" and question.indicator.startswith(PREVALENCE.name):
        raise UsageError("Each condition's prevalence is a measure of its own. Compare it --by sex, say.")
    if len(years) > 1 and not (by_year or question.is_of_persons):
        raise UsageError(f"{question.indicator} cannot be pooled. Give one year, or --by {compared},year.")

    if compared == "year":
        results = _between_years(question, years, reference)
    elif not question.is_of_persons:
        with stored_sides(question, years) as sides:
            results = _contrasts(
                question, _of_other_people(sides, question, compared), compared, reference, named
            )
    else:
        periods = [[year] for year in years] if by_year else [years]
        results = pd.concat(_of_persons(question, each, compared, reference, named) for each in periods)
    return finished(results, question)


def _places(
    ask: Callable[..., Question], named: list[str], reference: str | None
) -> tuple[Question, list[str], str]:
    """The question for every place, the places to show (none for all), and the reference."""
    if reference is None and len(named) > 1:
        reference = named[0]
    if reference is not None and reference.strip().lower() == OTHER_PLACES:
        reference = None
    given = [*named, *([] if reference is None else [reference])]
    question = ask(place=deciding_place(given))
    crude = question.indicator.removesuffix(AGE_ADJUSTED)
    places = stored_places_of(question.warehouse, question.dataset, crude, given)
    shown = list(dict.fromkeys(places[: len(named)]))
    return replace(question, place=None), shown, OTHER_PLACES if reference is None else places[-1]


def _of_other_people(sides: Sides, question: Question, compared: str) -> Sides:
    """Stored figures of the same people share deaths or time, in a way that is not stored."""
    is_expectancy = any(side["life_table_source"] for side in sides.rows)
    if (compared == "age_group" and is_expectancy) or (
        question.indicator == _TIME_IN_STATES and compared not in (*WHO, PLACE.name)
    ):
        raise UsageError(
            f"The figures of {question.indicator} by {compared} describe the same people, so they are not "
            f"compared. For a comparison within each, put it second: --by sex,{compared}."
        )
    if compared != "age_group":
        return sides
    labels = {side[compared] for side in sides.rows}
    finest = finest_ages(labels)
    if question.age_groups and len(finest) < len(labels):
        raise UsageError("One of these --age-groups holds another. Choose groups that do not overlap.")
    return sides._replace(rows=[side for side in sides.rows if side[compared] in finest])


def _between_years(question: Question, years: list[int], reference: str | None) -> pd.DataFrame:
    if reference is not None:
        if not (reference := reference.strip()).isdecimal():
            raise UsageError(f"With --by year, --reference is a year, not {reference!r}.")
        years = sorted({*years, int(reference)})
    if len(years) < 2:
        raise UsageError("--by year needs two years or more, as in --year 2016-2018.")
    # Before anything is estimated, since a question may not have been asked beyond the break.
    first = years[0] if reference is None else int(reference)
    broken = {year: reason for year in years if (reason := series_break(question, [first, year]))}
    left_out = LeftOut()
    for year, reason in broken.items():
        left_out.add(f"{year} against {first}", reason)
    years = [year for year in years if year not in broken]
    left_out.report(has_results=len(years) > 1)
    if question.is_of_persons:
        return _contrasts(
            question, yearly_sides(question, surveyed_years(question, years)), "year", reference
        )
    with stored_sides(question, years) as sides:
        return _contrasts(question, sides, "year", reference)


def _of_persons(
    question: Question, years: list[int], compared: str, reference: str | None, places: list[str]
) -> pd.DataFrame:
    if compared == PLACE.name:
        needed = list(dict.fromkeys([*places, *({str(reference)} - {OTHER_PLACES})]))
        sides = place_sides(question, years, needed, and_all=not places or reference == OTHER_PLACES)
        return _contrasts(question, sides, compared, reference, places)

    def of_sample(sample: Sample, request: Request) -> pd.DataFrame:
        figures, contrasts = records(custom_estimates(sample, request)), GroupContrasts(sample, request)
        sides = Sides(figures, lambda some: dependence_of(some, contrasts.correlations(some)))
        try:
            return _contrasts(question, sides, compared, reference, ranks=contrasts)
        except UsageError as error:
            # One place that lacks the reference group costs no other its rows.
            raise error if question.place else EstimationError(str(error)) from None

    return from_persons(question, years, of_sample)


def _contrasts(
    question: Question,
    sides: Sides,
    compared: str,
    reference: str | None,
    shown: Sequence[str] = (),
    ranks: GroupContrasts | None = None,
) -> pd.DataFrame:
    """Within each combination of the other groupings. `shown` limits the groups that get rows."""
    rows, left_out = list[Side](), LeftOut()
    # In one sample, only the user's own condition can give two groups different ages or sexes.
    alike = [] if ranks else [name for name in WHO if name != compared]
    if reference not in (None, OTHER_PLACES) or (reference and compared != PLACE.name):
        reference = named_level(str(reference), sides.rows, compared)
    for own in grouped_within(sides.rows, question, compared):
        own = in_order(own, compared, question)
        wanted = [side for side in own if not shown or side[compared] in shown]
        if (compared, reference) == (PLACE.name, OTHER_PLACES):
            rows += _against_the_others(question, sides._replace(rows=own), wanted, left_out)
            continue
        printable = [side for side in own if not is_withheld(side["flag"])]
        chosen = [side for side in own if group_name(side[compared]) == reference]
        base = next(iter(chosen if reference else printable or own), None)
        if base is None or len(own) < 2:
            whom = "/".join(group_name(own[0][name]) for name in (compared, *question.by) if name != compared)
            lacking = f"the reference {reference}" if base is None else f"a second {compared}"
            left_out.add(whom or group_name(own[0][compared]), f"There is no figure for {lacking}.")
            continue
        for side in (side for side in wanted if side is not base):
            if reason := obstacle(question, side, base, alike):
                left_out.add(f"{group_name(side[compared])} against {group_name(base[compared])}", reason)
            else:
                dependence = sides.dependence([side, base])
                rows += _pair(question, compared, side, base, dependence.total[0, 1], dependence.flag)
        if ranks and len(ranked := lowest_first(own, compared, question)) > 1:
            rows += _slope_index(question, compared, ranked, sides, ranks)
    for place in set(shown) - {side[compared] for side in sides.rows}:
        left_out.add(place, "It has no such figure.")
    left_out.report(has_results=bool(rows))
    return pd.DataFrame(rows)


def _pair(
    question: Question, compared: str, side: Side, base: Side, covariance: float, flag: str | None
) -> list[Side]:
    """The difference and the ratio."""
    level, reference = numbers([side], "estimate"), numbers([base], "estimate")
    errors = numbers([side], "se"), numbers([base], "se"), np.array([covariance])
    df, flag = (
        np.fmin(numbers([side], "df"), numbers([base], "df")),
        join_flags(side["flag"], base["flag"], flag),
    )
    difference = difference_rows(level, reference, difference_error(*errors), df, [flag])
    ratio_flag = join_flags(flag, None if level[0] > 0 and reference[0] > 0 else _ZERO)
    ratio = tested_rows(ratio_test(level, reference, *errors, df), [ratio_flag], "ratio")
    who = {"group": group_name(side[compared]), "reference": group_name(base[compared])}
    return [
        row
        for rows in (difference, ratio)
        for row in described([side, base], labelled(rows, **who), compared, question)
    ]


def _against_the_others(
    question: Question, places: Sides, wanted: list[Side], left_out: LeftOut
) -> list[Side]:
    """As in the report: the mean of the printable figures of like places, never the nation's."""

    def kind(side: Side) -> tuple[object, ...]:
        series = (side.get("life_table_source"), side["age_group"], side["sex"], *own_standard(side["flag"]))
        return side[PLACE.name] in AREAS, *series

    rows = []
    usable = [side for side in places.rows if side[PLACE.name] != NATION and not is_withheld(side["flag"])]
    peers_of = grouped((side for side in usable if side["se"] != 0), kind)
    means: dict[str, tuple[float, float, float, str | None]] = {}
    for peers in (peers for peers in peers_of.values() if len(peers) > 1):
        names = np.array([side[PLACE.name] for side in peers], dtype=object)
        joined = places.dependence(peers) if question.survey.has_replicates else None
        found = mean_of_others(
            names, numbers(peers, "estimate"), numbers(peers, "se"), joined and joined.total
        )
        means |= zip(names, zip(*found, [joined and joined.flag] * len(names), strict=True), strict=True)
    for side in wanted:
        if (place := side[PLACE.name]) in means:
            mean, se, covariance, flag = means[place]
            others = side | {PLACE.name: OTHER_PLACES, "estimate": mean, "se": se, "flag": None}
            rows += _pair(question, PLACE.name, side, others, covariance, flag)
        elif is_withheld(side["flag"]):
            left_out.add(place, f"Its figure is withheld ({side['flag']}).")
        elif place != NATION or len(wanted) == 1:
            left_out.add(place, "No other place has a figure of the same kind. Name one with --reference.")
    return rows


def _slope_index(
    question: Question, compared: str, ranked: list[Side], sides: Sides, ranks: GroupContrasts
) -> list[Side]:
    try:
        slope = ranks.slope_index(ranked, sides.dependence(ranked).total)
    except EstimationError as error:
        warn(f"No slope index: {error}")
        return []
    rows = tested_rows(slope, [join_flags(*(side["flag"] for side in ranked))], "slope_index")
    who = {"group": np.array([ALL], dtype=object), "reference": np.array([None])}
    return described(ranked, rows | who, compared, question)
