"""Figures that rest on deaths or on a cohort. They have no groups beyond those that the run stored."""

import pandas as pd

from healthindex.analysis.question import Question
from healthindex.analysis.stored_persons import columns_in, meeting
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.findings import name_list, warn
from healthindex.indicators.catalogue import INDICATORS
from healthindex.indicators.health_measures import RACE
from healthindex.schemas.comparisons import NO_PLACE
from healthindex.schemas.dimensions import ALL, SEX
from healthindex.schemas.places import NATION, PLACE, place_name
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS, VITAL_DATASET
from healthindex.warehouse.every_place import EVERY_PLACE
from healthindex.warehouse.reading import read_frame


def stored_rows(question: Question, years: list[int]) -> pd.DataFrame:
    """The columns of `place_indices`, widest ages first. A subgroup also has a column named for its kind."""
    chosen = _chosen_by(question)
    kinds = [name for name in (*question.by, *chosen) if name not in ("year", SEX.name, "age_group")]
    kind, *more = dict.fromkeys(kinds or [ALL])
    if more or (question.place != NO_PLACE and kind not in (ALL, RACE.name)):
        raise _no_such_groups(question)
    datasets = [question.dataset, *[VITAL_DATASET] * (question.place != NO_PLACE)]
    stored = read_frame(
        question.warehouse,
        f"""FROM {EVERY_PLACE} WHERE dataset IN ? AND indicator = ?
        AND coalesce(place = ?, place <> '{NO_PLACE}')""",
        [datasets, question.indicator, question.place],
    )
    rows = stored[stored["year"].isin(years) & (stored["subgroup_type"] == kind)]
    if kind != ALL:
        rows = rows.assign(**{kind: rows["subgroup"]})
    rows = rows[(rows["sex"] != ALL) == (SEX.name in (*question.by, *chosen))]
    for column, levels in chosen.items():
        rows = rows[rows[column].isin(levels)]
    if rows.empty:
        raise _not_stored(question, years, stored, kind, by_sex=SEX.name in (*question.by, *chosen))
    if question.age_groups:
        rows = _at_ages(question, rows)
    if lacking := set(years) - set(rows["year"]):
        warn(f"There is no such {question.indicator} for {name_list(lacking)}.")
    ages = rows["age_group"].map(AgeGroup.parse)
    widest_first = sorted(set(ages), key=lambda group: (group.start, -group.end))
    rows = rows.assign(age_order=ages.map(widest_first.index))
    order = ["year", PLACE.name, "subgroup", "sex", "age_order"]
    return rows.sort_values(order, ascending=[name != "sex" for name in order], ignore_index=True)


def at_broadest_ages(rows: pd.DataFrame, within: list[str]) -> pd.DataFrame:
    """The rows for everyone measured, or of an expectancy those at the youngest age."""
    return rows[rows["age_order"] == rows.groupby(within)["age_order"].transform("min")]


def _chosen_by(question: Question) -> dict[str, list[str]]:
    """The sexes and race groups that `where` selects, if it selects whole stored groups."""
    if not question.where:
        return {}
    columns = columns_in(question.where, question.survey)
    dimensions = [each for each in (SEX, RACE) if each.name in columns]
    if not dimensions or len(dimensions) < len(columns):
        raise _no_such_groups(question)
    names = [each.name for each in dimensions]
    kinds = pd.MultiIndex.from_product([each.names for each in dimensions], names=names).to_frame(index=False)
    kinds = kinds[meeting(kinds.assign(age=0), question.where, SURVEYS[DEFAULT_SURVEY])]
    chosen = {name: list(kinds[name].unique()) for name in names}
    is_whole = len(kinds) == kinds.nunique().prod()
    if not is_whole or any(len(levels) != 1 and name not in question.by for name, levels in chosen.items()):
        raise _no_such_groups(question)
    return chosen


def _at_ages(question: Question, rows: pd.DataFrame) -> pd.DataFrame:
    labels, held = [ages.label for ages in question.age_groups], set(rows["age_group"])
    if lacking := [label for label in labels if label not in held]:
        raise UsageError(
            f"{question.indicator} is not stored at the ages {lacking[0]}. "
            f"Choose --age-groups from: {', '.join(sorted(held, key=AgeGroup.parse))}."
        )
    return rows[rows["age_group"].isin(labels)]


def _no_such_groups(question: Question) -> UsageError:
    if question.place == NO_PLACE:
        return UsageError("A cohort's figures are stored by sex, age_group and one more grouping at a time.")
    return UsageError(
        f"{question.indicator} needs deaths, which are known only for whole populations. --by takes year, "
        f"place, sex, {RACE.name} and age_group, and --where can choose one sex or race group."
    )


def _not_stored(
    question: Question, years: list[int], stored: pd.DataFrame, kind: str, *, by_sex: bool
) -> EstimationError:
    indicator, place = question.indicator, question.place
    owner = question.dataset if place == NO_PLACE else place_name(place or "any place")
    whose = f"national {indicator}" if place == NATION else f"{indicator} of {owner}"
    whom = ("by sex" if by_sex else "for both sexes together") + (f" by {kind}" if kind != ALL else "")
    then = stored[stored["year"].isin(years)]
    if then.empty:
        held = f" It has {name_list(set(stored['year']))}." if len(stored) else ""
        remedy = f"It needs: {INDICATORS[indicator].inputs}.{held}"
        sql = f"SELECT DISTINCT dataset FROM {EVERY_PLACE} WHERE (place, indicator) = (?, ?) ORDER BY 1"
        cohorts = read_frame(question.warehouse, sql, [NO_PLACE, indicator])["dataset"]
        if place != NO_PLACE and len(cohorts):
            remedy += f" For a cohort's figures, give --dataset: {', '.join(cohorts)}."
    elif kind == RACE.name and place != NO_PLACE:
        remedy = "An expectancy of a race group needs that group's own life table in the data folder."
    else:
        sexes, kinds = (", ".join(sorted(set(then[name]))) for name in ("sex", "subgroup_type"))
        remedy = f"It has the sexes {sexes} and the groupings {kinds}. Choose among them with --by."
    return EstimationError(f"{question.warehouse} has no {whose} for {name_list(years)} {whom}. {remedy}")
