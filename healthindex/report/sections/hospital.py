"""Hospital admissions and nights, or the share with a stay."""

from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.exhibits import by_sex, chart, finest_age_groups, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.schemas.comparisons import ADMISSIONS, GROUPS, INFANTS, OLDER_CHILDREN
from healthindex.schemas.dimensions import CHILDREN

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


def _infants_sentence(facts: Facts, rows: list[Row]) -> str | None:
    """A child's birth counts as a stay, so the children's rate says little about illness."""
    children = find(rows, sex="all", age_group=CHILDREN.label)
    if not (children and children.shown):
        return None
    style, year = facts.style(ADMISSIONS), rows[0].year
    for gap in facts.comparisons(ADMISSIONS, GROUPS, year=year, group=INFANTS, reference=OLDER_CHILDREN):
        infants, older = gap.group_estimate, gap.reference_estimate
        if gap.is_clear and infants and older is not None:
            # The children's rate is a mix of the two, which fixes the infants' part in it.
            share = infants * (children.value - older) / (infants - older) / children.value
            return (
                f"In {year}, infants had {share:.0%} of children's stays, those at birth included: the rate "
                f"was {style.text(children)} at ages {labels.ages(CHILDREN.label)}, "
                f"but {style.digits(older)} at ages {labels.ages(OLDER_CHILDREN)} "
                f"and {style.digits(infants)} under age 1."
            )
    return "Children's stays include infants' stays at birth."


def section(facts: Facts) -> Section | None:
    measured = {name: rows for name in _PHRASES if (rows := facts.latest([name])[1])}
    if not measured:
        return None
    # Where a year has the two rates, they say more than the share.
    years = {rows[0].year for name, rows in measured.items() if name != "hospital_stay_share"}
    measured = {
        name: rows
        for name, rows in measured.items()
        if name != "hospital_stay_share" or rows[0].year not in years
    }
    newest_first = sorted(measured.items(), key=lambda item: -item[1][0].year)
    lead = sentences(
        *(overall_sentence(facts, name, rows) for name, rows in newest_first),
        _infants_sentence(facts, measured[ADMISSIONS]) if ADMISSIONS in measured else None,
        "Stays for childbirth count. People who died or moved to an institution are not interviewed, so "
        "their stays are not counted.",
    )
    exhibits = [_by_age_and_sex(facts, name, rows) for name, rows in newest_first]
    return Section("hospital", "Hospital use", lead, exhibits)
