"""The files and findings that concern a page. That of one place or survey leaves out the others'."""

import re
from typing import NamedTuple

from healthindex.report.facts import Facts
from healthindex.schemas.places import AREAS, NATION, place_name
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS, VITAL_DATASET
from healthindex.warehouse.slices import COHORT_PREFIX

# `run_inputs` has a file's kind and not its source. These are the kinds of every survey but the national one.
_RESPONDENT_KINDS = ("respondents", "survey")


class InputFile(NamedTuple):
    name: str
    kind: str
    sha256: str


class Issue(NamedTuple):
    severity: str
    when: str
    file: str
    message: str
    failed: bool


def without_small_death_counts(message: str) -> str:
    """Counts of deaths under 10 may not be printed, and a finding's wording is not ours to know."""
    if not re.search(r"\b(deaths?|die[sd]?|dead)\b", message, re.IGNORECASE):
        return message
    return re.sub(
        r"(?<![\w.,+-])(?<!age )(?<!ages )[1-9](?:\.[0-9]+)?(?![\w+%-]|[.,][0-9])", "fewer than 10", message
    )


def files(facts: Facts) -> list[InputFile]:
    stored = facts.query(
        "SELECT DISTINCT file, kind, sha256, partition FROM run_inputs "
        "JOIN partitions USING (run_id, partition) "
        "WHERE coalesce(TRY_CAST(partition AS INTEGER), 0) <= ? ORDER BY ALL",
        facts.last_year,
    )
    if facts.scope.is_narrowed:
        vital = _vital_sources(facts)
        stored = [row for row in stored if _is_own(facts, row[0], row[1], row[3], vital)]
    return list(dict.fromkeys(InputFile(*row[:3]) for row in stored))


def _vital_sources(facts: Facts) -> str:
    places = [facts.place] if facts.place else sorted(facts.scope.other_places)
    sources = facts.query(
        "SELECT DISTINCT source FROM (SELECT place, source FROM place_life_tables UNION ALL SELECT place, "
        "unnest([source, population_source]) FROM place_mortality) WHERE place IN ? AND source IS NOT NULL",
        places,
    )
    return "\n".join(source for (source,) in sources) if VITAL_DATASET in facts.datasets else ""


def _is_own(facts: Facts, file: str, kind: str, partition: str, vital_sources: str) -> bool:
    if partition.startswith(COHORT_PREFIX):
        return partition.removeprefix(COHORT_PREFIX) in facts.datasets
    if file in vital_sources:
        return True
    surveys = set(facts.datasets) - {VITAL_DATASET, *facts.scope.cohorts}
    if any(word in kind for word in _RESPONDENT_KINDS):
        return bool(surveys - {DEFAULT_SURVEY})
    return DEFAULT_SURVEY in surveys


def issues(facts: Facts) -> list[Issue]:
    """Without lines and values, which could point at a person."""
    stored = facts.query(
        "SELECT DISTINCT severity, coalesce(year::VARCHAR, partition, ''), coalesce(file, ''), message, "
        "failed, partition FROM validation_issues WHERE coalesce(year, 0) <= ? "
        "ORDER BY list_position(['error', 'warning', 'info'], severity), 2, 3, 4, 5",
        facts.last_year,
    )
    if facts.scope.is_narrowed:
        names = {file.name for file in files(facts)}
        stored = [row for row in stored if _concerns_page(facts, row[2], row[3], row[5] or "", names)]
    found = (
        Issue(severity, when, file, without_small_death_counts(message), failed)
        for severity, when, file, message, failed, _ in stored
    )
    return list(dict.fromkeys(found))


def _concerns_page(facts: Facts, file: str, message: str, partition: str, own_files: set[str]) -> bool:
    """A finding has no column for its place or survey, so this goes by its file and its words."""
    if partition.startswith(COHORT_PREFIX):
        return partition.removeprefix(COHORT_PREFIX) in facts.datasets
    foreign = (
        name for key, each in SURVEYS.items() if key not in facts.datasets for name in (key, each.label)
    )
    if any(_names(message, name) for name in foreign):
        return False
    is_own_file = file in own_files
    if not facts.scope.is_local:
        named = any(_names(message, name) for name in facts.datasets)
        return is_own_file or (not file and (named or DEFAULT_SURVEY in facts.datasets))
    places = {*AREAS, *facts.scope.other_places, facts.place or NATION}
    named_places = {place for place in places if _names(message, place) or _names(message, place_name(place))}
    return facts.place in named_places or (is_own_file and not named_places)


def _names(message: str, word: str) -> bool:
    return word in message and re.search(rf"(?<!\w)(?<!West ){re.escape(word)}(?!\w)", message) is not None
