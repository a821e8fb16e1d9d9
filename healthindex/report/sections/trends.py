"""Each headline indicator over the years. No line crosses a break or a missing year."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from healthindex.report import figures, labels, verdicts
from healthindex.report.blocks import Exhibit, Section, Table, listed, sentences
from healthindex.report.drawing import BLUE, INK, SEX_COLOURS, Series
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.report.numbers import Style, footnotes
from healthindex.report.verdicts import Comparison
from healthindex.schemas.comparisons import (
    ADMISSIONS,
    CHIANG_INDICES,
    COMPARED,
    HEALTH_EXPECTANCIES,
    LIFE_EXPECTANCY,
    LIFE_EXPECTANCY_FROM_DEATHS,
    YEARS,
)
from healthindex.schemas.vital import FROM_DEATHS

_SURVEY_INDICATORS = (*COMPARED, ADMISSIONS, *CHIANG_INDICES)
_MOST_OPEN_ROWS = 8
_NEW_QUESTIONS, _NEW_DEFINITION, _OTHER_LIFE_TABLE = "new questionnaire", "new definition", "other life table"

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
    if before.definition != after.definition:
        return _NEW_DEFINITION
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


def _label(facts: Facts, indicator: str) -> str:
    return facts.indicators[LIFE_EXPECTANCY if indicator == LIFE_EXPECTANCY_FROM_DEATHS else indicator].label


def _life_expectancy(facts: Facts) -> str:
    """The indicator that has every year from one source, if either has."""
    selected, from_deaths = (facts.rows(name) for name in (LIFE_EXPECTANCY, LIFE_EXPECTANCY_FROM_DEATHS))
    age = widest_age_group(selected)
    wanted, covered = (
        {(row.year, row.sex) for row in rows if row.age_group == age} for rows in (selected, from_deaths)
    )
    is_mixed = len({row.life_table_source for row in selected}) > 1
    return LIFE_EXPECTANCY_FROM_DEATHS if is_mixed and wanted <= covered else LIFE_EXPECTANCY


def _expectancy_trend(facts: Facts, indicator: str) -> Exhibit | None:
    rows = facts.rows(indicator)
    if not (age := widest_age_group(rows)):
        return None
    lines = [
        (name, SEX_COLOURS[sex], [row for row in rows if (row.sex, row.age_group) == (sex, age)])
        for sex, name in labels.SEXES.items()
    ]
    subtitle = f"Years expected {labels.exact_age(age)}"
    return trend_chart(_label(facts, indicator), subtitle, lines, facts.style(indicator))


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


class Change(NamedTuple):
    """A stored test between two years, with the rows that it rests on."""

    indicator: str
    before: Row
    after: Row
    test: Comparison


def changes(
    facts: Facts, indicator: str, dataset: str | None = None, year: int | None = None
) -> list[Change]:
    """To a year, by default the last: from the earliest comparable year, then from the one before."""
    rows = [
        row for row in facts.rows(indicator, dataset) if row.number.shown and row.year <= (year or row.year)
    ]
    age = widest_age_group(rows)
    by_key = {(row.year, row.sex): row for row in rows if row.age_group == age}
    return [
        Change(indicator, by_key[first], by_key[last], test)
        for test in facts.comparisons(indicator, YEARS, dataset, age_group=age, year=rows and rows[-1].year)
        if {first := (int(test.reference), test.sex), last := (test.year, test.sex)} <= by_key.keys()
    ]


def _subject(facts: Facts, change: Change) -> str:
    row, label = change.after, _label(facts, change.indicator)
    if row.life_table_source:
        label += f" {labels.exact_age(row.age_group)}"
    return label if row.sex == "all" else f"{label}, {labels.SEXES[row.sex].lower()}"


def change_sentence(facts: Facts, change: Change) -> str:
    style, subject = facts.style(change.indicator), _subject(facts, change)
    subject += ", from deaths and population" * (change.after.life_table_source == FROM_DEATHS)
    subject += "," * ("," in subject)
    unit = " years" if change.after.life_table_source else ""
    before = f"{style.text(change.before.number)}{unit} in {change.before.year}"
    after = f"{style.text(change.after.number)} in {change.after.year}"
    if change.test.is_clear:
        looks_same = style.text(change.before.number) == style.text(change.after.number)
        return f"{subject} {change.test.change.lower()}{' slightly,' * looks_same} from {before} to {after}."
    if change.test.verdict == verdicts.UNCLEAR:
        return f"{subject} showed no clear change: {before}, and {after}."
    return f"{subject} stood at {before} and {after}. No errors are known, so the change is not tested."


def change_table(facts: Facts, found: Sequence[Change], *, folded: bool) -> Exhibit | None:
    rows = []
    for change in found:
        style = facts.style(change.indicator)
        finer = replace(style, decimals=style.decimals + 1) if change.after.life_table_source else style
        rows.append(
            [
                _subject(facts, change),
                f"{change.before.year} to {change.after.year}",
                change.test.change,
                *(style.text(row.number) for row in (change.before, change.after)),
                verdicts.difference_style(finer).full(change.test.difference),
            ]
        )
    table = Table(["Indicator", "Years", "Finding", "From", "To", "Change"], rows, labels=3)
    notes = footnotes(change.test.difference for change in found)
    return (
        Exhibit("Tests of change", "with 95% intervals", table, notes=notes, folded=folded) if rows else None
    )


def section(facts: Facts) -> Section | None:
    life = _life_expectancy(facts)
    expectancies = {name: _expectancy_trend(facts, name) for name in (life, *HEALTH_EXPECTANCIES)}
    measures = {name: _survey_trend(facts, name) for name in _SURVEY_INDICATORS}
    if not (charts := {name: chart for name, chart in (expectancies | measures).items() if chart}):
        return None
    tested = {name: changes(facts, name) for name in charts}
    adjusted = {name: changes(facts, f"{name}_age_adjusted") for name in charts}
    first_measure = next((name for name in measures if tested.get(name)), "")
    lead = sentences(
        *(
            change_sentence(facts, found[0])
            for name in (life, first_measure)
            if (found := adjusted.get(name) or tested.get(name))
        ),
        "Deaths are the one source that covers every year, so this life expectancy may differ a little from "
        "the published figure used elsewhere on the page."
        if life == LIFE_EXPECTANCY_FROM_DEATHS and life in charts
        else None,
        "HALex ends where the questions changed; its later approximation is a separate series."
        if facts.rows("halex_mean", sex="all") and facts.rows("halex_approx_mean", sex="all")
        else None,
        "Shaded bands are 95% intervals, and the vertical scales do not start at zero.",
        "Age-adjusted figures remove the effect of an ageing population." if any(measures.values()) else None,
    )
    found_all = [change for name in charts for change in (*tested[name], *adjusted[name])]
    table = change_table(facts, found_all, folded=len(found_all) > _MOST_OPEN_ROWS)
    return Section("trends", "Trends", lead, [*charts.values(), *filter(None, [table])])
