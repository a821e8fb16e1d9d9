"""Every indicator's figure and definition; then the sample, the checks and the files behind the page."""

from healthindex.estimators.flags import WITHHELD_PATTERN
from healthindex.report import labels, provenance, verdicts
from healthindex.report.blocks import Exhibit, Section, Table, sentences
from healthindex.report.facts import Facts, find, widest_age_group
from healthindex.report.numbers import footnotes
from healthindex.schemas.persons import SURVEY_PERSONS
from healthindex.schemas.places import NATION, place_name
from healthindex.sources.registry import SOURCES, VITAL_DATASET
from healthindex.sources.surveys.description import REPLICATED
from healthindex.warehouse.every_place import EVERY_PLACE, respondents

_MOST_FINDINGS = 100
_CHECKSUM_DIGITS = 12
# A source's warning against another survey is of use only on a page that shows both.
_ABOUT_ANOTHER_SURVEY = "cannot be compared with those of"


def _all_indicators(facts: Facts, datasets: list[str], year: int, whose: str = "") -> Exhibit | None:
    """Whatever the catalogue holds, so that a new indicator is on the page without a chart of its own."""
    stored = facts.own_rows(
        "DISTINCT indicator, dataset", "year = ? AND subgroup_type = 'all' AND dataset IN ?", year, datasets
    )
    lines, numbers = [], []
    for indicator, dataset in sorted(stored):
        rows = facts.rows(indicator, dataset, year=year)
        age = widest_age_group(rows) or ""
        by_sex = [find(rows, sex=sex, age_group=age) for sex in labels.SEXES]
        ages = labels.exact_age(age).capitalize() if rows[0].life_table_source else labels.ages(age)
        lines.append([facts.indicators[indicator].label, ages, *map(facts.style(indicator).full, by_sex)])
        numbers += by_sex
    table = Table(["Indicator", "Age", *labels.SEXES.values()], sorted(lines), labels=2)
    title, subtitle = f"Every indicator for {year}{whose}", "with 95% intervals"
    return Exhibit(title, subtitle, table, notes=footnotes(numbers), folded=True) if lines else None


def _surveys(facts: Facts) -> list[str]:
    return [name for name in facts.datasets if name not in (VITAL_DATASET, *facts.scope.cohorts)]


def _other_surveys(facts: Facts) -> list[Exhibit | None]:
    latest = {each.dataset: each.year for each in facts.scope.holdings if each.place == facts.place}
    return [
        _all_indicators(facts, [name], latest[name], f": {labels.dataset(name)}")
        for name in _surveys(facts)
        if name in latest and name != facts.survey
    ]


def _of_page(facts: Facts, columns: str, condition: str = "true", *parameters: object) -> list[tuple]:
    """Select from the indices of the page's place, or of all its places."""
    return facts.query(
        f"SELECT {columns} FROM {EVERY_PLACE} WHERE {condition} AND (NOT ? OR place = ?) "
        "AND list_contains(?::VARCHAR[], dataset) AND year <= ?",
        *(*parameters, facts.scope.is_local, facts.place, facts.datasets, facts.last_year),
    )


def _definitions(facts: Facts) -> Exhibit:
    stored = _of_page(facts, "DISTINCT indicator")
    known = [facts.indicators[name] for (name,) in stored if not name.endswith("_age_adjusted")]
    rows = sorted([each.label, each.name, each.unit, each.definition] for each in known)
    table = Table(["Indicator", "Name in the warehouse", "Unit", "Definition"], rows, labels=4)
    return Exhibit("Definitions", "", table, folded=True)


def _sample(facts: Facts) -> Exhibit | None:
    if not (survey := facts.survey):
        return None
    source, persons_of_page = respondents(survey, facts.place)
    stratum = "place, stratum" if source is SURVEY_PERSONS else "stratum"
    stored = facts.query(
        f"SELECT year, count(*), count(DISTINCT row({stratum})), count(DISTINCT row({stratum}, psu)), "
        f"count(perceived_health) {persons_of_page} "
        "AND year <= ? GROUP BY year ORDER BY year",
        facts.last_year,
    )
    sql = "SELECT year, design FROM own_surveys WHERE dataset = ? AND contains(design, ?)"
    replicates = dict(facts.query(sql, survey, REPLICATED))

    def design(year: int, persons: int, strata: int, psus: int) -> list[str]:
        if replicates:
            return [replicates.get(year, "None")]
        return [f"{strata:,}", f"{psus:,}" if psus < persons else "None"]

    rows = [
        [str(year), f"{persons:,}", *design(year, persons, strata, psus), f"{1 - rated / persons:.1%}"]
        for year, persons, strata, psus, rated in stored
    ]
    headings = ["Replicates"] if replicates else ["Strata", "Clusters"]
    table = Table(["Year", "People", *headings, "Health not rated"], rows)
    return Exhibit("The survey's sample", "", table, folded=len(rows) > 8) if rows else None


