"""A year's vital-statistics files to its `mortality`, `life_tables` and `institutions`."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.schemas.checks import check_table
from healthindex.schemas.dimensions import SEXES
from healthindex.schemas.table import Table
from healthindex.schemas.vital import INSTITUTIONS, LIFE_TABLES, MORTALITY
from healthindex.settings import SETTINGS_FILE, Settings
from healthindex.sources.declaration import Built, InputFile
from healthindex.sources.vital.cells import NO_YEAR
from healthindex.sources.vital.formats import read_vital
from healthindex.sources.vital.life_tables import SourcedTable, build_from_deaths, choose_published, is_wanted
from healthindex.sources.vital.mortality import UNKNOWN_DEATHS, Mortality, choose_mortality
from healthindex.sources.vital.prepared import PreparedFile, prepare
from healthindex.sources.vital.raw import refusal
from healthindex.tables.byte_sources import ByteSource

Block = dict[str, object]


def build_vital_year(year: int, files: list[InputFile], settings: Settings) -> Built:
    """Raises DataError with every finding, if any is an error."""
    prepared, findings = _prepared_files(year, files, settings)
    findings.stop_on_errors(year)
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
        findings = Findings(
            replace(one, severity="error") if one.check == UNKNOWN_DEATHS else one for one in findings
        )
    institution_rows = _institution_blocks(year, prepared, settings, findings)
    findings.stop_on_errors(year)
    blocks = ((mortality_rows, MORTALITY), (table_rows, LIFE_TABLES), (institution_rows, INSTITUTIONS))
    frames = {table.name: _frame(year, rows, table, findings) for rows, table in blocks if rows}
    findings.stop_on_errors(year)
    row_counts = {one.file.name: one.file.row_count for one in prepared}
    return Built(frames, findings.of_year(year), row_counts)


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
            prepared.append(prepare(file))
            findings += prepared[-1].findings_of(year)
    return prepared, findings


def _is_named(source: ByteSource, setting: str | None) -> bool:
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
