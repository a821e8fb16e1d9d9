"""One cohort, from its files to its person-time and annual indices."""

import warnings

from healthindex.errors import DataError, Finding, HealthIndexWarning, UsageError
from healthindex.findings import Findings
from healthindex.indicators.cohort_plans import plan_indices
from healthindex.indicators.cohorts import cohort_indices
from healthindex.schemas.checks import check_table
from healthindex.schemas.indices import INDICES
from healthindex.schemas.person_time import PERSON_TIME
from healthindex.settings import Settings
from healthindex.sources.cohorts.checks import validate_records
from healthindex.sources.cohorts.person_time import cohort_time
from healthindex.sources.cohorts.read import read_records
from healthindex.sources.cohorts.spec import CohortSpec, spec_from_settings
from healthindex.sources.declaration import Built, InputFile
from healthindex.tables.byte_sources import ByteSource


def build_cohort(name: str, files: list[InputFile], settings: Settings) -> Built:
    """Raises DataError with the findings of every file, if any is an error."""
    sources = _sources(name, files)
    spec = _spec(name, files, sources, settings)
    try:
        with warnings.catch_warnings():
            # The table reader's warnings are among its notes, which become findings.
            warnings.simplefilter("ignore", HealthIndexWarning)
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
    results = (plan_indices if records.kind == "enrolment" else cohort_indices)(time, age_groups)
    tables = {"person_time": time.person_time}
    if len(indices := results.tables["indices"]):
        tables["indices"] = indices.assign(dataset=spec.name).sort_values(
            list(INDICES.key), ignore_index=True
        )
    notes = [note for file in records.files for note in file.table.notes]
    row_counts = {file.table.name: len(file.table) for file in records.files}
    return Built(tables, Findings([*notes, *records.findings, *results.findings]), row_counts)


def _sources(name: str, files: list[InputFile]) -> dict[str, ByteSource]:
    sources: dict[str, ByteSource] = {}
    for file in files:
        other = sources.setdefault(str(file.details["part"]), file.source)
        if other != file.source:
            message = (
                f"This and {other.name} would both be the cohort {name}. Join them, or give each its own "
                '[cohorts.NAME] in healthindex.toml, with file = "...".'
            )
            raise DataError(Finding("error", "cohort_file", message, file.source.name))
    return sources


def _spec(
    name: str, files: list[InputFile], sources: dict[str, ByteSource], settings: Settings
) -> CohortSpec:
    if name in settings.cohorts:
        return spec_from_settings(name, settings.cohorts[name])
    is_plan = any(file.kind in ("enrolment", "admissions") for file in files)
    if is_plan and len(sources) < 2:
        message = (
            "A health plan needs two files: enrolment (person_id, start, end) and admissions (person_id, "
            "admission_date). Add the other, or name both under [cohorts.NAME] in healthindex.toml, as "
            "file and admissions."
        )
        raise DataError(Finding("error", "cohort_file", message, files[0].source.name))
    found_as = tuple(f'{part} = "{source.name}"' for part, source in sources.items())
    return CohortSpec(name, "enrolment" if is_plan else None, found_as=found_as)
