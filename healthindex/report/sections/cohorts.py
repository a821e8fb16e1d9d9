"""Users' own cohorts and health plans, a section each. Their names and labels are the users' own text."""

from collections.abc import Iterator
from dataclasses import replace

from healthindex.report import figures, labels, verdicts
from healthindex.report.blocks import Exhibit, Section, listed, sentences
from healthindex.report.drawing import BLUE, INK, Series
from healthindex.report.exhibits import chart, finest_age_groups
from healthindex.report.facts import Facts, Row
from healthindex.report.numbers import NOT_AVAILABLE, PERCENT
from healthindex.report.sections.chiang import lost_time_chart
from healthindex.report.sections.trends import change_sentence, change_table, changes, trend_chart
from healthindex.report.verdicts import Comparison
from healthindex.schemas.comparisons import COHORT_INDICATORS, GROUPS

_BY_STATE = {"markov_expected_duration": "state", "markov_transition_rate": "transition"}
_EVERYONE = {"sex": "all", "age_group": "all"}
_MOST_GROUPS_DRAWN = 40


def latest_year(facts: Facts, cohort: str) -> int:
    """Follow-up often ends with a few days of a new year, too few to print. Such a year is passed over."""
    rows = [row for indicator in COHORT_INDICATORS for row in facts.rows(indicator, cohort, **_EVERYONE)]
    if printable := [row.year for row in rows if row.number.shown]:
        return max(printable)
    return facts.own_rows("max(year)", "dataset = ?", cohort)[0][0]


def _tests(facts: Facts, cohort: str, indicator: str, year: int) -> dict[str, Comparison]:
    """By the label of the group."""
    stored = facts.comparisons(indicator, GROUPS, cohort, year=year)
    return {labels.group(each.subgroup_type, each.group, alone=True): each for each in stored}


def _dot_chart(
    facts: Facts, indicator: str, year: int, groups: list[tuple[str, Row]], tests: dict[str, Comparison]
) -> Exhibit:
    about = facts.indicators[indicator]
    style = PERCENT if indicator == "markov_expected_duration" else facts.style(indicator)
    group_names, series = (
        [name for name, _ in groups],
        Series(about.label, BLUE, [row.number for _, row in groups]),
    )
    drawn = replace(series, numbers=series.numbers[:_MOST_GROUPS_DRAWN])
    gaps = [tests.get(name) for name in group_names]
    differences = Series("Gap", INK, [gap and gap.difference for gap in gaps])
    against = [labels.group(gap.subgroup_type, gap.reference) if gap else NOT_AVAILABLE for gap in gaps]
    return chart(
        about.label,
        f"{about.unit.capitalize()}, with 95% intervals, {year}",
        figures.dots(group_names[:_MOST_GROUPS_DRAWN], [drawn], style),
        ("Group", group_names),
        [(series, style), *[(differences, verdicts.difference_style(style))] * any(gaps)],
        words={"Against": against, "Finding": [*map(verdicts.verdict_cell, gaps)]} if any(gaps) else None,
        notes=[f"The chart shows the first {_MOST_GROUPS_DRAWN} groups." if drawn != series else None],
        half_width=True,
    )


def _groups(facts: Facts, cohort: str, indicator: str, year: int) -> list[tuple[str, Row]]:
    """Everyone, then each sex, each age group and each of the user's own groups."""
    rows = facts.rows(indicator, cohort, year=year)
    by_key = {(row.sex, row.age_group): row for row in rows}
    wanted = {("all", "all"): "Everyone", ("male", "all"): "Males", ("female", "all"): "Females"}
    wanted |= {("all", age): f"Ages {labels.ages(age)}" for age in finest_age_groups(rows) if age != "all"}
    groups = [(name, by_key[key]) for key, name in wanted.items() if key in by_key]
    for kind in facts.subgroup_types(cohort):
        own = facts.rows(indicator, cohort, year=year, subgroup_type=kind, **_EVERYONE)
        groups += [(labels.group(kind, row.subgroup, alone=True), row) for row in own]
    return groups


def _exhibits(facts: Facts, cohort: str, year: int) -> Iterator[Exhibit | None]:
    for indicator in COHORT_INDICATORS:
        if groups := _groups(facts, cohort, indicator, year):
            yield _dot_chart(facts, indicator, year, groups, _tests(facts, cohort, indicator, year))
    for indicator, kind in _BY_STATE.items():
        if rows := facts.rows(indicator, cohort, year=year, subgroup_type=kind, **_EVERYONE):
            yield _dot_chart(facts, indicator, year, [(row.subgroup, row) for row in rows], {})
    if any(row.number.shown for row in facts.rows("chiang_lost_to_death", cohort, year=year, sex="all")):
        yield lost_time_chart(facts, "chiang_index", year, cohort)
    for indicator in COHORT_INDICATORS:
        if over_time := facts.rows(indicator, cohort, **_EVERYONE):
            about, style = facts.indicators[indicator], facts.style(indicator)
            lines = [("Everyone", INK, over_time)]
            yield trend_chart(f"{about.label}, by year", about.unit.capitalize(), lines, style)
    found = [each for indicator in COHORT_INDICATORS for each in changes(facts, indicator, cohort, year)]
    yield change_table(facts, found, folded=True)


def results(facts: Facts, cohort: str) -> Iterator[tuple[str, Row]]:
    """Each main indicator that can be printed for the whole cohort."""
    year = latest_year(facts, cohort)
    for indicator in COHORT_INDICATORS:
        rows = facts.rows(indicator, cohort, year=year, **_EVERYONE)
        yield from ((indicator, row) for row in rows if row.number.shown)


def summary(facts: Facts, cohort: str) -> str | None:
    clauses = []
    for indicator, row in results(facts, cohort):
        about = facts.indicators[indicator]
        unit = f" {about.unit}" if about.unit.startswith("per ") else ""
        label = labels.mid_sentence(about.label)
        clauses.append(f"{label} came to {facts.style(indicator).text(row.number)}{unit}")
    return (
        f"In the cohort “{cohort}” in {latest_year(facts, cohort)}, {listed(clauses)}." if clauses else None
    )


def sections(facts: Facts) -> Iterator[Section]:
    for position, cohort in enumerate(facts.scope.cohorts, 1):
        year = latest_year(facts, cohort)
        if exhibits := [exhibit for exhibit in _exhibits(facts, cohort, year) if exhibit]:
            found = [each for name in COHORT_INDICATORS for each in changes(facts, name, cohort, year)]
            lead = sentences(
                summary(facts, cohort),
                change_sentence(facts, found[0]) if found else None,
                "These figures describe this cohort, not the nation.",
            )
            yield Section(f"cohort-{position}", f"Cohort: {cohort}", lead, exhibits)
