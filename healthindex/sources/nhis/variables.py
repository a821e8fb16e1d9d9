"""What each NHIS file holds in each year, from the tables in `reference/`."""

from functools import cache
from typing import Any, NamedTuple

from healthindex.errors import DataError, Finding
from healthindex.reference import reference_rows
from healthindex.schemas.codebook import Code, Variable
from healthindex.sources.declaration import InputFile
from healthindex.tables.byte_sources import ByteSource

FIRST_YEAR = 1985
LAST_CHECKED_YEAR = int(reference_rows("nhis_years")[-1]["year"])

# Ends the name of a design period whose strata are numbered by IPUMS.
IPUMS_NUMBERING = " (IPUMS)"
# The kinds of a SAS input program, and of a file that no indicator needs.
PROGRAM, UNUSED = "sas_program", "other"
KIND_LABELS = {
    "person": "person",
    "sample_adult": "sample adult",
    "sample_child": "sample child",
    "family": "family",
    "adult": "adult",
    "child": "child",
    "adult_partial": "partial-sample adult",
}
# Each file has its own weight, so a table's header or a program's variables tell its kind.
KIND_BY_WEIGHT = {
    "WTFA": "person",
    "WTFA_SA": "sample_adult",
    "WTFA_SC": "sample_child",
    "WTFA_FAM": "family",
    "WTFA_A": "adult",
    "WTFA_C": "child",
    "WTSA_P": "adult_partial",
}
# Files whose records become rows of `persons`. The others add columns to them.
RESPONDENT_KINDS = ("person", "adult", "child")


class Position(NamedTuple):
    """Columns of a fixed-width field, 1-based and inclusive."""

    start: int
    end: int
    decimals: int = 0


def _code(text: str) -> Code:
    """`7` or `1-5` keeps the number, `1-3=married` recodes it and `7-9=` makes it unknown."""
    numbers, equals, meaning = text.partition("=")
    low, _, high = numbers.partition("-")
    return Code(int(low), int(high or low), meaning if equals else None)


def _year_codes(year: int) -> str:
    if year >= 1997:
        return str(year)
    # NCHS's 1992 file also holds records of processing year 91.
    years = (1991, 1992) if year == 1992 else (year,)
    return " ".join(f"{each % 100} {each}" for each in years)


def _rows(table: str, kind: str, year: int) -> list[dict[str, str]]:
    return [
        row
        for row in reference_rows(table)
        if row["kind"] == kind and int(row["first_year"]) <= year <= int(row["last_year"] or year)
    ]


@cache
def variables(kind: str, year: int) -> tuple[Variable, ...]:
    """The variables read from one file. One that feeds two fields is listed twice."""
    found = []
    for row in _rows("nhis_variables", kind, year):
        name, *aliases = row["variable"].split("|")
        if year < 1987:
            # These programs name most variables after their first column.
            aliases += [f"{prefix}{layout(kind, year)[name].start}" for prefix in ("PER", "PX_")]
        codes = _year_codes(year) if row["field"] == "year" else row["codes"]
        ages = _code(row["ages"])[:2] if row["ages"] else None
        parsed = tuple(map(_code, codes.split()))
        gate = row["asked_if"] or None
        found.append(Variable(name, tuple(aliases), row["field"], parsed, row["blank"], ages, gate))
    return tuple(found)


def layout(kind: str, year: int) -> dict[str, Position]:
    """The known positions of one file's variables; empty when its layout is not in the table."""
    rows = _rows("nhis_layouts", kind, year)
    return {row["variable"]: Position(int(row["start"]), int(row["end"])) for row in rows}


def kind_of(record_type: int, year: int) -> str | None:
    """The kind of file with this record type, or None for an NHIS file that no indicator needs."""
    for kind in KIND_LABELS:
        for variable in variables(kind, year):
            if variable.field == "record_type" and variable.codes[0].low == record_type:
                return kind
    return None


def file_fact(kind: str, year: int, fact: str) -> int | None:
    """NCHS's `record_length` or count of `records` for one file, where known."""
    for row in reference_rows("nhis_files"):
        if (row["kind"], int(row["year"])) == (kind, year) and row[fact]:
            return int(row[fact])
    return None


def year_facts(year: int) -> dict[str, str]:
    """Questionnaire, design period and population. A year newer than the table takes the last row."""
    return reference_rows("nhis_years")[min(year, LAST_CHECKED_YEAR) - FIRST_YEAR]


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
