"""Mean HALex by five-year age band and sex."""

from healthindex.estimators.age_groups import AgeGroup
from healthindex.report import figures, labels
from healthindex.report.blocks import Section, sentences
from healthindex.report.drawing import SEX_COLOURS, Series
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts
from healthindex.report.numbers import SCORE, Style
from healthindex.schemas.comparisons import PROFILED
from healthindex.schemas.dimensions import SEX


def _span_sentence(names: list[str], all_series: list[Series]) -> str | None:
    ends = [number for series in all_series for number in (series.numbers[0], series.numbers[-1])]
    if not all(number and number.shown for number in ends):
        return None
    young_males, old_males, young_females, old_females = map(Style(2).text, ends)
    return (
        f"From ages {names[0]} to ages {names[-1]}, the mean score goes from {young_males} to {old_males} "
        f"among males and from {young_females} to {old_females} among females."
    )


def section(facts: Facts) -> Section | None:
    indicator, latest = facts.latest(PROFILED, sex="all")
    year = latest[0].year if latest else facts.year
    stored = facts.query(
        "SELECT sex, age_group, estimate, ci_low, ci_high, flag FROM age_profiles "
        "WHERE place = ? AND dataset = ? AND year = ? AND indicator = ?",
        facts.place,
        facts.survey,
        year,
        indicator,
    )
    if not (latest and stored):
        return None
    bands = sorted({AgeGroup.parse(row[1]) for row in stored}, key=lambda band: band.start)
    numbers = {(sex, ages): facts.number(*number) for sex, ages, *number in stored if number[0] is not None}
    series = [
        Series(labels.SEXES[sex], SEX_COLOURS[sex], [numbers.get((sex, band.label)) for band in bands])
        for sex in SEX.names
    ]
    names = [labels.ages(band.label) for band in bands]
    x = [(band.start + min(band.end, 90)) / 2 for band in bands]
    exhibit = chart(
        f"{facts.indicators[indicator].label} by age and sex",
        f"Five-year age bands with 95% intervals, {year}",
        figures.lines([(x, names, each) for each in series], SCORE, x_title="Age"),
        ("Age", names),
        styled(series, SCORE),
        notes=[
            "From 65, being unable to work no longer counts as a major limitation, which lifts the score."
        ],
    )
    lead = sentences(
        "HALex scores each person from 1 (excellent health and no limitation) down to 0.1.",
        "This questionnaire allows only an approximation, for adults. It is a separate series."
        if indicator == "halex_approx_mean"
        else None,
        _span_sentence(names, series),
        facts.dated(year),
    )
    return Section("age", "Health by age and sex", lead, [exhibit])
