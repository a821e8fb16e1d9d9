"""Column positions from the INPUT statement of one of NCHS's SAS programs."""

import re
from collections import Counter
from dataclasses import dataclass

from healthindex.errors import DataError, Finding
from healthindex.sources.nhis.variables import KIND_BY_WEIGHT, Position

_WIDEST_FIELD = 200
_MOST_DECIMALS = 30
_RECORD = re.compile(r"\d{4}[^;]*", re.ASCII)
_STATEMENT_MARK = re.compile(r"/\*|[;'\"]")
_INPUT = re.compile(r"\s*INPUT\b", re.IGNORECASE)
_FIELD = re.compile(
    r"(?P<name>[A-Z_]\w{0,31})\b\s*+(?:\$\s*+)?(?P<start>\d{1,6})(?:\s*+-\s*+(?P<end>\d{1,6}))?"
    r"(?:\s*+\.(?P<decimals>\d{1,2}))?(?![\d.])\s*+",
    re.ASCII | re.IGNORECASE,
)
# NBER's copies of the programs give a start and a width: `@7 HHX $6.`
_POINTED_FIELD = re.compile(
    r"@(?P<start>\d{1,6})\s++(?P<name>[A-Z_]\w{0,31})\s++\$?(?P<width>\d{1,3})\.(?P<decimals>\d{1,2})?(?!\d)\s*+",
    re.ASCII | re.IGNORECASE,
)
_RECORD_LENGTH = re.compile(r"\bLRECL\s*+=\s*+(\d{1,7})\b", re.ASCII | re.IGNORECASE)
_YEAR = re.compile(
    r"\b((?:19|20)\d\d) {1,3}(?:NHIS|National Health)|NHIS\)?[ _/\\]?((?:19|20)\d\d)(?!\d)",
    re.ASCII | re.IGNORECASE,
)
_NHIS_ITEM = re.compile(r"\b(RECTYPE|SRVY_YR|WTFA\w{0,4})[\s$]++\d", re.IGNORECASE)
_TITLE_BYTES = 4096


@dataclass(frozen=True)
class SasProgram:
    positions: dict[str, Position]
    record_length: int | None

    @property
    def kind(self) -> str | None:
        """The file that the program reads, told by its weight."""
        return next((kind for weight, kind in KIND_BY_WEIGHT.items() if weight in self.positions), None)

    @property
    def last_column(self) -> int:
        return max(position.end for position in self.positions.values())


def program_text(content: bytes) -> str:
    # Latin-1 takes any byte, such as the 0x92 apostrophes in NCHS's labels.
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16", errors="replace")
    return content.removeprefix(b"\xef\xbb\xbf").decode("latin-1")


def stated_year(content: bytes) -> int | None:
    """The survey year that a program's opening lines name, if they name one."""
    years = Counter(before or after for before, after in _YEAR.findall(program_text(content[:_TITLE_BYTES])))
    return int(years.most_common(1)[0][0]) if years else None


def reads_nhis(content: bytes) -> bool:
    """Whether an INPUT statement places an NHIS variable, as none does in a note or an analyst's script."""
    return any(
        _INPUT.match(each) and _NHIS_ITEM.search(each) for _, each in _statements(program_text(content))
    )


def parse_sas_program(content: bytes, name: str) -> SasProgram:
    """Read `NAME [$] start [- end] [.decimals]` items. Raises DataError for anything else in INPUT."""
    text = program_text(content)
    if _RECORD.fullmatch(text[:_TITLE_BYTES]):
        message = (
            "This holds data records where a SAS input program belongs. The program and the data are swapped."
        )
        raise DataError(Finding("error", "layout", message, name))
    statements = _statements(text)
    inputs = [(offset, statement) for offset, statement in statements if _INPUT.match(statement)]
    if len(inputs) != 1:
        message = (
            f"This has {len(inputs)} complete INPUT statements, where a layout needs one. "
            "Use NCHS's SAS input program for the file, unchanged."
        )
        raise DataError(Finding("error", "layout", message, name))
    offset, statement = inputs[0]
    positions = _positions(statement, name, first_line=text.count("\n", 0, offset) + 1)
    length = next(filter(None, (_RECORD_LENGTH.search(statement) for _, statement in statements)), None)
    return SasProgram(positions, int(length[1]) if length else None)


def _statements(text: str) -> list[tuple[int, str]]:
    """Each statement's offset and text, with comments and quoted text blanked and line breaks kept."""
    statements: list[tuple[int, str]] = []
    parts: list[str] = []
    start = at = 0
    started = False
    while mark := _STATEMENT_MARK.search(text, at):
        code = text[at : mark.start()]
        if not started and code.lstrip().startswith(("*", "%*")):
            # A comment statement runs to its semicolon, whatever quotes it holds.
            start = at = text.find(";", at) + 1 or len(text)
            parts = []
            continue
        parts.append(code)
        started = started or bool(code.strip()) or mark[0] != "/*"
        if mark[0] == ";":
            statements.append((start, "".join(parts)))
            start, at, parts, started = mark.end(), mark.end(), [], False
        else:
            at = _end_of_aside(text, mark)
            parts.append(" " + "\n" * text.count("\n", mark.start(), at))
    return statements


def _end_of_aside(text: str, mark: re.Match[str]) -> int:
    """Where a comment or quoted text ends. A stray quote ends with its line and does not swallow the rest."""
    if mark[0] == "/*":
        close = text.find("*/", mark.end())
        return len(text) if close < 0 else close + 2
    closing = re.compile(f"[{mark[0]}\r\n]").search(text, mark.end())
    return closing.end() if closing else len(text)


def _positions(statement: str, name: str, first_line: int) -> dict[str, Position]:
    def fault(at: int, problem: str) -> DataError:
        line = first_line + statement.count("\n", 0, at)
        found = statement[at : at + 40].split("\n")[0].strip()
        allowed = "NAME [$] start - end [.decimals]"
        return DataError(Finding("error", "layout", problem, name, line, value=found, allowed=allowed))

    positions: dict[str, Position] = {}
    at = len(statement) - len(statement.lstrip()[len("INPUT") :].lstrip())
    while at < len(statement) or not positions:
        item = _FIELD.match(statement, at) or _POINTED_FIELD.match(statement, at)
        if not item:
            raise fault(at, "The INPUT statement has something that is not a name with its columns.")
        start = int(item["start"])
        end = int(item["end"] or start) if item.re is _FIELD else start + int(item["width"]) - 1
        position = Position(start, end, int(item["decimals"] or 0))
        if not 1 <= start <= position.end < start + _WIDEST_FIELD or position.decimals > _MOST_DECIMALS:
            raise fault(at, "The INPUT statement gives impossible columns.")
        if positions.setdefault(item["name"].upper(), position) != position:
            raise fault(at, "The INPUT statement gives one name two places.")
        at = item.end()
    return positions
