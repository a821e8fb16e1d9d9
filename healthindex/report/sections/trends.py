"""Each headline indicator over the years. No line crosses a break or a missing year."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, listed, sentences
from healthindex.report.drawing import BLUE, INK, SEX_COLOURS, Series
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.report.numbers import Style
from healthindex.schemas.comparisons import HEALTH_EXPECTANCIES
from healthindex.schemas.vital import FROM_DEATHS

_SURVEY_INDICATORS = (
    *("halex_mean", "halex_approx_mean", "fair_poor_health", "activity_limitation"),
    *("hospital_admission_rate", "chiang_index", "chiang_index_bed_days"),
)
_NEW_QUESTIONS, _OTHER_LIFE_TABLE = "new questionnaire", "other life table"

# A series' name, its colour and its rows in order of year.
Line = tuple[str, str, Sequence[Row]]


class _Break(NamedTuple):
    line: str
    reason: str
    before: int
    after: int


def break_between(before: Row, after: Row) -> str | None:
    """Why two years of one series cannot be compared, if they cannot."""
    if before.questionnaire != after.questionnaire:
        return _NEW_QUESTIONS
    return _OTHER_LIFE_TABLE if before.life_table_source != after.life_table_source else None


def _unbroken(rows: Sequence[Row]) -> Iterator[Sequence[Row]]:
    steps = enumerate(pairwise(rows), 1)
    cuts = [i for i, (a, b) in steps if break_between(a, b) or b.year > a.year + 1]
    return (rows[start:end] for start, end in pairwise([0, *cuts, len(rows)]))


def _break_notes(breaks: list[_Break], line_count: int) -> Iterator[str]:
    for reason in sorted({each.reason for each in breaks}):
        these = [each for each in breaks if each.reason == reason]
        names = dict.fromkeys(each.line.lower() for each in these)
        whose = f" for {listed(names)}" if len(names) < line_count else ""
        years = listed(sorted({each.after for each in these}))
        yield f"The series breaks{whose} in {years} ({reason}). Do not compare across it."


def _source_note(rows: list[Row]) -> str | None:
    sources = {
        labels.life_table_source(row.life_table_source, row.synthetic)
        for row in rows
        if row.life_table_source
    }
    return f"Life tables {', or '.join(sorted(sources))}." if sources else None


def trend_chart(title: str, subtitle: str, lines: Sequence[Line], style: Style) -> Exhibit | None:
    lines = [line for line in lines if line[2]]
    years = sorted({row.year for _, _, rows in lines for row in rows})
    if len({row.year for _, _, rows in lines for row in rows if row.number.shown}) < 2:
        return None
    pieces = [
        (x := [row.year for row in piece], x, Series(name, colour, [row.number for row in piece]))
        for name, colour, rows in lines
        for piece in _unbroken(rows)
    ]
    breaks = [
        _Break(name, reason, before.year, after.year)
        for name, _, rows in lines
        for before, after in pairwise(rows)
        if (reason := break_between(before, after))
    ]
    notes = [*_break_notes(breaks, len(lines)), _source_note([row for _, _, rows in lines for row in rows])]
    figure = figures.lines(
        pieces, style, breaks={(each.before + each.after) / 2: each.reason for each in breaks}
    )
    series = [Series(name, colour, [find(rows, year=year) for year in years]) for name, colour, rows in lines]
    return chart(
        title, subtitle, figure, ("Year", years), styled(series, style), notes=notes, half_width=True
    )


def _expectancy_trend(facts: Facts, indicator: str) -> Exhibit | None:
    rows = facts.rows(indicator)
    if not (age := widest_age_group(rows)):
        return None
    lines = [
        (name, SEX_COLOURS[sex], [row for row in rows if (row.sex, row.age_group) == (sex, age)])
        for sex, name in labels.SEXES.items()
    ]
    subtitle = f"Years expected {labels.exact_age(age)}"
    return trend_chart(facts.indicators[indicator].label, subtitle, lines, facts.style(indicator))


def _survey_trend(facts: Facts, indicator: str) -> Exhibit | None:
    rows = facts.rows(indicator, sex="all")
    if not (ages := widest_age_group(rows)):
        return None
    lines = [
        ("Crude", INK, [row for row in rows if row.age_group == ages]),
        ("Age-adjusted", BLUE, facts.rows(f"{indicator}_age_adjusted", sex="all", age_group=ages)),
    ]
    about = facts.indicators[indicator]
    subtitle = f"{labels.people(ages).capitalize()}; {labels.unit(about.unit)}"
    return trend_chart(about.label, subtitle, lines, facts.style(indicator))


def _movement(facts: Facts, indicator: str) -> str | None:
    """The first and last figures of the latest stretch of comparable years."""
    rows = [row for row in facts.rows(indicator, sex="all") if row.number.shown]
    age = widest_age_group(rows)
    rows = [row for row in rows if row.age_group == age]
    rows = [row for row in rows if not break_between(row, rows[-1])]
    if len(rows) < 2:
        return None
    first, last, style = rows[0], rows[-1], facts.style(indicator)
    subject, unit = facts.indicators[indicator].label, ""
    if last.life_table_source:
        subject += f" {labels.exact_age(last.age_group)}" + ", from deaths and population," * (
            last.life_table_source == FROM_DEATHS
        )
        unit = " years"
    return (
        f"{subject} was {style.text(first.number)}{unit} in {first.year} "
        f"and {style.text(last.number)} in {last.year}."
    )


def section(facts: Facts) -> Section | None:
    life = facts.rows("life_expectancy")
    mixed = len({row.life_table_source for row in life}) > 1
    expectancies = ["life_expectancy", *["life_expectancy_from_deaths"] * mixed, *HEALTH_EXPECTANCIES]
    found = [_expectancy_trend(facts, name) for name in expectancies]
    found += [_survey_trend(facts, name) for name in _SURVEY_INDICATORS]
    if not (exhibits := [exhibit for exhibit in found if exhibit]):
        return None
    lead = sentences(
        _movement(facts, "life_expectancy"),
        _movement(facts, "halex_mean"),
        "HALex ends in 2018, when the questions changed; its later approximation is a separate series."
        if facts.rows("halex_mean", sex="all") and facts.rows("halex_approx_mean", sex="all")
        else None,
        "Shaded bands are 95% intervals, and the vertical scales do not start at zero.",
        "Age-adjusted figures remove the effect of an ageing population."
        if any(found[len(expectancies) :])
        else None,
    )
    return Section("trends", "Trends", lead, exhibits)
