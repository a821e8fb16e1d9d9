"""Every measure by sex, age group and subgroup, crude and age-adjusted; HALex quartiles and states."""

from collections.abc import Iterator, Sequence
from functools import partial

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.indicators.definition import Indicator, IndicatorFamily, Results, YearData
from healthindex.indicators.domains import Grid, Groups, within
from healthindex.indicators.measures import (
    HALEX_APPROX_MEAN,
    HALEX_MEAN,
    MEASURES,
    PROPORTION,
    SCORE,
    Measure,
)
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import QUARTILES, Rows, Tabulation, labelled, to_frame

SCORES = (HALEX_MEAN, HALEX_APPROX_MEAN)
QUARTILE_INDICATORS = {
    f"{score.column}_{quartile}": (score, quartile) for score in SCORES for quartile in QUARTILES
}
STATE_SHARE = Indicator(
    "halex_state_share",
    "Share in each HALex state",
    PROPORTION,
    "Share of scored persons in each of the 30 states; the subgroup is level_health, as in 3_4",
    "NHIS person file, 1985-2018",
)


def crude_and_adjusted(measure: Measure, grid: Grid, weights: Floats) -> Iterator[Rows]:
    table = Tabulation(measure, grid, weights)
    yield labelled(table.crude(), indicator=measure.indicator.name)
    if grid.cut_to_adjustment:
        table = Tabulation(measure, grid.cut_to_adjustment, weights)
    yield labelled(table.age_adjusted(), indicator=measure.age_adjusted.name)


def quartile_rows(score: Measure, grid: Grid, weights: Floats) -> Iterator[Rows]:
    for quartile, rows in Tabulation(score, grid, weights).quartiles().items():
        yield labelled(rows, indicator=f"{score.column}_{quartile}")


def state_rows(grid: Grid, weights: Floats, *, total: bool = False) -> Iterator[tuple[str, Rows]]:
    sample = grid.sample
    state = sample.numbers("limitation_level") * 10 + sample.numbers("perceived_health")
    for level in range(1, 7):
        for health in range(1, 6):
            in_state = partial(lambda code, _: state == code, level * 10 + health)
            measure = Measure(STATE_SHARE, "proportion", "halex", in_state)
            table = Tabulation(measure, grid, weights)
            yield f"{level}_{health}", table.totals() if total else table.crude()


def subgroup_rows(sample: Sample, subgroup_type: str, age_groups: Sequence[AgeGroup]) -> Iterator[Rows]:
    everyone = subgroup_type == "all"
    columns = [] if everyone else [subgroup_type]
    if not everyone and not sample.known(subgroup_type).any():
        return
    groups = Groups.of(sample, *columns)
    grids: dict[AgeGroup, Grid] = {}
    for measure in MEASURES:
        if not (covered := sample.ages_covered(measure.column, *columns)):
            continue
        if covered not in grids:
            grids[covered] = Grid.adjustable(sample, groups, within(age_groups, covered))
        grid, weights = grids[covered], sample.weights_for(measure.column, *columns)
        tables = list(crude_and_adjusted(measure, grid, weights))
        if everyone and measure in SCORES:
            tables += quartile_rows(measure, grid, weights)
        yield from (labelled(rows, subgroup_type=subgroup_type) for rows in tables)
        if everyone and measure is HALEX_MEAN:
            for state, rows in state_rows(grid, weights):
                yield labelled(rows, indicator=STATE_SHARE.name, subgroup_type="halex_state", subgroup=state)


def _compute(data: YearData) -> Results:
    if not (sample := data.sample):
        return Results()
    age_groups = sample.age_groups(data.settings.age_groups)
    survey = sample.survey
    kinds = [each.name for each in survey.subgroups] if survey.is_own else data.settings.subgroups
    tables = [rows for kind in ("all", *kinds) for rows in subgroup_rows(sample, kind, age_groups)]
    return Results({"indices": to_frame(tables)})


def _quartile_indicator(name: str, score: Measure, quartile: str) -> Indicator:
    label = {"p25": "Lower quartile", "p50": "Median", "p75": "Upper quartile"}[quartile]
    subject = score.indicator.label.removeprefix("Mean ")
    return Indicator(
        name,
        f"{label} of {subject}",
        SCORE,
        f"Weighted {label.lower()} of {subject}",
        score.indicator.inputs,
        2,
    )


FAMILY = IndicatorFamily(
    (
        *(indicator for measure in MEASURES for indicator in (measure.indicator, measure.age_adjusted)),
        *(_quartile_indicator(name, *parts) for name, parts in QUARTILE_INDICATORS.items()),
        STATE_SHARE,
    ),
    _compute,
)
