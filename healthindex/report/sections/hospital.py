"""Hospital admissions and nights; from 2019, the share with a stay."""

from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.exhibits import by_sex, chart, finest_age_groups, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group

_PHRASES = {
    "hospital_admission_rate": "There were {value} hospital admissions for every 1,000 {people} in {year}.",
    "hospital_day_rate": "Nights in hospital came to {value} for every 1,000 {people} in {year}.",
    "hospital_stay_share": "In {year}, {value} of {people} had spent a night in hospital in the past year.",
}


def _by_age_and_sex(facts: Facts, indicator: str, rows: list[Row]) -> Exhibit:
    about, style, ages = facts.indicators[indicator], facts.style(indicator), finest_age_groups(rows)
    names, series = [labels.ages(age) for age in ages], by_sex(rows, ages, ("male", "female"))
    return chart(
        about.label,
        f"{labels.unit(about.unit).capitalize()}, with 95% intervals, {rows[0].year}",
        figures.columns(names, series, style, x_title="Age"),
        ("Age", names),
        styled([*series, *by_sex(rows, ages, ["all"])], style),
        half_width=True,
    )


def overall_sentence(facts: Facts, indicator: str, rows: list[Row]) -> str | None:
    ages = widest_age_group(rows)
    number = find(rows, sex="all", age_group=ages)
    if not (ages and number and number.shown):
        return None
    people = "people" if ages == "all" else labels.people(ages)
    return _PHRASES[indicator].format(
        value=facts.style(indicator).text(number), people=people, year=rows[0].year
    )


def section(facts: Facts) -> Section | None:
    measured = {name: rows for name in _PHRASES if (rows := facts.latest([name])[1])}
    if not measured:
        return None
    # The share is the only measure from 2019; before that the two rates say more.
    years = {rows[0].year for name, rows in measured.items() if name != "hospital_stay_share"}
    measured = {
        name: rows
        for name, rows in measured.items()
        if name != "hospital_stay_share" or rows[0].year not in years
    }
    newest_first = sorted(measured.items(), key=lambda item: -item[1][0].year)
    lead = sentences(
        *(overall_sentence(facts, name, rows) for name, rows in newest_first),
        "Stays for childbirth count. People who died or moved to an institution are not interviewed, so "
        "hospitals' own records show more.",
    )
    exhibits = [_by_age_and_sex(facts, name, rows) for name, rows in newest_first]
    return Section("hospital", "Hospital use", lead, exhibits)
