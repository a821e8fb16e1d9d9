"""The share of people in each of HALex's 30 states."""

from dataclasses import replace

from healthindex.report import figures, labels
from healthindex.report.blocks import Section, sentences
from healthindex.report.drawing import INK, Series
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts, find, widest_age_group
from healthindex.report.numbers import PERCENT


def section(facts: Facts) -> Section | None:
    _, rows = facts.latest(["halex_state_share"], subgroup_type="halex_state", sex="all")
    if not (ages := widest_age_group(rows)):
        return None
    year, levels, healths = rows[0].year, labels.LIMITATION_LEVELS, labels.PERCEIVED_HEALTH
    cells = [
        [find(rows, age_group=ages, subgroup=f"{level}_{health}") for health in range(1, 6)]
        for level in range(1, 7)
    ]
    columns = [
        Series(name, INK, column) for name, column in zip(healths, zip(*cells, strict=True), strict=True)
    ]
    exhibit = chart(
        "The 30 states of health",
        f"Per cent of {labels.people(ages)}, by activity limitation and self-rated health, {year}",
        figures.heat_map(levels, healths, cells, replace(PERCENT, decimals=2)),
        ("Limitation", levels),
        styled(columns, replace(PERCENT, decimals=2)),
        notes=["Darker cells hold more people; the shading follows the logarithm of the share."],
    )
    best, worst = cells[0][0], cells[-1][-1]
    lead = sentences(
        "Six levels of limitation and five ratings of health make 30 states, each with its own score.",
        f"{PERCENT.text(best)} of people were in the best state, top left, and "
        f"{PERCENT.text(worst)} in the worst, bottom right."
        if best and worst and best.shown and worst.shown
        else None,
        facts.dated(year),
    )
    return Section("states", "States of health", lead, [exhibit])
