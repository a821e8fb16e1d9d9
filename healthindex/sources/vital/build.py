"""A year's vital-statistics files to its `mortality`, `life_tables` and `institutions`."""

from collections import defaultdict
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.flags import caveat, join_flags
from healthindex.findings import Findings
from healthindex.schemas.by_place import PLACE_LIFE_TABLES, PLACE_MORTALITY
from healthindex.schemas.checks import check_table
from healthindex.schemas.dimensions import ALL, SEXES
from healthindex.schemas.places import some_places
from healthindex.schemas.table import Table
from healthindex.schemas.vital import FROM_DEATHS, INSTITUTIONS, LIFE_TABLES, MORTALITY
from healthindex.settings import SETTINGS_FILE, Settings
from healthindex.sources.declaration import Built, InputFile
from healthindex.sources.vital.cells import NO_YEAR
from healthindex.sources.vital.formats import read_vital
from healthindex.sources.vital.life_tables import SourcedTable, build_from_deaths, choose_published, is_wanted
from healthindex.sources.vital.mortality import UNKNOWN_DEATHS, USUAL_OPEN_AGE, Mortality, choose_mortality
from healthindex.sources.vital.people import People
from healthindex.sources.vital.prepared import PreparedFile, prepare
from healthindex.sources.vital.raw import refusal
from healthindex.tables.byte_sources import ByteSource

_FILLED = caveat("some deaths are suppressed in the source, and were filled in")
_GROUPS_NAMED = 60

Block = dict[str, object]


def build_vital_year(year: int, files: list[InputFile], settings: Settings) -> Built:
    """Raises DataError for a fault in the nation's tables, or if nothing can be built.

    Any other place or race group with a fault is left out, with a warning.
    """
    prepared, findings = _prepared_files(year, files, settings)
    findings.stop_on_errors(year)
    mortality_rows: list[Block] = []
    table_rows: list[Block] = []
    of_others: dict[People, list[Finding]] = {}
    for people, own in _files_by_people(year, prepared).items():
        found = [fault for one in own for fault in one.faults.get(year, {}).get(people, ())]
        mortality, tables = _blocks(year, people, own, settings, found)
        mortality_rows += mortality
        table_rows += tables
        if people.is_nation:
            findings += found
        else:
            of_others[people] = found
    if not (mortality_rows or table_rows):
        # With nothing to fall back on, deaths that cannot be used are the year's fault.
        findings += [one for found in of_others.values() for one in found]
        findings += [
            one for file in prepared for found in file.faults.get(year, {}).values() for one in found
        ]
        findings = findings.of_year(year)
        findings = Findings(
            replace(one, severity="error") if one.check == UNKNOWN_DEATHS else one for one in findings
        ).capped_by_kind()
    else:
        findings += _told_once(of_others)
    institution_rows = _institution_blocks(year, prepared, settings, findings)
    findings.stop_on_errors(year)
    blocks = {
        MORTALITY.name: (mortality_rows, PLACE_MORTALITY),
        LIFE_TABLES.name: (table_rows, PLACE_LIFE_TABLES),
        INSTITUTIONS.name: (institution_rows, INSTITUTIONS),
    }
    frames = {name: _frame(year, rows, table, findings) for name, (rows, table) in blocks.items() if rows}
    findings.stop_on_errors(year)
    row_counts = {one.file.name: one.file.row_count for one in prepared}
    return Built(frames, findings.of_year(year), row_counts)


def _files_by_people(year: int, prepared: list[PreparedFile]) -> dict[People, list[PreparedFile]]:
    """Everyone who has deaths or a life table, and the files that hold their place and race group."""
    files: dict[People, list[PreparedFile]] = defaultdict(list)
    for one in prepared:
        for group in {
            people._replace(sex=ALL) for part in (one.tables, one.faults) for people in part.get(year, ())
        }:
            files[group].append(one)
    groups = [group for group, own in files.items() if not all(one.file.supporting for one in own)]
    return {
        group._replace(sex=sex): files[group] for group in sorted(groups, key=People.order) for sex in SEXES
    }


def _blocks(
    year: int, people: People, files: list[PreparedFile], settings: Settings, findings: list[Finding]
) -> tuple[list[Block], list[Block]]:
    """Some people's rows of `mortality` and of `life_tables`."""
    setting = settings.life_table_source
    # The nation's series stays annual, and so do deaths that only give a published table its error.
    pool_years = settings.pool_years if is_wanted(FROM_DEATHS, setting) and not people.is_nation else 1
    mortality, about_deaths = choose_mortality(year, people, files, pool_years)
    published, about_published = choose_published(year, people, files, setting)
    built, about_built = build_from_deaths(people.label(year), mortality)
    findings += [*about_deaths, *about_published, *about_built]
    is_pooled = pool_years > 1 and built is not None
    tables = [table for table in ((built, published) if is_pooled else (published, built)) if table]
    wanted = [one for one in tables if is_wanted(one.life_table_source, setting)]
    if tables and not wanted:
        message = (
            f"No expectancies for {people.label(year)}: life_table_source is {setting!r}, and "
            f"the files give only {' and '.join(one.life_table_source for one in tables)}."
        )
        findings.append(Finding("warning", "life_table_source", message))
    stored = mortality and mortality.open_at(USUAL_OPEN_AGE)
    keys = {"place": people.place, "race_ethnicity": people.race, "sex": people.sex}
    return [keys | _mortality_block(stored)] if stored else [], [
        keys | _life_table_block(one, one in wanted[:1], None if is_pooled and one is published else stored)
        for one in tables
    ]


