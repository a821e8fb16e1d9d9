"""Age-adjusted differences between groups.

Groups share PSUs and households, so their estimates covary. A gap's interval is therefore worked out
from the stored persons, not from the two published standard errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import join_flags
from healthindex.estimators.intervals import t_interval
from healthindex.indicators.domains import Grid, Groups
from healthindex.indicators.measures import MEASURES, Measure
from healthindex.indicators.sample import Sample
from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.drawing import BLUE, INK, Series
from healthindex.report.exhibits import chart
from healthindex.report.facts import Facts, widest_age_group
from healthindex.report.numbers import Number
from healthindex.report.sections.age_profile import SCORES

_MEASURES = {measure.indicator.name: measure for measure in MEASURES}


@dataclass(frozen=True)
class Gap:
    kind: str
    group: str
    reference: str
    level: Number
    difference: Number


def adjusted_differences(
    sample: Sample, measure: Measure, kind: str, ages: AgeGroup, groups: list[str]
) -> Iterator[tuple[float, float, float]]:
    """Each later group minus the first, with 95% limits on the smaller of the two groups' df."""
    stored = Groups.of_column(sample.persons[kind])
    grid = Grid.adjustable(sample, stored, [ages], ["all"])
    weights = sample.weights_for(measure.column, kind)
    totals = sample.design.sum_by_psu(measure.values(sample), weights, grid.cells, grid.cell_count)
    bands, shares = grid.age_adjustment
    adjusted = totals.merge(bands).ratios().contrast(shares)
    reference, *others = (stored.labels.index(group) for group in groups)
    unit = np.eye(len(stored.labels))
    gaps = adjusted.contrast(unit[others] - unit[reference])
    low, high = t_interval(gaps.estimate, gaps.se, np.minimum(adjusted.df[others], adjusted.df[reference]))
    return zip(gaps.estimate.tolist(), low.tolist(), high.tolist(), strict=True)


def gaps_of(facts: Facts, sample: Sample, measure: Measure, year: int) -> Iterator[Gap]:
    """The first group of each kind that has a printable figure is its reference."""
    for kind in labels.SUBGROUP_TYPES:
        where = {} if kind == "sex" else {"subgroup_type": kind, "sex": "all"}
        rows = facts.rows(measure.age_adjusted.name, None, year=year, **where)
        ages = widest_age_group(rows)
        stored = {
            row.sex if kind == "sex" else row.subgroup: row.number for row in rows if row.age_group == ages
        }
        groups = [group for group in labels.SUBGROUPS if group in stored]
        reference = next((group for group in groups if stored[group].shown), None)
        if not (ages and reference) or len(groups) < 2:
            continue
        groups.remove(reference)
        found = adjusted_differences(sample, measure, kind, AgeGroup.parse(ages), [reference, *groups])
        for group, limits in zip(groups, found, strict=True):
            flag = join_flags(stored[group].flag, stored[reference].flag)
            yield Gap(kind, group, reference, stored[group], facts.number(*limits, flag))


def _gap_chart(facts: Facts, measure: Measure, gaps: list[Gap], year: int) -> Exhibit:
    level_style = facts.style(measure.indicator.name)
    style, unit = (
        replace(level_style, signed=True, suffix=""),
        " in percentage points" * bool(level_style.suffix),
    )
    names: list[str] = []
    numbers: list[Number | None] = []
    for position, gap in enumerate(gaps):
        if position == 0 or gap.kind != gaps[position - 1].kind:
            names.append(f"vs {labels.subgroup(gap.reference)}")
            numbers.append(None)
        names.append(labels.subgroup(gap.group))
        numbers.append(gap.difference)
    figure = figures.dots(names, [Series("Difference", BLUE, numbers)], style, zero=True)
    figures.embolden_rows(figure, [row for row, number in enumerate(numbers) if number is None])
    pairs = [f"{labels.subgroup(gap.group)} vs {labels.subgroup(gap.reference)}" for gap in gaps]
    return chart(
        measure.indicator.label,
        f"Age-adjusted difference{unit} from the group in bold, with 95% intervals, {year}",
        figure,
        ("Groups", pairs),
        [
            (Series("Difference", BLUE, [gap.difference for gap in gaps]), style),
            (Series("First group's figure", INK, [gap.level for gap in gaps]), level_style),
        ],
        notes=[
            "Education is compared at ages 25 and over." if any(g.kind == "education" for g in gaps) else None
        ],
        half_width=True,
    )


def _widest_gap(facts: Facts, measure: Measure, gaps: list[Gap]) -> str | None:
    clear = [gap for gap in gaps if gap.difference.excludes_zero]
    if not clear:
        return None
    gap = max(clear, key=lambda gap: abs(gap.difference.value))
    style = facts.style(measure.indicator.name)
    size = replace(style, suffix=" points" if style.suffix else "").digits(abs(gap.difference.value))
    return (
        f"The widest gap in {labels.mid_sentence(measure.indicator.label)} is by "
        f"{labels.SUBGROUP_TYPES[gap.kind]}: "
        f"{size} {'lower' if gap.difference.value < 0 else 'higher'} for “{labels.subgroup(gap.group)}” "
        f"than for “{labels.subgroup(gap.reference)}”{gap.difference.mark}."
    )


def section(facts: Facts) -> Section | None:
    _, stored = facts.latest(["fair_poor_health"], sex="all")
    if not stored or not (sample := facts.sample(stored[0].year)):
        return None
    year = stored[0].year
    measures = [_MEASURES[name] for name in (*SCORES, "fair_poor_health")]
    found = [(measure, gaps) for measure in measures if (gaps := list(gaps_of(facts, sample, measure, year)))]
    if not found:
        return None
    lead = sentences(
        _widest_gap(facts, *found[0]),
        "Groups are compared as if they had the same ages. Where a line crosses zero, the survey cannot "
        "tell the two groups apart. A gap describes a difference, not its cause.",
        facts.dated(year),
    )
    return Section("gaps", "Gaps between groups", lead, [_gap_chart(facts, *each, year) for each in found])
