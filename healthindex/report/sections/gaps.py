"""Each indicator by sex, age and subgroup, with the gaps that `comparisons` holds."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import join_flags
from healthindex.report import figures, labels, verdicts
from healthindex.report.blocks import Exhibit, Figure, Section, sentences
from healthindex.report.drawing import BLUE, INK, Series
from healthindex.report.exhibits import chart
from healthindex.report.facts import Facts, widest_age_group
from healthindex.report.numbers import NOT_AVAILABLE, Number, Style
from healthindex.report.verdicts import Comparison
from healthindex.schemas.comparisons import AGE_GROUP, COMPARED, GROUPS, SIDE_BY_SIDE, finest_ages
from healthindex.schemas.dimensions import DIMENSIONS, SEX

_IN_OTHER_SECTIONS = ("condition", "condition_count", "halex_state")
_MOST_GROUPS_DRAWN = 20


class Breakdown(NamedTuple):
    """One indicator by one kind of group. `levels` has each group's own figure, in the order of charts."""

    kind: str
    ages: str
    is_adjusted: bool
    levels: dict[str, Number]
    reference: str
    gaps: dict[str, Comparison]
    # The same gaps at the ages that every kind of group shares, where those are others.
    at_shared_ages: list[Comparison]

    def label(self, group: str) -> str:
        return labels.group(self.kind, group)


def _kinds(facts: Facts) -> list[str]:
    """Sex and age, then the ladders such as income, then the rest."""
    ladders = [name for name, each in reversed(DIMENSIONS.items()) if each.ordered]
    stored = [kind for kind in facts.subgroup_types(facts.survey) if kind not in _IN_OTHER_SECTIONS]
    known = [name for name in (*ladders, *DIMENSIONS) if name in stored]
    return list(dict.fromkeys([SEX.name, AGE_GROUP, *known, *stored]))


def _levels(facts: Facts, indicator: str, kind: str, year: int) -> tuple[str, dict[str, Number]]:
    rows = facts.rows(indicator, None, "all" if kind in (SEX.name, AGE_GROUP) else kind, year=year)
    ages = widest_age_group(rows) or ""
    if kind == AGE_GROUP:
        by_age = {row.age_group: row.number for row in rows if row.sex == "all"}
        return ages, {label: by_age[label] for label in finest_ages(by_age) if label != ages}
    found = {
        row.sex if kind == SEX.name else row.subgroup: row.number for row in rows if row.age_group == ages
    }
    # A user's survey may have levels of its own under a usual name.
    order = [
        *(DIMENSIONS[kind].labels if kind in DIMENSIONS else ()),
        *(name for name in found if name != "all"),
    ]
    return ages, {name: found[name] for name in order if name in found}


def breakdowns(facts: Facts, indicator: str, year: int) -> Iterator[Breakdown]:
    """Age-adjusted where that is stored. A reference is one that can be printed."""
    adjusted = f"{indicator}_age_adjusted"
    has_adjusted = any(_levels(facts, adjusted, kind, year)[0] for kind in _kinds(facts))
    for kind in _kinds(facts):
        name = adjusted if has_adjusted and kind != AGE_GROUP else indicator
        ages, levels = _levels(facts, name, kind, year)
        if not levels:
            continue
        stored = facts.comparisons(name, GROUPS, year=year, subgroup_type=kind)
        references = {each.reference for each in stored if each.age_group == ages}
        reference = next((group for group in levels if group in references and levels[group].shown), "")
        gaps, shared = {}, []
        for each in stored:
            if each.reference == reference and each.group in levels:
                own = each.difference
                flag = join_flags(levels[each.group].flag, levels[reference].flag, own.flag)
                gap = each._replace(difference=facts.number(own.value, own.low, own.high, flag))
                if each.age_group == ages:
                    gaps[each.group] = gap
                else:
                    shared.append(gap)
        gaps = {group: gaps[group] for group in levels if group in gaps}
        shared.sort(key=lambda gap: list(levels).index(gap.group))
        yield Breakdown(kind, ages, name == adjusted, levels, reference, gaps, shared)


