"""The catalogue of HALex by chronic condition, among sample adults."""

from collections.abc import Iterator

import numpy as np

from healthindex.errors import Finding
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import caveat
from healthindex.indicators.definition import Indicator, IndicatorFamily, Results, YearData
from healthindex.indicators.domains import Grid, Groups, within
from healthindex.indicators.measures import PROPORTION, Measure
from healthindex.indicators.sample import Sample
from healthindex.indicators.survey_indicators import SCORES, crude_and_adjusted, quartile_rows
from healthindex.indicators.tabulate import Rows, flagged, labelled, to_frame
from healthindex.schemas.dimensions import ADULTS

NO_CONDITION = "none"
_COUNT_LABELS = ("0", "1", "2", "3", "4+")

PREVALENCE = Indicator(
    "condition_prevalence",
    "Has the condition",
    PROPORTION,
    "Share of adults who report the condition named in subgroup",
    "NHIS sample adult file, from 1997",
)


def prevalence_of(condition: str) -> Measure:
    return Measure(PREVALENCE, "proportion", condition)


def conditions_asked(sample: Sample) -> list[str]:
    return [condition for condition in sample.survey.conditions if sample.ages_covered(condition)]


def condition_counts(sample: Sample) -> Groups:
    """Adults by their number of conditions. One unknown answer makes the number unknown."""
    count = np.sum([sample.numbers(condition) for condition in conditions_asked(sample)], axis=0)
    codes = np.where(np.isnan(count), -1, np.minimum(count, len(_COUNT_LABELS) - 1))
    return Groups(codes.astype(np.int64), _COUNT_LABELS)


def condition_groups(sample: Sample) -> Iterator[Groups]:
    """Adults with each condition, and with none. These overlap, so each is a grouping of its own."""
    for condition in conditions_asked(sample):
        yield Groups.single(sample.numbers(condition) == 1, condition)
    yield Groups.single(condition_counts(sample).codes == 0, NO_CONDITION)


def count_caveat(sample: Sample) -> str | None:
    asked = conditions_asked(sample)
    if sample.survey.is_own:
        return caveat(f"counts only {', '.join(asked)}")
    lacking = [condition for condition in sample.survey.conditions if condition not in asked]
    return caveat(f"does not count {', '.join(lacking)}") if lacking else None


def _catalogue_rows(sample: Sample, adult_ages: AgeGroup, age_groups: list[AgeGroup]) -> Iterator[Rows]:
    weights, note = sample.adult_weights, count_caveat(sample)
    groupings = [("condition", groups) for groups in condition_groups(sample)]
    for kind, groups in [*groupings, ("condition_count", condition_counts(sample))]:
        counts_all = kind == "condition_count" or groups.labels == [NO_CONDITION]
        for score in (score for score in SCORES if sample.known(score.column).any()):
            grid = Grid.adjustable(sample, groups, age_groups)
            tables = [
                *crude_and_adjusted(score, grid, weights),
                *quartile_rows(score, Grid(sample, groups, [adult_ages]), weights),
            ]
            for rows in tables:
                yield labelled(flagged(rows, note if counts_all else None), subgroup_type=kind)
    adults = Grid.adjustable(sample, Groups.single(weights > 0), age_groups)
    for condition in conditions_asked(sample):
        for rows in crude_and_adjusted(prevalence_of(condition), adults, weights):
            yield labelled(rows, subgroup_type="condition", subgroup=condition)


def _compute(data: YearData) -> Results:
    if not (sample := data.sample):
        return Results()
    if not conditions_asked(sample):
        message = "No HALex by condition: it needs the sample adult file's questions on conditions."
        asked = sample.questionnaire
        findings = [Finding("info", "inputs", message)] if asked and asked.asks_conditions else []
        return Results(findings=findings)
    adults = ADULTS.overlap(sample.survey.ages)
    if not (adults := adults and sample.survey.age_bands.inside(adults)):
        message = "Results by condition are stored for adults. For children, use estimate --by condition."
        return Results(findings=[Finding("info", "inputs", message)])
    age_groups = within(sample.age_groups(data.settings.age_groups), adults)
    return Results({"indices": to_frame(list(_catalogue_rows(sample, adults, age_groups)))})


FAMILY = IndicatorFamily((PREVALENCE, prevalence_of(NO_CONDITION).age_adjusted), _compute)
