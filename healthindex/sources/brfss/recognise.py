"""Whether a file is BRFSS's, and of which survey year, from its content alone."""

import codecs
import re

import numpy as np

from healthindex.errors import DataError, Finding
from healthindex.findings import quietly
from healthindex.sources.brfss import FIRST_YEAR
from healthindex.sources.brfss.columns import Columns, from_table, from_transport
from healthindex.sources.brfss.variables import IDENTIFIERS, columns_of, layouts
from healthindex.sources.brfss.xport import TransportFile
from healthindex.sources.declaration import InputFile
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.formats import sniff_format
from healthindex.tables.reading import read_header
from healthindex.tables.unpacking import named_faults

TRANSPORT, TEXT, TABLE = "transport", "text", "table"

_FORMS = {None: "CSV", "dta": "Stata", "sas7bdat": "SAS", "sav": "SPSS", "parquet": "Parquet", "xport": "XPT"}
_OWN_NAMES = ("_LLCPWT", "_STSTR")
# Other surveys borrow these questions, so they mark a file only together with BRFSS's own columns.
_QUESTIONS = ("GENHLTH", "PHYSHLTH", "MENTHLTH", "POORHLTH")
_YEAR_COLUMNS = (*IDENTIFIERS, "IYEAR", "YEAR")
# The state, then the date of the interview, the interviewer, the outcome and the respondent's number.
_RECORD = re.compile(
    r"[ \d]\d[ \d]{8,18}?[01]\d[0-3]\d(?P<interviewed>(?:19|20)\d\d)[ \w]{2,5}?[12][12]00?"
    r"(?P<year>(?:19|20)\d\d)\d{6}[^,;|\t]{30}",
    re.ASCII,
)
_SHORTEST_RECORD = 500
_SAMPLE_LINES = 20
_READ_WHOLE_BYTES = 2 << 20
# A year with fewer of a file's records than this is a fault in them.
_LEAST_SHARE = 0.01
_MOST_LATE_INTERVIEWS = 0.25


def recognise(source: ByteSource) -> InputFile | None:
    content = sniff_format(source.head())
    if content is None and (year := _year_of_records(source)):
        return _text_file(source, year)
    header = _header(source, content)
    has = set(columns_of((*_OWN_NAMES, *_QUESTIONS, *_YEAR_COLUMNS, "_STATE", "_FINALWT"), header))
    if not _is_brfss(has):
        return None
    if has.isdisjoint(_YEAR_COLUMNS):
        if "_FINALWT" in has and "_LLCPWT" not in has:
            raise _too_early(source, f"before {FIRST_YEAR}, by its weight _FINALWT")
        message = "This BRFSS extract has no SEQNO, _PSU or column `year` to give the survey year. Add one."
        raise _refusal(source, message)
    years = _years(source, content, stacked="YEAR" in has)
    return _file(source, years, _FORMS.get(content, "workbook"), TRANSPORT if content == "xport" else TABLE)


def _is_brfss(has: set[str]) -> bool:
    if has.isdisjoint(_QUESTIONS):
        return "_STSTR" in has and bool(has & {"_LLCPWT", "_STATE"})
    return bool(has & {*_OWN_NAMES}) or ("_STATE" in has and bool(has & {"SEQNO", "IYEAR"}))


def _header(source: ByteSource, content: str | None) -> list[str]:
    if content == "xport":
        with source.open() as stream, named_faults(source.name):
            return list(TransportFile(stream, source.name).fields)
    # A quick look spares other sources' text files the search for a header.
    opening = source.head().upper().replace(b"\0", b"")
    if content is None and not any(
        name.lstrip("_").encode() in opening for name in (*_OWN_NAMES, *_QUESTIONS)
    ):
        return []
    return read_header(source) or []


def _file(source: ByteSource, years: list[int], form: str, reader: str) -> InputFile:
    read = tuple(year for year in years if year >= FIRST_YEAR)
    if not read:
        raise _too_early(source, ", ".join(map(str, years)))
    description = f"BRFSS {', '.join(map(str, read))} ({form})"
    return InputFile(
        source, "brfss", "respondents", description, read, details={"reader": reader, "held": years}
    )


def _year_of_records(source: ByteSource) -> int | None:
    """The survey year, if most of the first lines are records of CDC's fixed-width file."""
    head = source.head()
    encoding = "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    lines = [line for line in head.decode(encoding, "replace").splitlines()[:_SAMPLE_LINES] if line.strip()]
    years = [year for line in lines if len(line) >= _SHORTEST_RECORD and (year := _year_of_record(line))]
    return max(years, key=years.count) if 2 * len(years) > len(lines) else None