def _ages_notes(parts: Sequence[Breakdown]) -> list[str]:
    usual = next((part.ages for part in parts if part.kind == SEX.name), "all")
    return [
        f"{labels.capital(labels.kind(part.kind))} is compared at ages {labels.age_span(part.ages)}."
        + " Its gaps cannot be set against the others here." * (len(parts) > 1)
        for part in parts
        if part.kind != AGE_GROUP and part.ages != usual
    ]


def _with_headings(
    blocks: Sequence[tuple[str, list[tuple[str, Number]]]], style: Style, *, zero: bool
) -> Figure:
    rows = [row for heading, own in blocks for row in [(heading, None), *own[:_MOST_GROUPS_DRAWN]]]
    names, numbers = zip(*rows, strict=True)
    figure = figures.dots(
        names, [Series("Difference" if zero else "Figure", BLUE, numbers)], style, zero=zero
    )
    figures.embolden_rows(figure, [row for row, number in enumerate(numbers) if number is None])
    return figure


def _cut_note(parts: Sequence[Breakdown]) -> str | None:
    is_cut = any(len(part.levels) > _MOST_GROUPS_DRAWN for part in parts)
    return f"The chart shows the first {_MOST_GROUPS_DRAWN} groups of a kind." if is_cut else None


def _on_same_ages(parts: Sequence[Breakdown]) -> list[tuple[Breakdown, Comparison]]:
    """The gaps at the ages at which most kinds of group have them. Only these can be set side by side."""
    gaps = [(p, gap) for p in parts if p.kind != AGE_GROUP for gap in (*p.gaps.values(), *p.at_shared_ages)]
    kinds_at: dict[str, set[str]] = {}
    for part, gap in gaps:
        kinds_at.setdefault(gap.age_group, set()).add(part.kind)
    ages = max(kinds_at, key=lambda label: (len(kinds_at[label]), -AgeGroup.parse(label).start), default="")
    return [(part, gap) for part, gap in gaps if gap.age_group == ages]


def _gap_chart(facts: Facts, indicator: str, parts: list[Breakdown], year: int) -> Exhibit | None:
    if not (gaps := _on_same_ages(parts)):
        return None
    level_style, (first, example) = facts.style(indicator), gaps[0]
    style, unit = verdicts.difference_style(level_style), " in percentage points" * bool(level_style.suffix)
    blocks = [
        (f"vs {part.label(part.reference)}", rows)
        for part in parts
        if (
            rows := [
                (verdicts.marked(p.label(gap.group), gap), gap.difference) for p, gap in gaps if p is part
            ]
        )
    ]
    return chart(
        facts.indicators[indicator].label,
        f"{'Age-adjusted difference' if first.is_adjusted else 'Difference'}{unit} from the group in bold; "
        f"{labels.people(example.age_group)}; {year}",
        _with_headings(blocks, style, zero=True),
        ("Groups", [f"{part.label(gap.group)} vs {part.label(gap.reference)}" for part, gap in gaps]),
        [
            (Series("Difference", BLUE, [gap.difference for _, gap in gaps]), style),
            (Series("First group's figure", INK, [_level(*pair) for pair in gaps]), level_style),
        ],
        words={"Finding": [gap.verdict for _, gap in gaps]},
        notes=["Lines are 95% intervals. All these gaps are on the same ages.", _cut_note(parts)],
        half_width=True,
    )


def _level(part: Breakdown, gap: Comparison) -> Number:
    if gap.age_group == part.ages:
        return part.levels[gap.group]
    is_known = gap.difference.shown and gap.group_estimate is not None
    return Number(gap.group_estimate or 0 if is_known else math.nan, flag=gap.difference.flag)