def _findings(issues: list[provenance.Issue]) -> Exhibit:
    rows = [
        [severity + ", not published" * failed, when, file, message]
        for severity, when, file, message, failed in issues[:_MOST_FINDINGS]
    ]
    more = len(issues) - len(rows)
    notes = [f"{more:,} more are in the warehouse's validation_issues table."] if more else []
    table = Table(["Kind", "Year", "File", "Finding"], rows, labels=4)
    return Exhibit("What the checks found", "", table, notes=notes, folded=True)


def _files(facts: Facts) -> Exhibit:
    rows = [
        [name, kind.replace("_", " "), sha[:_CHECKSUM_DIGITS]] for name, kind, sha in provenance.files(facts)
    ]
    return Exhibit(
        "Source files", "", Table(["File", "Read as", "SHA-256 begins"], rows, labels=3), folded=True
    )


def _lead(facts: Facts, issues: list[provenance.Issue]) -> str:
    [(stored, withheld)] = _of_page(
        facts, "count(*), count(*) FILTER (regexp_matches(flag, ?))", "year = ?", WITHHELD_PATTERN, facts.year
    )
    errors, warnings = (sum(each.severity == name for each in issues) for name in ("error", "warning"))
    treatment = "are marked * here" if facts.show_flagged else "are withheld here"
    whose = f"{place_name(facts.place or NATION)} in " if facts.scope.is_local else ""
    return sentences(
        f"The warehouse holds {stored:,} estimates for {whose}{facts.year}."
        if stored
        else "The warehouse is empty.",
        f"Those that fall short of the standards of reliability, {withheld:,} in all, {treatment}."
        if withheld
        else None,
        f"Checks of the files gave {warnings:,} warning{'s' * (warnings > 1)}."
        if warnings
        else "Checks of the files gave no warnings.",
        "Some files had errors, so their years or cohorts are missing or out of date." if errors else None,
        "Each place in the warehouse has a page of its own: healthindex report --place NAME."
        if facts.scope.other_places and not facts.scope.is_local
        else None,
    )


def _methods(facts: Facts) -> list[str]:
    surveys = sorted(_surveys(facts), key=lambda name: name != facts.survey)
    paragraphs: list[str] = []
    for name in (*surveys, *[VITAL_DATASET] * (VITAL_DATASET in facts.datasets)):
        paragraphs += SOURCES[name].methods if name in SOURCES else [_own_survey_method(facts, name)]
    if len(surveys) < 2:
        paragraphs = [
            ". ".join(part for part in text.split(". ") if _ABOUT_ANOTHER_SURVEY not in part).rstrip(".")
            + "."
            for text in paragraphs
        ]
    return [*paragraphs, verdicts.METHOD] if facts.datasets else []


def _own_survey_method(facts: Facts, name: str) -> str:
    sql = "SELECT arg_max(design, year) FROM own_surveys WHERE dataset = ? AND year <= ?"
    design = facts.query(sql, name, facts.last_year)[0][0] or "design"
    return (
        f"Figures from the survey “{name}” are weighted, and their standard errors allow for its {design}. "
        "They are not compared with those of any other survey."
    )


def section(facts: Facts) -> Section:
    issues = provenance.issues(facts)
    found = (
        _sample(facts),
        _all_indicators(facts, facts.own_datasets, facts.year),
        *_other_surveys(facts),
        _definitions(facts),
        _findings(issues),
        _files(facts),
    )
    exhibits = [exhibit for exhibit in found if exhibit and exhibit.table.rows]
    title = "Data quality, sources and methods"
    return Section("quality", title, _lead(facts, issues), exhibits, _methods(facts))