def _told_once(findings: dict[People, list[Finding]]) -> list[Finding]:
    """One warning of each kind, which names every place that has it. The details of the others are notes."""
    kinds: dict[tuple[str, str], dict[Finding, list[People]]] = defaultdict(lambda: defaultdict(list))
    for people, found in findings.items():
        for one in found:
            kinds[one.severity, one.check][one].append(people)
    told = []
    for (severity, _), same in kinds.items():
        first, *others = same
        groups = {people.group for whose in same.values() for people in whose}
        message = first.message + (" That table is left out." if severity == "error" else "")
        if len(groups) > 1:
            message += f" The like holds for {len(groups)} in all: {some_places(groups, _GROUPS_NAMED)}."
        elif others:
            message += f" There are {len(others)} more like this for {groups.pop()}."
        told.append(replace(first, severity="info" if severity == "info" else "warning", message=message))
        told += [replace(one, severity="info") for one in others if severity != "info"]
    return told


def _prepared_files(
    year: int, files: list[InputFile], settings: Settings
) -> tuple[list[PreparedFile], Findings]:
    prepared, findings = [], Findings()
    for given in sorted(files, key=lambda file: file.source.name):
        name = given.source.name
        if given.kind == "institutions" and not _is_named(given.source, settings.institutions):
            message = f'Not used. To adjust for institutions, set institutions = "{name}" in {SETTINGS_FILE}.'
            findings.append(Finding("warning", "institutions", message, name))
            continue
        with findings.gathering():
            if (file := read_vital(given.source)) is None:
                raise refusal(name, "file_changed", "The file changed while it was being read. Run again.")
            if file.pooled_years not in (1, settings.pool_years):
                message = (
                    f"The deaths of {year - file.pooled_years + 1} to {year} are pooled. To store them under "
                    f"{year}, set pool_years = {file.pooled_years} in {SETTINGS_FILE}."
                )
                is_alone = sum(not one.supporting for one in files) == 1
                findings.append(Finding("error" if is_alone else "warning", "pooled_years", message, name))
                continue
            prepared.append(prepare(file))
            findings += prepared[-1].findings_of(year)
    return prepared, findings


def _is_named(source: ByteSource, setting: str | None) -> bool:
    wanted = PurePath((setting or "").replace("\\", "/")).parts
    return wanted in (PurePath(source.name).parts[-len(wanted) :], source.path.parts[-len(wanted) :])


def _mortality_block(mortality: Mortality) -> Block:
    kept = ("population", "provisional", "source", "population_source")
    flags = np.array([mortality.flag, join_flags(mortality.flag, _FILLED)], object)
    return {
        "age_start": mortality.starts,
        "deaths": mortality.deaths.counts,
        "filled": mortality.deaths.is_filled,
        "flag": flags[mortality.deaths.is_filled.astype(int)],
        **{name: getattr(mortality, name) for name in kept},
    }


def _life_table_block(one: SourcedTable, selected: bool, mortality: Mortality | None) -> Block:
    table = one.table.with_deaths(mortality.starts, mortality.deaths.counts) if mortality else one.table
    least, most = one.bounds or (np.nan, np.nan)
    return {
        "age_start": table.starts,
        "death_probability": table.death_probability,
        "survivors": table.survivors,
        "person_years": table.person_years,
        "life_expectancy": table.expectancy(),
        "life_expectancy_se": np.sqrt(table.mortality_variance()),
        "life_expectancy_least": least,
        "life_expectancy_most": most,
        "selected": selected,
        "flag": np.array(one.flags_by_age(), object),
        **{name: getattr(one, name) for name in ("life_table_source", "provisional", "source")},
    }


def _institution_blocks(
    year: int, prepared: list[PreparedFile], settings: Settings, findings: list[Finding]
) -> list[Block]:
    if not settings.institutions:
        return []
    named = [one for one in prepared if one.file.kind == "institutions"]
    if len(named) != 1:
        message = f"institutions must name one file here with the columns age and share; {len(named)} match."
        findings.append(Finding("error", "institutions", message, SETTINGS_FILE, value=settings.institutions))
        return []
    kept, table = ("age_start", "share", "halex", "good_health", "free_of_limitation"), named[0].table
    findings += [
        one for key in (year, NO_YEAR) for found in named[0].faults.get(key, {}).values() for one in found
    ]
    by_sex = {sex: table(year, People(sex=sex)) or table(NO_YEAR, People(sex=sex)) for sex in SEXES}
    if not any(by_sex.values()):
        message = f"There are no rows for {year}, so that year is not adjusted for institutions."
        findings.append(Finding("warning", "institutions", message, named[0].file.name))
    return [{"sex": sex, **{name: rows[name] for name in kept}} for sex, rows in by_sex.items() if rows]


def _frame(year: int, blocks: list[Block], table: Table, findings: list[Finding]) -> pd.DataFrame:
    """The blocks as one checked table. Each holds columns by age, and values that all its ages share."""
    starts = [np.asarray(block["age_start"]) for block in blocks]
    columns = {
        name: np.concatenate(
            [np.full(len(ages), block[name]) for block, ages in zip(blocks, starts, strict=True)]
        )
        for name in blocks[0]
    }
    ends = pd.array([end for ages in starts for end in (*ages[1:].tolist(), None)], dtype="Int32")
    frame = pd.DataFrame({"year": year, "age_end": ends, **columns})[table.column_names]
    findings += check_table(frame, table)
    return frame
