"""Each headline indicator over the years. No line crosses a break or a missing year."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, listed, sentences
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.report.figures import BLUE, INK, SEX_COLOURS, Series
from healthindex.report.numbers import Style

EXPECTANCIES = ("years_of_healthy_life", "years_of_healthy_life_approx", "years_in_good_health")
_SURVEY_INDICATORS = (
    *("halex_mean", "halex_approx_mean", "fair_poor_health", "activity_limitation"),
    *("hospital_admission_rate", "chiang_index", "chiang_index_bed_days"),
)
_NEW_QUESTIONS, _OTHER_LIFE_TABLE = "new questionnaire", "other life table"

# A series' name, its colour and its rows in order of year.
Line = tuple[str, str, Sequence[Row]]


def break_between(before: Row, after: Row) -> str | None:
    """Why two years of one series cannot be compared, if they cannot."""
    if before.questionnaire != after.questionnaire:
        return _NEW_QUESTIONS
    return _OTHER_LIFE_TABLE if before.life_table_source != after.life_table_source else None


def _unbroken(rows: Sequence[Row]) -> Iterator[Sequence[Row]]:
    steps = enumerate(pairwise(rows), 1)
    cuts = [i for i, (a, b) in steps if break_between(a, b) or b.year > a.year + 1]
    return (rows[start:end] for start, end in pairwise([0, *cuts, len(rows)]))


def trend_chart(title: str, subtitle: str, lines: Sequence[Line], style: Style) -> Exhibit | None:
    lines = [line for line in lines if line[2]]
    years = sorted({row.year for _, _, rows in lines for row in rows})
    if len(years) < 2:
        return None
    pieces = [
        (x := [row.year for row in piece], x, Series(name, colour, [row.number for row in piece]))
        for name, colour, rows in lines
        for piece in _unbroken(rows)
    ]
    steps = [(a, b) for _, _, rows in lines for a, b in pairwise(rows)]
    breaks = {(a.year, b.year): reason for a, b in steps if (reason := break_between(a, b))}
    notes = [
        f"Break in series ({reason}) between "
        f"{listed(f'{a} and {b}' for a, b in sorted(breaks) if breaks[a, b] == reason)}: "
        "figures on the two sides of a dashed line cannot be compared."
        for reason in sorted(set(breaks.values()))
    ]
    figure = figures.lines(pieces, style, breaks={(a + b) / 2: reason for (a, b), reason in breaks.items()})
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
    subject = "Life expectancy" if indicator == "life_expectancy" else facts.indicators[indicator].label
    when = f" {labels.exact_age(last.age_group)}" if last.life_table_source else ""
    return (
        f"{subject}{when} was {style.text(first.number)} in {first.year} "
        f"and {style.text(last.number)} in {last.year}."
    )


def section(facts: Facts) -> Section | None:
    life = facts.rows("life_expectancy")
    mixed = len({row.life_table_source for row in life}) > 1
    expectancies = ["life_expectancy", *["life_expectancy_from_deaths"] * mixed, *EXPECTANCIES]
    found = [_expectancy_trend(facts, name) for name in expectancies]
    found += [_survey_trend(facts, name) for name in _SURVEY_INDICATORS]
    if not (exhibits := [exhibit for exhibit in found if exhibit]):
        return None
    lead = sentences(
        _movement(facts, "life_expectancy"),
        _movement(facts, "halex_mean"),
        "Shaded bands and bars are 95% intervals, and the vertical scales do not start at zero.",
        "Age-adjusted figures remove the effect of an ageing population."
        if any(found[len(expectancies) :])
        else None,
    )
    return Section("trends", "Trends", lead, exhibits)
