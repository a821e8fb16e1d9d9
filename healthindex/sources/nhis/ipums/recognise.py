"""Which files are IPUMS extracts, and which codebook belongs to each."""

import re
from collections.abc import Callable
from contextlib import suppress

from healthindex.errors import DataError, Finding
from healthindex.sources.declaration import BY_YEAR, InputFile
from healthindex.sources.nhis.ipums.codebook import Codebook, read_codebook
from healthindex.sources.nhis.ipums.variables import CODEBOOK, EXTRACT, PERSON_ID, YEAR
from healthindex.sources.nhis.variables import FIRST_YEAR
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.formats import sniff_format

# The year and the household's serial number come first. A hierarchical extract marks each record H or P.
_RECORD = re.compile(r"[HP]?(19[6-9]\d|20\d\d)[ \d]{2}[ \w.-]+$", re.ASCII)
# NHISHID and NHISPID repeat the year. From 2019 the household's number that follows begins with H.
_IDENTIFIER = re.compile(
    r"[HP]?(?:(19[6-9]\d|200\d|201[0-8])\d{6}.{0,60}?\1\d{6}|(20\d\d)\d{6}.{0,60}?\2H\d{6})"
)
_DELIVERED_NAME = re.compile(r"[ni]his_\d{5}")
_SAMPLE_LINES = 20
_HIERARCHICAL = "This IPUMS extract is hierarchical. Ask IPUMS for a rectangular one, of persons."


def recognise_codebook(source: ByteSource) -> InputFile | None:
    if (codebook := read_codebook(source)) is None:
        return None
    years = tuple(year for year in codebook.years if year >= FIRST_YEAR)
    description = f"Codebook of the IPUMS NHIS extract {codebook.data_file}"
    return InputFile(source, "nhis", CODEBOOK, description, years, supporting=True)


def recognise_fixed_width(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    """To be asked before NCHS's files are: 2020's records begin as those of NCHS's person file of 2000 do."""
    if sniff_format(source.head()):
        return None
    text = source.head().removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    lines = re.split("[\r\n\x1a]+", text, maxsplit=_SAMPLE_LINES)[:-1] or [text]
    if not _mostly(_RECORD, lines):
        return None
    codebooks = _codebooks(source, sources)
    named = [each for each, is_named in codebooks if is_named]
    if not (named or _looks_like_extract(source, lines) or any(_fits(each, lines) for each, _ in codebooks)):
        return None
    # An extract may have been renamed, and two may have one name.
    fitting = [each for each in named or [each for each, _ in codebooks] if _fits(each, lines)]
    if not named and any(each.positions != fitting[0].positions for each in fitting):
        names = " and ".join(each.name for each in fitting)
        raise _refusal(source, f"{names} both fit this IPUMS extract. Name its own {_stem(source.name)}.xml.")
    if not (fitting or named):
        message = (
            f"This is an IPUMS extract, and its codebook {_stem(source.name)}.xml is missing. Download that "
            "too (the DDI link beside the data), and put it in this folder."
        )
        raise _refusal(source, message)
    codebook = (fitting or named)[0]
    if codebook.hierarchical:
        raise _refusal(source, _HIERARCHICAL)
    if YEAR not in codebook.positions:
        raise _refusal(
            source, f"{codebook.name} gives no columns for YEAR. Use the codebook as IPUMS made it."
        )
    return _extract(source, codebook, f"fixed width, laid out by {codebook.name}", fixed_width=True)


def recognise_extract_table(
    source: ByteSource, sources: list[ByteSource], has: Callable[..., bool], form: str
) -> InputFile | None:
    """`has` tells whether the table has any of some columns."""
    if not (has(PERSON_ID, "NHISHID") or (has("PERWEIGHT", "SAMPWEIGHT") and has("STRATA") and has(YEAR))):
        return None
    if has("RECTYPE") and has(YEAR):
        raise _refusal(source, _HIERARCHICAL)
    codebook = next((each for each, is_named in _codebooks(source, sources) if is_named), None)
    form += f", with the labels of {codebook.name}" if codebook else ""
    return _extract(source, codebook, form, fixed_width=False)


def _extract(source: ByteSource, codebook: Codebook | None, form: str, *, fixed_width: bool) -> InputFile:
    from healthindex.sources.nhis.ipums.split import split_by_year

    by_year, earlier = split_by_year(source, codebook, fixed_width=fixed_width)
    too_early = f"Years before {FIRST_YEAR} are not read: {', '.join(map(str, earlier))}."
    if not by_year:
        message = f"{too_early} This IPUMS extract has no others." if earlier else "This holds no records."
        raise DataError(Finding("error", "year" if earlier else "no_records", message, source.name))
    notes = [Finding("warning", "year", f"{too_early} They are left out.", source.name)] if earlier else []
    if codebook and (lacking := sorted(set(codebook.years) - {*by_year, *earlier})):
        message = (
            f"{codebook.name} lists {', '.join(map(str, lacking))}, of which this has no records. "
            "It may be cut off."
        )
        notes.append(Finding("warning", "record_count", message, source.name))
    details = {BY_YEAR: by_year, "notes": tuple(notes)}
    return InputFile(source, "nhis", EXTRACT, f"IPUMS NHIS extract ({form})", (*by_year,), details=details)


def _codebooks(source: ByteSource, sources: list[ByteSource]) -> list[tuple[Codebook, bool]]:
    """Each codebook, the nearest first, and whether it goes by this file's name."""
    found = []
    for other in sorted(sources, key=lambda other: other.path.parent != source.path.parent):
        # A damaged codebook is reported when it is itself recognised.
        with suppress(DataError):
            if codebook := read_codebook(other):
                found.append((codebook, _stem(source.name) in (_stem(other.name), _stem(codebook.data_file))))
    return found


def _looks_like_extract(source: ByteSource, lines: list[str]) -> bool:
    # No record of NCHS's is without blanks, since everyone skips some question.
    unbroken_2020 = all(line.startswith("2020") and line.isdecimal() for line in lines)
    return unbroken_2020 or _mostly(_IDENTIFIER, lines) or bool(_DELIVERED_NAME.match(_stem(source.name)))


def _fits(codebook: Codebook, lines: list[str]) -> bool:
    if (place := codebook.positions.get(YEAR)) is None:
        return False
    years = tuple(map(str, codebook.years))
    fitting = [
        line
        for line in lines
        if len(line) == codebook.width and (not years or line.startswith(years, place.start - 1))
    ]
    return len(fitting) * 2 > len(lines)


def _mostly(pattern: re.Pattern[str], lines: list[str]) -> bool:
    return sum(bool(pattern.match(line)) for line in lines) * 2 > len(lines)


def _stem(name: str) -> str:
    return name.lower().rpartition("/")[2].partition(".")[0]


def _refusal(source: ByteSource, message: str) -> DataError:
    return DataError(Finding("error", "ipums_codebook", message, source.name))
