"""A year's vital-statistics files to its `mortality`, `life_tables` and `institutions`."""

from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.readers.base import InputFile
from healthindex.readers.sources import Source
from healthindex.readers.vital.cells import NO_YEAR
from healthindex.readers.vital.formats import read_vital
from healthindex.readers.vital.raw import refusal
from healthindex.schemas.checks import check_table
from healthindex.schemas.table import SEXES, Table
from healthindex.schemas.vital import INSTITUTIONS, LIFE_TABLES, MORTALITY
from healthindex.settings import SETTINGS_FILE, Settings
from healthindex.transforms.vital_files import PreparedFile, prepare
from healthindex.transforms.vital_life_tables import (
    SourcedTable,
    build_from_deaths,
    choose_published,
    is_wanted,
)
from healthindex.transforms.vital_mortality import UNKNOWN_DEATHS, Mortality, choose_mortality

Block = dict[str, object]


@dataclass
class VitalYear:
    mortality: pd.DataFrame | None = None
    life_tables: pd.DataFrame | None = None
    institutions: pd.DataFrame | None = None
    findings: list[Finding] = field(default_factory=list)
    row_counts: dict[str, int] = field(default_factory=dict)


def build_vital_year(year: int, files: list[InputFile], settings: Settings) -> VitalYear:
    """Raises DataError with every finding, if any is an error."""
    prepared, findings = _prepared_files(year, files, settings)
    _stop_on_errors(findings, year)
    mortality_rows, table_rows = [], []
    for sex in SEXES:
        mortality, about_deaths = choose_mortality(year, sex, prepared)
        published, about_published = choose_published(year, sex, prepared, settings.life_table_source)
        built, about_built = build_from_deaths(year, sex, mortality)
        tables = [table for table in (published, built) if table]
        wanted = [one for one in tables if is_wanted(one.life_table_source, settings.life_table_source)]
        findings += [*about_deaths, *about_published, *about_built]
        if tables and not wanted:
            findings.append(_unwanted_source(year, sex, tables, settings))
        mortality_rows += [_mortality_block(sex, mortality)] if mortality else []
        table_rows += [_life_table_block(sex, one, one in wanted[:1], mortality) for one in tables]
    if not (mortality_rows or table_rows):
        # With nothing to fall back on, deaths that cannot be used are the year's fault.
        findings = [
            replace(one, severity="error") if one.check == UNKNOWN_DEATHS else one for one in findings
        ]
    institution_rows = _institution_blocks(year, prepared, settings, findings)
    _stop_on_errors(findings, year)
    blocks = ((mortality_rows, MORTALITY), (table_rows, LIFE_TABLES), (institution_rows, INSTITUTIONS))
    mortality_table, life_tables, institutions = (_frame(year, *each, findings) for each in blocks)
    _stop_on_errors(findings, year)
    row_counts = {one.file.name: one.file.row_count for one in prepared}
    return VitalYear(mortality_table, life_tables, institutions, list(dict.fromkeys(findings)), row_counts)


def _stop_on_errors(findings: list[Finding], year: int) -> None:
    if any(finding.severity == "error" for finding in findings):
        raise DataError(dict.fromkeys(replace(finding, year=finding.year or year) for finding in findings))


def _prepared_files(
    year: int, files: list[InputFile], settings: Settings
) -> tuple[list[PreparedFile], list[Finding]]:
    prepared, findings = [], []
    for given in sorted(files, key=lambda file: file.source.name):
        name = given.source.name
        if given.kind == "institutions" and not _is_named(given.source, settings.institutions):
            message = f'Not used. To adjust for institutions, set institutions = "{name}" in {SETTINGS_FILE}.'
            findings.append(Finding("warning", "institutions", message, name))
            continue
        try:
            if (file := read_vital(given.source)) is None:
                raise refusal(name, "file_changed", "The file changed while it was being read. Run again.")
            prepared.append(prepare(file))
            findings += prepared[-1].findings_of(year)
        except DataError as error:
            findings += error.findings
    return prepared, findings


def _is_named(source: Source, setting: str | None) -> bool:
    wanted = PurePath((setting or "").replace("\\", "/")).parts
    return wanted in (PurePath(source.name).parts[-len(wanted) :], source.path.parts[-len(wanted) :])


def _unwanted_source(year: int, sex: str, tables: list[SourcedTable], settings: Settings) -> Finding:
    message = (
        f"No expectancies for {year}, sex {sex}: life_table_source is {settings.life_table_source!r}, and "
        f"the files give only {' and '.join(one.life_table_source for one in tables)}."
    )
    return Finding("warning", "life_table_source", message)


def _mortality_block(sex: str, mortality: Mortality) -> Block:
    kept = ("deaths", "population", "provisional", "source", "population_source", "flag")
    return {"sex": sex, "age_start": mortality.starts, **{name: getattr(mortality, name) for name in kept}}


def _life_table_block(sex: str, one: SourcedTable, selected: bool, mortality: Mortality | None) -> Block:
    table = one.table.with_deaths(mortality.starts, mortality.deaths) if mortality else one.table
    return {
        "sex": sex,
        "age_start": table.starts,
        "death_probability": table.death_probability,
        "survivors": table.survivors,
        "person_years": table.person_years,
        "life_expectancy": table.expectancy(),
        "life_expectancy_se": np.sqrt(table.mortality_variance()),
        "selected": selected,
        **{name: getattr(one, name) for name in ("life_table_source", "provisional", "source", "flag")},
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
    kept, tables = ("age_start", "share", "halex", "good_health", "free_of_limitation"), named[0].tables
    by_sex = {sex: tables.get((year, sex)) or tables.get((NO_YEAR, sex)) for sex in SEXES}
    if not any(by_sex.values()):
        message = f"There are no rows for {year}, so that year is not adjusted for institutions."
        findings.append(Finding("warning", "institutions", message, named[0].file.name))
    return [{"sex": sex, **{name: rows[name] for name in kept}} for sex, rows in by_sex.items() if rows]


def _frame(year: int, blocks: list[Block], table: Table, findings: list[Finding]) -> pd.DataFrame | None:
    """The blocks as one checked table. Each holds columns by age, and values that all its ages share."""
    if not blocks:
        return None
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
