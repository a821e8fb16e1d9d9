"""One year, from its files to its tables: read, validate, transform, estimate."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from healthindex.errors import DataError, Finding
from healthindex.flows.built import Built
from healthindex.indicators.catalogue import compute_indicators
from healthindex.indicators.definition import YearData
from healthindex.indicators.sample import design_of
from healthindex.readers.base import InputFile
from healthindex.schemas.checks import check_table
from healthindex.schemas.indices import INDICES
from healthindex.settings import Settings
from healthindex.transforms.nhis import build_nhis_year
from healthindex.transforms.vital import build_vital_year

T = TypeVar("T")

_NHIS_TABLES = ("persons", "person_time")
_VITAL_TABLES = ("mortality", "life_tables", "institutions")


def build_year(year: int, files: list[InputFile], settings: Settings) -> Built:
    """Raises DataError with the findings of every file, if any is an error."""
    built = Built()

    def attempt(build: Callable[[list[InputFile]], T], family: str) -> T | None:
        # A fault in the survey files must not hide one in the vital files.
        own = [file for file in files if file.family == family]
        try:
            return build(own) if own else None
        except DataError as error:
            built.findings += error.findings
            return None

    nhis = attempt(lambda own: build_nhis_year(year, own), "nhis")
    vital = attempt(lambda own: build_vital_year(year, own, settings), "vital")
    for part, names in ((nhis, _NHIS_TABLES), (vital, _VITAL_TABLES)):
        if part is not None:
            built.findings += part.findings
            built.row_counts |= part.row_counts
            built.tables |= {name: table for name in names if (table := getattr(part, name)) is not None}
    _stop_on_errors(built, year)

    persons = built.tables.get("persons")
    design = None if persons is None else design_of(persons, warn=False)
    if design and design.lonely_strata:
        built.findings.append(Finding("warning", "lonely_psu", design.lonely_message()))
    vital_tables = map(built.tables.get, _VITAL_TABLES)
    results = compute_indicators(YearData(year, settings, persons, design, *vital_tables))
    built.tables |= results.tables
    built.findings += results.findings
    if "indices" in built.tables:
        built.findings += check_table(built.tables["indices"], INDICES)
    _stop_on_errors(built, year)
    return built


def _stop_on_errors(built: Built, year: int) -> None:
    built.findings = [replace(finding, year=finding.year or year) for finding in built.findings]
    if any(finding.severity == "error" for finding in built.findings):
        raise DataError(built.findings)