def _level_chart(facts: Facts, indicator: str, parts: list[Breakdown], year: int) -> Exhibit:
    about, style = facts.indicators[indicator], facts.style(indicator)

    def heading(part: Breakdown) -> str:
        ages = "" if part.ages == parts[0].ages or part.kind == AGE_GROUP else f", {labels.ages(part.ages)}"
        return labels.capital(labels.kind(part.kind)) + ages

    def tick(part: Breakdown, group: str) -> str:
        name = part.label(group)
        return f"{name} ◆" if group == part.reference else verdicts.marked(name, part.gaps.get(group))

    blocks = [(heading(part), [(tick(part, name), n) for name, n in part.levels.items()]) for part in parts]
    groups = [(part, group, part.gaps.get(group)) for part in parts for group in part.levels]
    adjusted = ", age-adjusted except by age" if any(part.is_adjusted for part in parts) else ""
    return chart(
        f"{about.label}, by group",
        f"{labels.people(parts[0].ages).capitalize()}{adjusted}; {labels.unit(about.unit)}; {year}",
        _with_headings(blocks, style, zero=False),
        ("Group", [labels.group(part.kind, group, alone=True) for part, group, _ in groups]),
        [
            (Series("Figure", BLUE, [part.levels[group] for part, group, _ in groups]), style),
            (
                Series("Gap", INK, [gap and gap.difference for *_, gap in groups]),
                verdicts.difference_style(style),
            ),
        ],
        words={
            "Finding": [
                "Reference" if group == part.reference else gap.verdict if gap else NOT_AVAILABLE
                for part, group, gap in groups
            ]
        },
        notes=[*_ages_notes(parts), _cut_note(parts)],
        half_width=True,
    )


def widest_gap(facts: Facts, indicator: str, parts: list[Breakdown]) -> str | None:
    gaps = [(part, gap) for part, gap in _on_same_ages(parts) if gap.verdict != verdicts.UNTESTED]
    if not gaps:
        return None
    about = facts.indicators[indicator]
    subject, among = labels.mid_sentence(about.label), f"Among {labels.people(gaps[0][1].age_group)}"
    if not (clear := [(part, gap) for part, gap in gaps if gap.is_clear]):
        return f"{among}, no gap in {subject} by sex or other group is clear."
    part, gap = max(clear, key=lambda pair: abs(pair[1].difference.value))
    size = verdicts.size(facts.style(indicator), gap.difference, "days" * about.unit.startswith("days"))
    return (
        f"{among}, the widest gap measured in {subject} is by {labels.kind(part.kind)}: {size} "
        f"{gap.verdict.lower()} for “{part.label(gap.group)}” than for “{part.label(gap.reference)}”."
    )


def compared(facts: Facts) -> tuple[int, dict[str, list[Breakdown]]]:
    """The survey's latest year, and each of its indicators that has groups."""
    _, rows = facts.latest(COMPARED, sex="all")
    year = rows[0].year if rows else facts.year
    return year, {name: parts for name in COMPARED if (parts := list(breakdowns(facts, name, year)))}


def section(facts: Facts) -> Section | None:
    year, found = compared(facts)
    if not found:
        return None
    gap_charts = [_gap_chart(facts, name, found[name], year) for name in list(found)[:SIDE_BY_SIDE]]
    level_charts = [_level_chart(facts, name, parts, year) for name, parts in found.items()]
    lead = sentences(
        widest_gap(facts, *next(iter(found.items()))),
        "Groups are compared as if they had the same ages."
        if any(part.is_adjusted for parts in found.values() for part in parts)
        else "These figures are not adjusted for age, so part of a gap may be due to it.",
        "▲ marks a group that is clearly higher than its reference ◆, and ▼ one that is clearly lower. For "
        "the others there is no clear difference. A gap describes a difference, not its cause.",
        facts.dated(year),
    )
    return Section("gaps", "Gaps between groups", lead, [*level_charts, *filter(None, gap_charts)])
