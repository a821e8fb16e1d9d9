"""Why healthy years differ between the sexes and between years: mortality or health, and at what ages."""

import math
from dataclasses import dataclass, replace

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import join_flags
from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.drawing import INK, SKY, Series
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts, Row, widest_age_group
from healthindex.report.numbers import Number, Style
from healthindex.report.verdicts import HIGHER, UNCLEAR, Comparison
from healthindex.schemas.comparisons import GROUPS, HEALTH_EXPECTANCIES, LIFE_EXPECTANCY, YEARS

_CHANGE = Style(2, signed=True)


@dataclass(frozen=True)
class _Comparison:
    name: str
    first: Row
    second: Row

    def test(self, facts: Facts, indicator: str) -> Comparison | None:
        first, second = self.first, self.second
        if first.year == second.year:
            stored = facts.comparisons(indicator, GROUPS, group=second.sex, reference=first.sex)
        else:
            stored = facts.comparisons(indicator, YEARS, sex=second.sex, reference=str(first.year))
        return next(
            (each for each in stored if (each.year, each.age_group) == (second.year, second.age_group)), None
        )

    def in_words(self, difference: Number, test: Comparison | None) -> str:
        who = "people" if self.second.sex == "all" else labels.SEXES[self.second.sex].lower()
        year, is_one_year = self.second.year, self.first.year == self.second.year
        if test and test.is_clear:
            more = "more" if test.verdict == HIGHER else "fewer"
            size = f"{abs(difference.value):.2f}{difference.mark} {more}"
            other = "males" if is_one_year else f"in {self.first.year}"
            return f"In {year}, {who} could expect {size} years than {other}"
        sides = f"the sexes in {year}" if is_one_year else f"{self.first.year} and {year}"
        sides += f", for {who}," * (not is_one_year and self.second.sex != "all")
        finding = (
            "there is no clear difference" if test and test.verdict == UNCLEAR else "no test can be made"
        )
        return f"Between {sides} {finding}. The estimate is {_CHANGE.text(difference)} years"


def _comparisons(facts: Facts, indicator: str, year: int, age: str) -> list[_Comparison]:
    """Those stored whose sides can be printed: the sexes, then the year against the earliest one."""
    shown = {(row.year, row.sex): row for row in facts.rows(indicator, age_group=age) if row.number.shown}
    stored = facts.query(
        "SELECT DISTINCT reference_year, reference_sex, sex FROM decompositions "
        "WHERE place = ? AND dataset IN ? AND indicator = ? AND year = ? AND age::VARCHAR = ? "
        "ORDER BY reference_year < year, sex, reference_year",
        facts.place,
        facts.own_datasets,
        indicator,
        year,
        age,
    )
    found: dict[str, _Comparison] = {}
    for earlier, reference_sex, sex in stored:
        first, second = shown.get((earlier, reference_sex)), shown.get((year, sex))
        if first and second and earlier == year:
            found["sexes"] = _Comparison(f"Females minus males, {year}", first, second)
        elif first and second and "all" not in found:
            name = f"{year} minus {earlier}, {labels.SEXES[sex].lower()}"
            found.setdefault(sex, _Comparison(name, first, second))
    return list(found.values())


def _exhibit(facts: Facts, indicator: str, comparison: _Comparison) -> tuple[Exhibit, str]:
    first, second = comparison.first, comparison.second
    stored = facts.query(
        "SELECT part, age_group, estimate, ci_low, ci_high FROM decompositions "
        "WHERE indicator = ? AND reference_year = ? AND reference_sex = ? AND year = ? AND sex = ?",
        *(indicator, first.year, first.sex, second.year, second.sex),
    )
    flag = join_flags(first.number.flag, second.number.flag)
    numbers = {
        (part, band): facts.number(value, low, high, flag if band == "all" else None)
        for part, band, value, low, high in stored
    }
    ages = sorted({band for _, band in numbers}, key=lambda band: (band == "all", AgeGroup.parse(band).start))
    # With no health part to set it against, mortality is best shown at the ages where people die.
    deaths = "mortality_by_age_at_death" if indicator == LIFE_EXPECTANCY else "mortality"
    mortality, health, total = (
        Series(name, colour, [numbers[part, band] for band in ages])
        for name, part, colour in (
            ("Mortality", deaths, INK),
            ("Health", "health", SKY),
            ("Total", "total", INK),
        )
    )
    drawn = [mortality] if indicator == LIFE_EXPECTANCY else [mortality, health]
    names = [labels.ages(age) for age in ages]
    bands = [replace(series, numbers=series.numbers[:-1]) for series in drawn]
    figure = figures.columns(names[:-1], bands, _CHANGE, x_title="Age band", stacked=True)
    figures.relabel_columns(figure, dict(list(enumerate(names[:-1]))[:: math.ceil(len(names) / 5)]))
    subject = labels.mid_sentence(facts.indicators[indicator].label)
    exhibit = chart(
        comparison.name,
        f"Years that each age band adds to the difference in {subject} "
        f"{labels.exact_age(comparison.first.age_group)}",
        figure,
        ("Age", names),
        styled(drawn if indicator == LIFE_EXPECTANCY else [*drawn, total], _CHANGE),
        notes=[
            None
            if indicator == LIFE_EXPECTANCY
            else "Mortality is shown at the ages where the extra years are lived, not at the ages of death. "
            "The table's intervals allow for the survey's sampling error only."
        ],
        half_width=True,
    )
    whole, by_death, by_health = (
        series.numbers[-1] or Number(math.nan) for series in (total, mortality, health)
    )
    sentence = comparison.in_words(whole, comparison.test(facts, indicator))
    if indicator != LIFE_EXPECTANCY:
        sentence += f": {_CHANGE.text(by_death)} from mortality and {_CHANGE.text(by_health)} from health"
    return exhibit, f"{sentence}."


def section(facts: Facts) -> Section | None:
    indicator, latest = facts.latest(HEALTH_EXPECTANCIES)
    if not latest:
        indicator, latest = facts.latest([LIFE_EXPECTANCY])
    if not (age := widest_age_group(latest)):
        return None
    year = latest[0].year
    found = [_exhibit(facts, indicator, each) for each in _comparisons(facts, indicator, year, age)]
    if not found:
        return None
    lead = sentences(
        "Each bar is the part of a difference that is due to the death rates at those ages."
        if indicator == LIFE_EXPECTANCY
        else "A difference in healthy years has two sources: living longer (mortality) and "
        "being healthier while alive (health).",
        "The bars add up exactly to the whole.",
        *(sentence for _, sentence in found),
        facts.dated(year),
    )
    title = "Why life expectancy differs" if indicator == LIFE_EXPECTANCY else "Why healthy years differ"
    return Section("decomposition", title, lead, [exhibit for exhibit, _ in found])
