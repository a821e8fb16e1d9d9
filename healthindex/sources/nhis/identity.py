"""From a file's record type and year to what the pipeline is told about it."""

from typing import Any

from healthindex.errors import DataError, Finding
from healthindex.sources.declaration import InputFile
from healthindex.sources.nhis.variables import FIRST_YEAR, KIND_LABELS
from healthindex.tables.byte_sources import ByteSource

PROGRAM = "sas_program"
UNUSED = "other"


def full_year(year: int) -> int:
    """Files to 1996 give the year in two digits."""
    return year + 1900 if year < 100 else year


def nhis_file(source: ByteSource, kind: str | None, year: int, form: str, **details: Any) -> InputFile:
    """`kind` is None for a file that no indicator needs, such as households or injuries."""
    if year < FIRST_YEAR:
        message = f"This is an NHIS file of {year}. Years before {FIRST_YEAR} are not read: take it out."
        raise DataError(Finding("error", "year", message, source.name))
    if kind is None:
        description = f"NHIS {year} file that no indicator needs ({form})"
        return InputFile(source, "nhis", UNUSED, description, (year,), supporting=True)
    description = f"NHIS {year} {KIND_LABELS[kind]} file ({form})"
    return InputFile(source, "nhis", kind, description, (year,), details=details)
