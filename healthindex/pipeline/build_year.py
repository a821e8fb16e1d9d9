"""One year, from its files to its tables: each source reads its own, and then the estimators run."""

from dataclasses import replace

import pandas as pd

from healthindex.errors import Finding
from healthindex.indicators.catalogue import compute_indicators
from healthindex.indicators.definition import Results, YearData
from healthindex.indicators.sample import design_of
from healthindex.schemas.checks import check_table
from healthindex.schemas.indices import INDICES
from healthindex.schemas.persons import PERSONS, SURVEY_PERSONS
from healthindex.schemas.places import NATION
from healthindex.schemas.vital import EXPECTANCY_BANDS
from healthindex.settings import Settings
from healthindex.sources.declaration import Built, InputFile
from healthindex.sources.registry import SOURCES, SURVEYS, VITAL_DATASET, persons_table
from healthindex.transforms.dimensions import DERIVED, with_derived_dimensions

_VITAL_TABLES = ("mortality", "life_tables", "institutions")


def build_year(year: int, files: list[InputFile], settings: Settings) -> Built:
    """Raises DataError with the findings of every file, if any is an error."""
    built, results = Built(), Results()
    parts = _read_sources(year, files, settings, built)
    vital_tables = parts.get(VITAL_DATASET, {})
    vital = YearData(year, settings, dataset=VITAL_DATASET, **{n: vital_tables.get(n) for n in _VITAL_TABLES})
    for name, tables in parts.items():
        if name in SURVEYS and PERSONS.name in tables:
            results += _survey_results(replace(vital, dataset=name), tables.pop(PERSONS.name))
        results += Results(tables)
    results += compute_indicators(vital)
    built.tables = results.tables
    built.findings += results.findings
    if INDICES.name in built.tables:
        built.findings += check_table(built.tables[INDICES.name], INDICES)
    built.findings.stop_on_errors(year)
    return replace(built, findings=built.findings.of_year(year))


def _read_sources(
    year: int, files: list[InputFile], settings: Settings, built: Built
) -> dict[str, dict[str, pd.DataFrame]]:
    """Each source's tables. A fault in one source's files must not hide one in another's."""
    parts = {}
    for name, source in SOURCES.items():
        if own := [file for file in files if file.family == name]:
            with built.findings.gathering():
                part = source.build(year, own, settings)
                parts[name] = part.tables
                built.findings += part.findings
                built.row_counts |= part.row_counts
    built.findings.stop_on_errors(year)
    return parts


def _survey_results(data: YearData, persons: pd.DataFrame) -> Results:
    """A survey's checked persons, and every indicator that their columns allow."""
    table = persons_table(data.dataset)
    if table is SURVEY_PERSONS:
        persons = persons.assign(dataset=data.dataset, place=persons.get("place", NATION))
    if faults := check_table(persons, table):
        return Results(findings=faults)
    if DERIVED:
        persons = with_derived_dimensions(persons, table)
        if faults := check_table(persons, table):
            return Results(findings=faults)
    design = design_of(persons, warn=False)
    lonely = [Finding("warning", "lonely_psu", design.lonely_message())] if design.lonely_strata else []
    computed = compute_indicators(replace(data, persons=persons, design=design))
    if table is SURVEY_PERSONS:
        # That table has no dataset column, so it holds one survey's bands only.
        computed.tables.pop(EXPECTANCY_BANDS.name, None)
    return Results({table.name: persons}, lonely) + computed
