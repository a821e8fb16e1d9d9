"""Fixed-width NHIS files, and the SAS input programs that describe them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache

from healthindex.errors import DataError, Finding
from healthindex.sources.declaration import InputFile
from healthindex.sources.nhis.fixed_width import read_fixed_width
from healthindex.sources.nhis.sas_program import (
    SasProgram,
    parse_sas_program,
    program_text,
    reads_nhis,
    stated_year,
)
from healthindex.sources.nhis.variables import (
    KIND_LABELS,
    PROGRAM,
    Position,
    file_fact,
    full_year,
    kind_of,
    layout,
    nhis_file,
    variables,
)
from healthindex.tables.byte_sources import ByteSource

# Record type, then the year and the household; to 1996 the year has two digits and the type ends in 0.
_RECORD = re.compile(
    r"(?P<type>[1-7]\d)(?P<year>199[7-9]|20\d\d)[ \w][ \d]{5}[^,;|\t]{8}"
    r"|(?P<old_type>[1-5]0)(?P<old_year>[78]\d|9[0-6])[ \w]{12}[^,;|\t]{40}",
    re.ASCII,
)
_SAMPLE_LINES = 20
_SAS_WORDS = ("proc format", "libname", "infile", "input")
_NHIS_WORDS = ("nhis", "rectype", "srvy_yr", "wtfa", "national health interview")
_LARGEST_PROGRAM = 1 << 22


@dataclass(frozen=True)
class _Opening:
    """What a fixed-width file's first lines say."""

    record_type: int
    year: int
    # With and without trailing blanks.
    longest: int
    longest_text: int

    @property
    def kind(self) -> str | None:
        return kind_of(self.record_type, self.year)


