"""Chiang's 1965 index, with the lost part of the year split into illness and death."""

from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.drawing import AMBER, INK, Series
from healthindex.report.exhibits import chart, finest_age_groups, styled
from healthindex.report.facts import Facts, find, widest_age_group
from healthindex.report.numbers import DAYS_A_YEAR, Style

_ILLNESS = {
    "chiang_index": "days of restricted activity",
    "chiang_index_bed_days": "days spent in bed",
    "chiang_index_limited_days": "days on which poor health prevented usual activities",
}
_INDEX = Style(4)


def lost_time_chart(facts: Facts, indicator: str, year: int, dataset: str | None = None) -> Exhibit:
    index, illness, death = (
        facts.rows(indicator.replace("index", part), dataset, year=year, sex="all")
        for part in ("index", "lost_to_illness", "lost_to_death")
    )
    ages = list(dict.fromkeys([*finest_age_groups(index), *filter(None, [widest_age_group(index)])]))
    names = ["All adults" if age == "18+" else labels.ages(age) for age in ages]
    ill, dead, whole = (
        Series(name, colour, [find(rows, age_group=age) for age in ages])
        for name, colour, rows in (
            ("Days lost to illness", AMBER, illness),
            ("Days lost to death", INK, death),
            ("Chiang's index", INK, index),
        )
    )
    return chart(
        "Time lost to illness and death",
        f"Days a year for each person, by age, {year}",
        figures.stacked_bars(names, [ill, dead], DAYS_A_YEAR),
        ("Age", names),
        [*styled([ill, dead], DAYS_A_YEAR), (whole, _INDEX)],
    )


def section(facts: Facts) -> Section | None:
    indicator, rows = facts.latest(list(_ILLNESS), sex="all")
    if not rows:
        return None
    year, ages = rows[0].year, widest_age_group(rows)
    index, ill, dead = (
        find(facts.rows(indicator.replace("index", part), year=year, sex="all"), age_group=ages)
        for part in ("index", "lost_to_illness", "lost_to_death")
    )
    lead = sentences(
        "Chiang's index is the part of a year that the average person spends alive and not ill.",
        f"For {labels.people(ages)} it was {_INDEX.text(index)}: {DAYS_A_YEAR.text(ill)} days were lost to "
        f"illness and {DAYS_A_YEAR.text(dead)} to death."
        if ages and all(number and number.shown for number in (index, ill, dead))
        else None,
        f"Illness here means {_ILLNESS[indicator]}, and a death takes half of the year on average.",
        facts.dated(year),
    )
    return Section("chiang", "Chiang's index of health", lead, [lost_time_chart(facts, indicator, year)])
