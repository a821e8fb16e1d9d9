"""Why healthy years differ between the sexes and between years: mortality or health, and at what ages."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.flags import join_flags
from healthindex.estimators.quantity import Z_95
from healthindex.indicators.decomposition import decompose_bands, survey_covariance
from healthindex.indicators.health_measures import HEALTH_MEASURES
from healthindex.indicators.sample import Sample, design_of
from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.drawing import INK, SKY, Series
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts, Row, widest_age_group
from healthindex.report.numbers import Number, Style
from healthindex.report.sections.trends import EXPECTANCIES, break_between

_MEASURES = {measure.indicator.name: measure for measure in HEALTH_MEASURES}
_CHANGE = Style(2, signed=True)
_LIFE = "life_expectancy"


@dataclass(frozen=True)
class _Comparison:
    name: str
    first: Row
    second: Row

    def in_words(self, difference: Number) -> str:
        more = "fewer" if difference.value < 0 else "more"
        size = f"{abs(difference.value):.2f}{difference.mark} {more} years"
        if self.first.year == self.second.year:
            return f"In {self.second.year}, females could expect {size} than males"
        who = "people" if self.second.sex == "all" else labels.SEXES[self.second.sex].lower()
        return f"In {self.second.year}, {who} could expect {size} than in {self.first.year}"


def _comparisons(rows: list[Row], year: int) -> list[_Comparison]:
    """Females against males, and the year against the earliest one that it can be compared with."""
    now = {row.sex: row for row in rows if row.year == year}
    found = []
    if "male" in now and "female" in now and not break_between(now["male"], now["female"]):
        found.append(_Comparison(f"Females minus males, {year}", now["male"], now["female"]))
    for sex, last in now.items():
        earlier = [row for row in rows if row.sex == sex and row.year < year and not break_between(row, last)]
        if earlier:
            whose = labels.SEXES[sex].lower()
            found.append(_Comparison(f"{year} minus {earlier[0].year}, {whose}", earlier[0], last))
            if sex == "all":
                break
    return found


def _joined(sample: Sample, *others: Sample) -> Sample:
    """One design for two years, since those of a design period share their PSUs."""
    if not others:
        return sample
    persons = pd.concat([each.persons for each in (sample, *others)], ignore_index=True)
    return Sample(persons, design_of(persons, warn=False))


def _parts(facts: Facts, indicator: str, comparison: _Comparison) -> pd.DataFrame:
    rows = (comparison.first, comparison.second)
    sql = "FROM expectancy_bands WHERE indicator = ? AND year = ? AND sex = ?"
    first, second = (facts.frame(sql, indicator, row.year, row.sex) for row in rows)
    samples = (
        [] if indicator == _LIFE else [facts.sample(year) for year in sorted({row.year for row in rows})]
    )
    covariance = None
    if samples and all(samples):
        covariance = survey_covariance(first, second, _MEASURES[indicator], _joined(*filter(None, samples)))
    return decompose_bands(first, second, age=int(comparison.first.age_group), covariance=covariance)


def _series(parts: pd.DataFrame, part: str, colour: str, flag: str | None) -> Series:
    """Only the survey's error is known for a part, and it says little about the mortality part."""
    errors = parts.get(f"{part}_se_survey") if part != "mortality" else None
    margins = [math.nan] * len(parts) if errors is None else (Z_95 * errors).tolist()
    numbers = [
        Number(x, x - margin, x + margin) for x, margin in zip(parts[part].tolist(), margins, strict=True)
    ]
    return Series(part.capitalize(), colour, [*numbers[:-1], replace(numbers[-1], flag=flag)])


def _exhibit(facts: Facts, indicator: str, comparison: _Comparison) -> tuple[Exhibit, str]:
    parts = _parts(facts, indicator, comparison)
    if indicator == _LIFE:
        # With no health part to set it against, mortality is best shown at the ages where people die.
        parts["mortality"] = parts["mortality_by_age_at_death"]
    flag = join_flags(comparison.first.number.flag, comparison.second.number.flag)
    mortality, health, total = (
        _series(parts, part, colour, flag)
        for part, colour in (("mortality", INK), ("health", SKY), ("total", INK))
    )
    drawn = [mortality] if indicator == _LIFE else [mortality, health]
    names = [labels.ages(age) for age in parts["age_group"]]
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
        styled(drawn if indicator == _LIFE else [*drawn, total], _CHANGE),
        notes=[
            None
            if indicator == _LIFE
            else "Mortality is shown at the ages where the extra years are lived, not at the ages of death. "
            "The table's intervals allow for the survey's sampling error only."
        ],
        half_width=True,
    )
    whole, by_death, by_health = (
        series.numbers[-1] or Number(math.nan) for series in (total, mortality, health)
    )
    sentence = comparison.in_words(whole)
    if indicator != _LIFE:
        sentence += f": {_CHANGE.text(by_death)} from mortality and {_CHANGE.text(by_health)} from health"
    if whole.low < 0 < whole.high:
        sentence += ". That difference is within the survey's sampling error"
    return exhibit, f"{sentence}."


def section(facts: Facts) -> Section | None:
    indicator, latest = facts.latest(EXPECTANCIES)
    if not latest:
        indicator, latest = facts.latest([_LIFE])
    if not (age := widest_age_group(latest)):
        return None
    year, found = latest[0].year, []
    rows = [row for row in facts.rows(indicator, age_group=age) if row.number.shown]
    for comparison in _comparisons(rows, year):
        try:
            found.append(_exhibit(facts, indicator, comparison))
        except EstimationError:
            continue  # The two life tables share no age bands.
    if not found:
        return None
    lead = sentences(
        "Each bar is the part of a difference that is due to the death rates at those ages."
        if indicator == _LIFE
        else "A difference in healthy years has two sources: living longer (mortality) and "
        "being healthier while alive (health).",
        "The bars add up exactly to the whole.",
        *(sentence for _, sentence in found),
        facts.dated(year),
    )
    title = "Why life expectancy differs" if indicator == _LIFE else "Why healthy years differ"
    return Section("decomposition", title, lead, [exhibit for exhibit, _ in found])
