"""Every indicator's figure and definition; then the sample, the checks and the files behind the page."""

import re

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import WITHHELD_PATTERN
from healthindex.report import labels
from healthindex.report.blocks import Exhibit, Section, Table, sentences
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.report.numbers import footnotes
from healthindex.sources.registry import SOURCES, SURVEYS, VITAL_DATASET, persons_table
from healthindex.warehouse.slices import Slice

_MOST_FINDINGS = 100
_CHECKSUM_DIGITS = 12


def without_small_death_counts(message: str) -> str:
    """Counts of deaths under 10 may not be printed, and a finding's wording is not ours to know."""
    if not re.search(r"\b(deaths?|die[sd]?|dead)\b", message, re.IGNORECASE):
        return message
    return re.sub(
        r"(?<![\w.,+-])(?<!age )(?<!ages )[1-9](?:\.[0-9]+)?(?![\w+%-]|[.,][0-9])", "fewer than 10", message
    )


def _broadest_ages(rows: list[Row]) -> str:
    """Everyone, or for an indicator of some ages only, the group that starts youngest and ends oldest."""
    groups = {row.age_group: AgeGroup.parse(row.age_group) for row in rows}
    return widest_age_group(rows) or min(groups, key=lambda label: (groups[label].start, -groups[label].end))


def _all_indicators(facts: Facts, datasets: list[str], year: int, whose: str = "") -> Exhibit | None:
    """Whatever the catalogue holds, so that a new indicator is on the page without a chart of its own."""
    stored = facts.query(
        "SELECT DISTINCT indicator, dataset FROM indices "
        "WHERE year = ? AND subgroup_type = 'all' AND dataset IN ?",
        year,
        datasets,
    )
    lines, numbers = [], []
    for indicator, dataset in sorted(stored):
        rows = facts.rows(indicator, dataset, year=year)
        age = _broadest_ages(rows)
        by_sex = [find(rows, sex=sex, age_group=age) for sex in labels.SEXES]
        ages = labels.exact_age(age).capitalize() if rows[0].life_table_source else labels.ages(age)
        lines.append([facts.indicators[indicator].label, ages, *map(facts.style(indicator).full, by_sex)])
        numbers += by_sex
    table = Table(["Indicator", "Age", *labels.SEXES.values()], sorted(lines), labels=2)
    title, subtitle = f"Every indicator for {year}{whose}", "with 95% intervals"
    return Exhibit(title, subtitle, table, notes=footnotes(numbers), folded=True) if lines else None


def _other_surveys(facts: Facts) -> list[Exhibit | None]:
    sql = "SELECT dataset, max(year) FROM indices WHERE year <= ? GROUP BY dataset ORDER BY dataset"
    return [
        _all_indicators(facts, [name], year, f": {SURVEYS[name].label}")
        for name, year in facts.query(sql, facts.last_year)
        if name in SURVEYS and name != facts.survey
    ]


def _definitions(facts: Facts) -> Exhibit:
    stored = facts.query("SELECT DISTINCT indicator FROM indices WHERE year <= ?", facts.last_year)
    known = [facts.indicators[name] for (name,) in stored if not name.endswith("_age_adjusted")]
    rows = sorted([each.label, each.name, each.unit, each.definition] for each in known)
    table = Table(["Indicator", "Name in the warehouse", "Unit", "Definition"], rows, labels=4)
    return Exhibit("Definitions", "", table, folded=True)


def _sample(facts: Facts) -> Exhibit | None:
    source = persons_table(facts.survey)
    stored = facts.query(
        "SELECT year, count(*), count(DISTINCT stratum), count(DISTINCT stratum::BIGINT * 100000 + psu), "
        f"count(perceived_health) FROM {source.name} WHERE {Slice([facts.survey]).rows_of(source)} "
        "AND year <= ? GROUP BY year ORDER BY year",
        facts.last_year,
    )
    rows = [
        [str(year), f"{persons:,}", f"{strata:,}", f"{psus:,}", f"{1 - rated / persons:.1%}"]
        for year, persons, strata, psus, rated in stored
    ]
    table = Table(["Year", "People", "Strata", "Clusters", "Health not rated"], rows)
    return Exhibit("The survey's sample", "", table, folded=len(rows) > 8) if rows else None


def _findings(facts: Facts) -> Exhibit | None:
    """Without lines and values, which could point at a person."""
    stored = facts.query(
        "SELECT DISTINCT severity, coalesce(year::VARCHAR, partition, ''), coalesce(file, ''), message, "
        "failed FROM validation_issues WHERE coalesce(year, 0) <= ? "
        "ORDER BY list_position(['error', 'warning', 'info'], severity), 2, 3, 4, 5",
        facts.last_year,
    )
    rows = [
        [severity + ", not published" * failed, where, file, without_small_death_counts(message)]
        for severity, where, file, message, failed in stored[:_MOST_FINDINGS]
    ]
    more = len(stored) - len(rows)
    notes = [f"{more:,} more are in the warehouse's validation_issues table."] if more else []
    table = Table(["Kind", "Year", "File", "Finding"], rows, labels=4)
    return Exhibit("What the checks found", "", table, notes=notes, folded=True) if rows else None


def _files(facts: Facts) -> Exhibit | None:
    stored = facts.query(
        "SELECT DISTINCT file, kind, sha256 FROM run_inputs JOIN partitions USING (run_id, partition) "
        "WHERE coalesce(TRY_CAST(partition AS INTEGER), 0) <= ? ORDER BY ALL",
        facts.last_year,
    )
    rows = [[file, kind.replace("_", " "), sha256[:_CHECKSUM_DIGITS]] for file, kind, sha256 in stored]
    table = Table(["File", "Read as", "SHA-256 begins"], rows, labels=3)
    return Exhibit("Source files", "", table, folded=True) if rows else None


def _lead(facts: Facts) -> str:
    [(stored, withheld)] = facts.query(
        "SELECT count(*), count(*) FILTER (regexp_matches(flag, ?)) FROM indices WHERE year = ?",
        WITHHELD_PATTERN,
        facts.year,
    )
    [(errors, warnings)] = facts.query(
        "SELECT count(*) FILTER (severity = 'error'), count(*) FILTER (severity = 'warning') "
        "FROM validation_issues WHERE coalesce(year, 0) <= ?",
        facts.last_year,
    )
    treatment = "are marked * here" if facts.show_flagged else "are withheld here"
    return sentences(
        f"The warehouse holds {stored:,} estimates for {facts.year}."
        if stored
        else "The warehouse is empty.",
        f"Those that fall short of the standards of reliability, {withheld:,} in all, {treatment}."
        if withheld
        else None,
        f"Checks of the files gave {warnings:,} warning{'s' * (warnings > 1)}."
        if warnings
        else "Checks of the files gave no warnings.",
        "Some files had errors, so their years or cohorts are missing or out of date." if errors else None,
    )


def section(facts: Facts) -> Section:
    found = (
        _sample(facts),
        _all_indicators(facts, [facts.survey, VITAL_DATASET], facts.year),
        *_other_surveys(facts),
        _definitions(facts),
        _findings(facts),
        _files(facts),
    )
    exhibits = [exhibit for exhibit in found if exhibit and exhibit.table.rows]
    methods = [text for name, source in SOURCES.items() if name in facts.datasets for text in source.methods]
    return Section("quality", "Data quality, sources and methods", _lead(facts), exhibits, methods)
