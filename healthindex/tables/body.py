"""Which rows under a header are data. The rest are accounted for, or are faults."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from healthindex.errors import DataError, Finding, Severity
from healthindex.findings import LISTED_REPEATS, capped
from healthindex.tables.header import is_remark
from healthindex.tables.units import without_scale
from healthindex.tables.values import cell_text, is_number, name_key, parse_age_band

# A line number, and the cells that start on it.
Row = tuple[int, list[Any]]

_TOTALS = frozenset(
    case(word + colon)
    for word in ("total", "totals", "grand total")
    for colon in ("", ":")
    for case in (str.lower, str.upper, str.title, str.capitalize)
)
# Only as a row's first cell: elsewhere it may be a surname or a season.
_SUMS = ("Sum", "SUM", "sum")
_ORNAMENT = re.compile(r"\(.*\)|\[.*\]|:?[-=]+:?|%")
_LONGEST_FOOTER = 1000


def may_open_footer(cell: str) -> bool:
    return is_remark(cell) or cell in _TOTALS or cell in _SUMS


def is_ornament(cells: Sequence[str]) -> bool:
    """A rule under the header, or units: in brackets, or a scale and nothing else."""
    return all(_ORNAMENT.fullmatch(cell) or _is_bare_scale(cell) for cell in cells if cell)


def _is_bare_scale(cell: str) -> bool:
    return not is_number(cell) and not without_scale(cell).strip()


class Body:
    """Sorts rows, in file order. Call `finish` after the last."""

    def __init__(self, name: str, header: Sequence[str], usual_length: int | None = None) -> None:
        self._name = name
        self._header = list(header)
        self._keys = [name_key(cell) for cell in header if cell]
        self.first_name = next(filter(None, header))
        self._named_width = max(at for at, cell in enumerate(header) if cell) + 1
        self._usual_length = usual_length or len(header)
        # Rows that are a footer unless data follows them.
        self.held: list[Row] = []
        self.has_data = False
        self._totals = 0
        self._last_cells_filled: set[bool] = set()
        self._examples: defaultdict[str, list[Row]] = defaultdict(list)
        self._counts: defaultdict[str, int] = defaultdict(int)
        self._last_short: Row | None = None
        # What the rows of units say of each column, by position.
        self.units: dict[int, str] = {}

    def is_header_cell(self, cell: str) -> bool:
        return name_key(cell) == self._keys[0]

    def data_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The data among these rows, each as wide as the header."""
        for row in rows:
            if row[1].count("") == len(row[1]) or not (
                first := next(filter(None, map(cell_text, row[1])), "")
            ):
                continue
            if self._repeats_header(first, row[1]):
                self._record("header", row)
            elif not self.has_data and is_ornament([cell_text(cell) for cell in row[1]]):
                self._record("units", row)
                self._keep_units(row)
            elif len(self.held) < _LONGEST_FOOTER and self._may_be_footer(first, row[1]):
                self.held.append(row)
            else:
                if self.held:
                    yield from self._release()
                self.has_data = True
                yield self._fitted(row)

    def _keep_units(self, row: Row) -> None:
        for at, text in enumerate(map(cell_text, row[1])):
            if text.strip(":-="):
                self.units[at] = f"{self.units.get(at, '')} {text}".strip()

    def margins(self, above: Iterable[Row]) -> list[tuple[int, str]]:
        """The text of the rows that are no data: titles, comments and notes."""
        rows = [*above, *self._examples["comment"], *self.held]
        return [(line, " ".join(filter(None, map(cell_text, cells)))) for line, cells in rows]

    def total_row(self) -> Row | None:
        """The total under the table, once `finish` has left it out."""
        return next(iter(self._examples["total"]), None)

    def _repeats_header(self, first: str, cells: list[Any]) -> bool:
        if first[0].lower() != self.first_name[0].lower() or not self.is_header_cell(first):
            return False
        return [name_key(text) for text in map(cell_text, cells) if text] == self._keys

    def _may_be_footer(self, first: str, cells: list[Any]) -> bool:
        if _is_total(first, cells):
            # Where several rows say Total, it is a category like any other.
            self._totals += 1
            return self.has_data and self._totals == 1
        if not self.held and first.isalnum():
            return False
        texts = [text for text in map(cell_text, cells) if text]
        short = len(cells) < self._named_width
        if is_remark(first):
            return short or len(texts) < 3 or not any(map(is_number, texts))
        if len(texts) == 1 and len(self._keys) > 1:
            prose = bool(self.held) or len(first.split()) > 2 or ": " in first
        else:
            prose = short and (bool(self.held) or len(first.split()) > 3)
        return prose and not (any(map(is_number, [first, *texts[2:]])) or parse_age_band(first))

    def _release(self) -> Iterator[Row]:
        held, self.held = self.held, []
        for row in held:
            first = next(filter(None, map(cell_text, row[1])))
            if is_remark(first) and (
                len(row[1]) != self._usual_length or not any(map(cell_text, row[1][1:]))
            ):
                self._record("comment", row)
            else:
                yield self._fitted(row)

    def _fitted(self, row: Row) -> Row:
        line, cells = row
        width = len(self._header)
        if len(cells) < self._named_width:
            self._record("short", row)
            self._last_short = row
        elif len(cells) > width and any(map(cell_text, cells[width:])):
            self._record("long", row)
        elif len(cells) > max(width, self._usual_length):
            self._record("padded", row)
        else:
            self._last_cells_filled.add(cells[self._named_width - 1] != "")
        return row if len(cells) == width else (line, (cells + [""] * width)[:width])

    def _record(self, kind: str, row: Row) -> None:
        self._counts[kind] += 1
        if len(self._examples[kind]) < LISTED_REPEATS:
            self._examples[kind].append(row)

    def finish(self, unended_line: int | None = None) -> list[Finding]:
        """What was left out or assumed. `unended_line` is the last line, where it has no line end."""
        faults = self._wrong_lengths("long", "Put quotes around a value that holds the separator.")
        if self._short_rows_are_faults(unended_line):
            faults += self._wrong_lengths("short", "A cell is missing, or the file is cut off.")
        if faults:
            raise DataError(faults)
        for row in self.held:
            first = next(filter(None, map(cell_text, row[1])))
            plainly_notes = is_remark(first) or self._counts["notes"]
            kind = (
                "notes" if plainly_notes and len(list(filter(None, row[1]))) < len(self._keys) else "footer"
            )
            self._record("total" if _is_total(first, row[1]) else kind, row)
        return [self._note(kind, *note) for kind, note in _NOTES.items() if self._counts[kind]]

    def _short_rows_are_faults(self, unended_line: int | None) -> bool:
        """Some programs leave out empty cells at the end of a row, but then they always do."""
        if not self._last_short:
            return False
        line, cells = self._last_short
        lengths = [len(other) for at, other in self._examples["short"] if at != line]
        cut_off = line == unended_line and len(cells) not in lengths
        return cut_off or not lengths or self._last_cells_filled != {True}

    def _wrong_lengths(self, kind: str, advice: str) -> list[Finding]:
        findings = [
            self._finding(
                "error",
                "row_length",
                f"The row has {len(row[1])} cells and the header has {self._named_width}. {advice}",
                row,
            )
            for row in self._examples[kind]
        ]
        return capped(findings, self._counts[kind])

    def _note(self, kind: str, severity: Severity, message: str) -> Finding:
        count = self._counts[kind]
        message += f" This holds for {count:,} rows." if count > 1 else ""
        return self._finding(severity, f"{kind}_row", message, self._examples[kind][0], count)

    def _finding(self, severity: Severity, check: str, message: str, row: Row, count: int = 1) -> Finding:
        shown = ", ".join(map(cell_text, row[1][:20])).rstrip(", ")[:80]
        return Finding(severity, check, message, self._name, row[0], value=shown, count=count)


def _is_total(first: str, cells: list[Any]) -> bool:
    return first in _TOTALS or first in _SUMS or not _TOTALS.isdisjoint(cells)


_NOTES: dict[str, tuple[Severity, str]] = {
    "header": ("info", "A repeat of the header was left out."),
    "units": ("info", "A rule or a row of units under the header was left out."),
    "comment": ("warning", "A comment among the data was left out."),
    "notes": ("info", "A note under the table was left out."),
    "footer": ("warning", "Text under the table was taken for a note and left out."),
    "total": ("warning", "The total row under the table was left out."),
    "short": ("warning", "The row has fewer cells than the header; its last ones were taken as empty."),
    "padded": (
        "warning",
        "The row has empty cells past the last column. Check that no value is split in two.",
    ),
}
