"""Age-adjusted differences between groups, from `comparisons`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from healthindex.estimators.age_groups import NO_UPPER_AGE
from healthindex.estimators.flags import join_flags
from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.drawing import BLUE, INK, Series
from healthindex.report.exhibits import chart
from healthindex.report.facts import Facts
from healthindex.report.numbers import Number
from healthindex.schemas.comparisons import COMPARED
from healthindex.schemas.dimensions import DIMENSIONS, SEX, Dimension


@dataclass(frozen=True)
class Gap:
    """`group` and `reference` are labels; `level` is the group's own figure."""

    dimension: Dimension
    group: str
    reference: str
    level: Number
    difference: Number


def _dimensions() -> list[Dimension]:
    """Sex, then the ladders such as income, then the rest."""
    ladders = [each for each in reversed(DIMENSIONS.values()) if each.ordered]
    return list(dict.fromkeys([SEX, *ladders, *DIMENSIONS.values()]))


def gaps_of(facts: Facts, indicator: str, year: int) -> Iterator[Gap]:
    """The first group of each dimension that has a printable figure is its reference."""
    adjusted = f"{indicator}_age_adjusted"
    stored = facts.query(
        'SELECT subgroup_type, age_group, "group", reference, estimate, ci_low, ci_high, flag '
        "FROM comparisons WHERE place = 'US' AND dataset = ? AND year = ? AND indicator = ? AND sex = 'all' "
        "AND quantity = 'difference'",
        facts.survey,
        year,
        adjusted,
    )
    for dimension in _dimensions():
        if not (own := [row for row in stored if row[0] == dimension.name]):
            continue
        differences = {(row[2], row[3]): row[4:] for row in own}
        kind = "all" if dimension is SEX else dimension.name
        rows = facts.rows(adjusted, None, kind, year=year, age_group=own[0][1])
        levels = {row.sex if dimension is SEX else row.subgroup: row.number for row in rows}
        names = {name: label for name, label in dimension.labels.items() if name in levels}
        reference = next((name for name in names if levels[name].shown), "")
        for group in names:
            if found := differences.get((group, reference)):
                value, low, high, flag = found
                flag = join_flags(levels[group].flag, levels[reference].flag, flag)
                difference = facts.number(value, low, high, flag)
                yield Gap(dimension, names[group], names[reference], levels[group], difference)


def _ages_note(dimension: Dimension) -> str | None:
    ages = dimension.ages
    span = f"{ages.start} and over" if ages.end == NO_UPPER_AGE else labels.ages(ages.label)
    subject = dimension.label[:1].upper() + dimension.label[1:]
    return None if ages.label == "all" else f"{subject} is compared at ages {span}."


def _gap_chart(facts: Facts, indicator: str, gaps: list[Gap], year: int) -> Exhibit:
    level_style = facts.style(indicator)
    style, unit = (
        replace(level_style, signed=True, suffix=""),
        " in percentage points" * bool(level_style.suffix),
    )
    names: list[str] = []
    numbers: list[Number | None] = []
    for position, gap in enumerate(gaps):
        if position == 0 or gap.dimension != gaps[position - 1].dimension:
            names.append(f"vs {gap.reference}")
            numbers.append(None)
        names.append(gap.group)
        numbers.append(gap.difference)
    figure = figures.dots(names, [Series("Difference", BLUE, numbers)], style, zero=True)
    figures.embolden_rows(figure, [row for row, number in enumerate(numbers) if number is None])
    pairs = [f"{gap.group} vs {gap.reference}" for gap in gaps]
    return chart(
        facts.indicators[indicator].label,
        f"Age-adjusted difference{unit} from the group in bold, with 95% intervals, {year}",
        figure,
        ("Groups", pairs),
        [
            (Series("Difference", BLUE, [gap.difference for gap in gaps]), style),
            (Series("First group's figure", INK, [gap.level for gap in gaps]), level_style),
        ],
        notes=[*map(_ages_note, dict.fromkeys(gap.dimension for gap in gaps))],
        half_width=True,
    )


def _widest_gap(facts: Facts, indicator: str, gaps: list[Gap]) -> str | None:
    clear = [gap for gap in gaps if gap.difference.excludes_zero]
    if not clear:
        return None
    gap = max(clear, key=lambda gap: abs(gap.difference.value))
    style = facts.style(indicator)
    size = replace(style, suffix=" points" if style.suffix else "").digits(abs(gap.difference.value))
    return (
        f"The widest gap in {labels.mid_sentence(facts.indicators[indicator].label)} is by "
        f"{gap.dimension.label}: "
        f"{size} {'lower' if gap.difference.value < 0 else 'higher'} for “{gap.group}” "
        f"than for “{gap.reference}”{gap.difference.mark}."
    )


def section(facts: Facts) -> Section | None:
    _, stored = facts.latest(["fair_poor_health"], sex="all")
    if not stored:
        return None
    year = stored[0].year
    found = [(name, gaps) for name in COMPARED if (gaps := list(gaps_of(facts, name, year)))]
    if not found:
        return None
    lead = sentences(
        _widest_gap(facts, *found[0]),
        "Groups are compared as if they had the same ages. Where a line crosses zero, the survey cannot "
        "tell the two groups apart. A gap describes a difference, not its cause.",
        facts.dated(year),
    )
    return Section("gaps", "Gaps between groups", lead, [_gap_chart(facts, *each, year) for each in found])