def recognise_records(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    opening = _opening(source)
    if opening is None:
        return None
    kind, year = opening.kind, opening.year
    if kind is None:
        return nhis_file(source, None, year, f"record type {opening.record_type}")
    if year == 1991:
        year = _commonest_year(source)
    notes = _swapped(source, ".sas", "data records, though its name is a SAS program's")
    form, positions, length = "fixed width", layout(kind, year), file_fact(kind, year, "record_length")
    if chosen := _choose_program(source, opening, sources, notes):
        name, program = chosen
        form, positions = f"fixed width, laid out by {name}", _used(program, kind, year)
        length = program.record_length
    return nhis_file(source, kind, year, form, positions=positions, record_length=length, notes=tuple(notes))


def recognise_program(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    try:
        program = _program(source)
    except DataError as error:
        # A data file that needed this program has an error of its own.
        raise DataError(replace(finding, severity="warning") for finding in error.findings) from None
    if program is None:
        return None
    stated = stated_year(source.head())
    openings = filter(None, (_opening(other) for other in sources))
    years = {each.year for each in openings if each.kind == program.kind and stated in (None, each.year)}
    label = KIND_LABELS[program.kind] if program.kind else "other"
    description = f"SAS input program for an NHIS {f'{stated} ' if stated else ''}{label} file"
    notes = tuple(_swapped(source, ".dat", "a SAS input program, though its name is a data file's"))
    return InputFile(source, "nhis", PROGRAM, description, (*sorted(years),), True, details={"notes": notes})


def _opening(source: ByteSource) -> _Opening | None:
    lines = re.split("[\r\n\x1a]+", program_text(source.head()), maxsplit=_SAMPLE_LINES)
    lines = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    # The majority decides, so that a damaged first line is reported as such.
    starts = Counter(
        (int(found["type"] or found["old_type"]), full_year(int(found["year"] or found["old_year"])))
        for found in map(_RECORD.match, lines)
        if found
    )
    if not starts or starts.total() * 2 < len(lines):
        return None
    record_type, year = starts.most_common(1)[0][0]
    return _Opening(record_type, year, max(map(len, lines)), max(len(line.rstrip()) for line in lines))


def _commonest_year(source: ByteSource) -> int:
    """The 1992 file may open with its records of processing year 91."""
    with source.open() as stream:
        years = read_fixed_width(stream, {"YEAR": Position(3, 4)}, name=source.name).frame["YEAR"]
    return 1992 if (years == 92).sum() > (years == 91).sum() else 1991


def _swapped(source: ByteSource, suffix: str, content: str) -> list[Finding]:
    if not source.name.lower().endswith(suffix):
        return []
    message = f"This holds {content}: the program and the data seem swapped. It is read as what it holds."
    return [Finding("warning", "swapped", message, source.name)]


def _program(source: ByteSource) -> SasProgram | None:
    """None for what is no SAS program about the NHIS; DataError for one whose layout cannot be read."""
    head = program_text(source.head()).lower()
    if ";" not in head or not all(any(word in head for word in words) for words in (_SAS_WORDS, _NHIS_WORDS)):
        return None
    return _parsed(source.head(_LARGEST_PROGRAM), source.name)


@lru_cache(maxsize=16)
def _parsed(content: bytes, name: str) -> SasProgram | None:
    return parse_sas_program(content, name) if reads_nhis(content) else None


def _used(program: SasProgram, kind: str, year: int) -> dict[str, Position]:
    names = (variable.name for variable in variables(kind, year))
    return {name: program.positions[name] for name in names if name in program.positions}


def _choose_program(
    source: ByteSource, opening: _Opening, sources: list[ByteSource], notes: list[Finding]
) -> tuple[str, SasProgram] | None:
    """The program that names this file's year, or lies beside it and names none, and fits its records."""
    kind, year = opening.kind, opening.year
    # The table has every variable before 1997, and those years' programs have known errors.
    if kind is None or year < 1997:
        return None
    known = layout(kind, year)
    ranked: dict[tuple[bool, ...], list[tuple[str, SasProgram]]] = {}
    for other in sources:
        stated, beside = stated_year(other.head()), other.path.parent == source.path.parent
        if not (beside or stated == year) or (program := _usable(other)) is None or program.kind != kind:
            continue
        agrees = all(known.get(name, place) == place for name, place in _used(program, kind, year).items())
        exact = opening.longest == (program.record_length or program.last_column)
        if stated not in (None, year):
            if not known:
                message = f"{other.name} is the program of {stated}, and this file is of {year}."
                notes.append(Finding("warning", "layout", message, source.name))
        elif not _fits(program, opening) or not (agrees or exact):
            message = f"{other.name} does not fit this file's records and is not used for it."
            notes.append(Finding("warning", "layout", message, source.name))
        else:
            rank = (stated == year, exact, beside, _stem(other) == _stem(source))
            ranked.setdefault(rank, []).append((other.name, program))
    if not ranked:
        return None
    (name, program), *rivals = ranked[max(ranked)]
    used = _used(program, kind, year)
    if rival := next((other for other, each in rivals if _used(each, kind, year) != used), None):
        message = f"Both {name} and {rival} fit this file, and their columns differ. Take out the wrong one."
        raise DataError(Finding("error", "layout", message, source.name, year=year))
    if moved := [variable for variable, place in used.items() if known.get(variable, place) != place]:
        message = f"{name} is followed, though NCHS's {year} layout has {', '.join(moved)} elsewhere."
        notes.append(Finding("warning", "layout", message, source.name))
        return name, program
    return name, SasProgram(known | program.positions, program.record_length)


def _usable(source: ByteSource) -> SasProgram | None:
    try:
        return _program(source)
    except DataError:
        return None  # Reported when the program itself is recognised.


def _fits(program: SasProgram, opening: _Opening) -> bool:
    """Records that kept their trailing blanks show their true length; trimmed ones, only a lower bound."""
    padded = opening.longest > opening.longest_text
    too_long = program.record_length is not None and opening.longest_text > program.record_length
    return not too_long and not (padded and program.last_column > opening.longest)


def _stem(source: ByteSource) -> str:
    return source.name.lower().rpartition("/")[2].partition(".")[0]
