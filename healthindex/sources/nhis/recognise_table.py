"""NHIS files as tables: NCHS's CSV, and copies in Stata, SAS, SPSS, Parquet or Excel."""

import codecs

import numpy as np

from healthindex.errors import DataError, Finding
from healthindex.findings import quietly
from healthindex.sources.declaration import InputFile
from healthindex.sources.nhis.ipums.recognise import recognise_extract_table
from healthindex.sources.nhis.variables import (
    KIND_BY_WEIGHT,
    KIND_LABELS,
    full_year,
    kind_of,
    nhis_file,
    variables,
)
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.formats import sniff_format
from healthindex.tables.reading import read_header, read_table
from healthindex.tables.values import name_key

_PARTIAL_YEAR = 2020
_YEAR_COLUMNS = ("SRVY_YR", "YEAR")
_MARKS = (*KIND_BY_WEIGHT, "SRVY_YR", "RECTYPE", "NHISPID", "NHISHID", "PERWEIGHT", "SAMPWEIGHT")
_HEALTH_COLUMNS = {
    "person": ("PHSTAT", "HEALTH", "PER70", "PX_70"),
    "adult": ("PHSTAT_A",),
    "child": ("PHSTAT_C",),
}
_FORMS = {None: "CSV", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "sav": "SPSS", "parquet": "Parquet"}


def recognise_table(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    content = sniff_format(source.head())
    if content is None and not _may_name_a_mark(source.head()):
        return None
    names = {name_key(name) for name in read_header(source) or ()}

    def has(*columns: str) -> bool:
        return any(name_key(column) in names for column in columns)

    form = _FORMS.get(content, "workbook")
    weights = [weight for weight in KIND_BY_WEIGHT if has(weight)]
    if extract := recognise_extract_table(source, sources, has, form):
        return extract
    if not weights and not (has("SRVY_YR") and has("RECTYPE", "HHX", "HHX_2020")):
        return None
    if len(weights) > 1:
        joined = " and ".join(KIND_LABELS[KIND_BY_WEIGHT[weight]] for weight in weights)
        raise _refusal(
            source, f"This merges the NHIS {joined} files ({', '.join(weights)}). Give each apart."
        )
    kind = KIND_BY_WEIGHT[weights[0]] if weights else None
    if kind == "adult_partial":
        return nhis_file(source, kind, _PARTIAL_YEAR, form)
    if not has(*_YEAR_COLUMNS):
        raise _refusal(source, _no_year(str(kind), has(*_HEALTH_COLUMNS.get(str(kind), weights))))
    record_type, year = _record_type_and_year(source, whole=content is not None)
    if year == 1991 and content is None:
        record_type, year = _record_type_and_year(source, whole=True)
    if record_type is not None:
        return nhis_file(source, kind_of(record_type, year), year, form)
    if kind is None:
        message = f"This NHIS extract has no weight. Add the file's own: one of {', '.join(KIND_BY_WEIGHT)}."
        raise _refusal(source, message, year)
    if not variables(kind, year) and kind != "family" and year >= 1985:
        message = f"This has the weight {weights[0]}, which NHIS files of {year} do not. Check its year."
        raise _refusal(source, message, year)
    return nhis_file(source, kind if variables(kind, year) else None, year, form)


def _may_name_a_mark(head: bytes) -> bool:
    """A quick look that spares other families' text files the search for a header."""
    text = head.upper().translate(None, b"\0_ -.")
    return any(mark.replace("_", "").encode() in text for mark in _MARKS)


def _refusal(source: ByteSource, message: str, year: int | None = None) -> DataError:
    return DataError(Finding("error", "nhis_extract", message, source.name, year=year))


def _no_year(kind: str, has_health: bool) -> str:
    message = (
        f"This is an extract of an NHIS {KIND_LABELS[kind]} file without SRVY_YR, so its year is unknown; "
        "a file's name is not trusted for that."
    )
    if has_health:
        return f"{message} Add the column."
    return (
        f"{message} It also lacks {_HEALTH_COLUMNS[kind][0]}, which the indices need. Use NCHS's full file."
    )


def _record_type_and_year(source: ByteSource, *, whole: bool) -> tuple[int | None, int]:
    """The commonest of each, in the whole table or in its first rows."""
    # Its warnings are issued when the table is read in earnest.
    with quietly():
        table = read_table(source if whole else _first_rows(source), columns=["RECTYPE", *_YEAR_COLUMNS])
        if not len(table):
            raise _refusal(source, "This NHIS table has a header and no records.")

        def commonest(*names: str) -> int | None:
            column = table.find(*names)
            numbers = table.numbers_and_faults(column)[0] if column else np.empty(0)
            values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
            return int(values[counts.argmax()]) if len(values) else None

        record_type, year = commonest("RECTYPE"), commonest(*_YEAR_COLUMNS)
    if year is None or not 1957 <= full_year(year) <= 2099:
        column = table.require(*_YEAR_COLUMNS)
        message = "This is no NHIS survey year."
        raise DataError(table.findings(np.arange(len(table)) == 0, column, "year", message, "1985 or later"))
    return record_type, full_year(year)


def _first_rows(source: ByteSource) -> ByteSource:
    head = source.head()
    end = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1 + head.startswith(codecs.BOM_UTF16_LE)
    if len(head.splitlines()) < 10:
        return source
    return ByteSource(source.name, source.path, piped=head[:end])
