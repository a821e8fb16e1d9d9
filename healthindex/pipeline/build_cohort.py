"""One cohort, from its files to its person-time and annual indices."""

from healthindex.errors import DataError, Finding, UsageError
from healthindex.findings import Findings, quietly
from healthindex.indicators.cohort_adjustment import AdjustedCells
from healthindex.indicators.cohort_plans import plan_indices
from healthindex.indicators.cohorts import cohort_indices
from healthindex.schemas.checks import check_table
from healthindex.schemas.indices import INDICES
from healthindex.schemas.persons import PERSON_TIME
from healthindex.settings import Settings
from healthindex.sources.cohorts.person_time import cohort_time
from healthindex.sources.cohorts.read import read_records, validate_records
from healthindex.sources.cohorts.recognise import cohort_inputs
from healthindex.sources.cohorts.spec import CohortSpec
from healthindex.sources.declaration import Built, InputFile
from healthindex.tables.byte_sources import ByteSource


def build_cohort(name: str, files: list[InputFile], settings: Settings) -> Built:
    """Raises DataError with the findings of every file, if any is an error."""
    spec, sources = cohort_inputs(name, files, settings)
    try:
        # The table reader's warnings are among its notes, which become findings.
        with quietly():
            built = _build(spec, sources, settings)
    except UsageError as error:
        # Settings that do not fit this cohort's files must not stop the other builds.
        message = f"Cohort {name}: {error}"
        raise DataError(Finding("error", "cohort_settings", message, sources["file"].name)) from None
    for table in (PERSON_TIME, INDICES):
        if table.name in built.tables:
            built.findings += check_table(built.tables[table.name], table)
    built.findings.stop_on_errors()
    return built


def _build(spec: CohortSpec, sources: dict[str, ByteSource], settings: Settings) -> Built:
    records = read_records(
        spec, sources["file"], persons=sources.get("persons"), admissions=sources.get("admissions")
    )
    validate_records(records)
    age_groups = spec.age_groups or settings.age_groups
    time = cohort_time(records, age_groups)
    adjusted = AdjustedCells(records, age_groups, settings)
    results = (plan_indices if records.kind == "enrolment" else cohort_indices)(time, age_groups, adjusted)
    tables = {"person_time": time.person_time}
    if len(indices := results.tables["indices"]):
        tables["indices"] = indices.assign(dataset=spec.name).sort_values(
            list(INDICES.key), ignore_index=True
        )
    notes = [note for file in records.files for note in file.table.notes]
    notes += [reading.finding() for reading in records.readings()]
    row_counts = {file.table.name: len(file.table) for file in records.files}
    return Built(tables, Findings([*notes, *records.findings, *results.findings]), row_counts)