def _year_of_record(line: str) -> int | None:
    for year, positions in layouts().items():
        number = next(positions[name] for name in IDENTIFIERS if name in positions)
        interviewed = line[positions["IYEAR"].start - 1 : positions["IYEAR"].end]
        if re.fullmatch(rf"{year}\d{{6}}", line[number.start - 1 : number.end]) and interviewed in (
            str(year),
            str(year + 1),
        ):
            return year
    match = _RECORD.match(line)
    return int(match["year"]) if match and int(match["interviewed"]) - int(match["year"]) in (0, 1) else None


def _text_file(source: ByteSource, year: int) -> InputFile:
    if year >= FIRST_YEAR and year not in layouts():
        message = f"The column positions of BRFSS {year}'s text file are not known. Use CDC's XPT file."
        raise _refusal(source, message, year)
    return _file(source, [year], "fixed width", TEXT)


def _years(source: ByteSource, content: str | None, *, stacked: bool) -> list[int]:
    """A large file is judged by its first rows, unless a column of years suggests that it holds several."""
    whole = stacked or source.path.stat().st_size < _READ_WHOLE_BYTES
    while True:
        columns = _year_columns(source, content, whole=whole)
        if not len(columns.lines):
            raise _refusal(source, "This BRFSS file has a header and no records.")
        years = _numbered_years(columns)
        if whole or len(years) == 1:
            return years or _stated_years(columns) or [_year_of_interviews(source, columns)]
        whole = True


def _year_columns(source: ByteSource, content: str | None, *, whole: bool) -> Columns:
    if content == "xport":
        return from_transport(source, _YEAR_COLUMNS, opening_only=not whole)
    head = source.head()
    if content is None and not whole and len(head.splitlines()) > 3:
        end = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1 + head.startswith(codecs.BOM_UTF16_LE)
        source = ByteSource(source.name, source.path, piped=head[:end])
    # Its warnings are issued when the table is read in earnest.
    with quietly():
        return from_table(source, _YEAR_COLUMNS)


def _common_years(years: np.ndarray) -> dict[int, int]:
    values, counts = np.unique(years[(years >= 1984) & (years <= 2099)], return_counts=True)
    return {
        int(year): int(n) for year, n in zip(values, counts, strict=True) if n >= _LEAST_SHARE * len(years)
    }


def _numbered_years(columns: Columns) -> list[int]:
    for name in IDENTIFIERS:
        if name in columns.numbers:
            years = _common_years(columns.years_in(name))
            if 2 * sum(years.values()) > len(columns.lines):
                return list(years)
    return []


def _stated_years(columns: Columns) -> list[int]:
    """Those of a column `year`, unless it may be the year of the interview under another name."""
    if (stated := columns.numbers.get("YEAR")) is None:
        return []
    years = _common_years(stated)
    if sum(years.values()) < len(stated):
        return []
    if "IYEAR" in columns.numbers:
        late = columns.numbers["IYEAR"] - stated
        is_sure = late.any() and np.isin(late[~np.isnan(late)], (0, 1)).all()
    else:
        is_sure = min(years.values()) > _MOST_LATE_INTERVIEWS * max(years.values())
    return list(years) if is_sure else []


def _year_of_interviews(source: ByteSource, columns: Columns) -> int:
    """Without respondents' numbers, the year is sure only if the few other interviews fall in the next."""
    interviewed = columns.numbers.get("IYEAR", columns.numbers.get("YEAR", np.empty(0)))
    years = _common_years(np.where(interviewed < 100, interviewed + 1900, interviewed))
    if years:
        first, late = min(years), sum(years.values()) - years[min(years)]
        if max(years) < FIRST_YEAR or (
            max(years) <= first + 1 and late <= _MOST_LATE_INTERVIEWS * len(interviewed)
        ):
            return first
    message = (
        "The survey year of this BRFSS file cannot be told. It is the first four of the ten digits of SEQNO "
        "or _PSU: add one of them as CDC gives it, not rounded."
    )
    raise _refusal(source, message)


def _too_early(source: ByteSource, years: str) -> DataError:
    message = (
        f"This is a BRFSS file of {years}. Years before {FIRST_YEAR} are not read, since the survey's method "
        "changed then: take it out."
    )
    return DataError(Finding("error", "year", message, source.name))


def _refusal(source: ByteSource, message: str, year: int | None = None) -> DataError:
    return DataError(Finding("error", "brfss_extract", message, source.name, year=year))
