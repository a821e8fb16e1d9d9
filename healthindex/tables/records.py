"""Separated text as rows of cells, with the line that each starts on."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

from healthindex.errors import DataError, Finding
from healthindex.tables import limits
from healthindex.tables.body import Row
from healthindex.tables.header import SAMPLE_ROWS
from healthindex.tables.values import is_number, trim
from healthindex.tables.values.cells import need_no_trimming

# In order of preference: a comma may also be a decimal mark, or part of a title.
_SEPARATORS = "\t;|,"
_DECLARATION = re.compile(rb'"?sep=([^\r\n"\w]|\\t)"?[,;\t ]*(?:\r\n?|\n)', re.IGNORECASE)
_SAMPLE_BYTES = 32768
_SMALLEST_HALVED_BYTES = 65536

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


class Records:
    """Hands out a file block by block, either raw or parsed."""

    def __init__(self, name: str, blocks: Iterator[bytes], separator: str | None) -> None:
        self.name = name
        self.next_line = 1
        self.unended_line: int | None = None
        self._blocks = blocks
        self._lines: deque[bytes] = deque()
        self._record: list[str] = []
        first = next(blocks, b"")
        if declared := _DECLARATION.match(first):
            separator = separator or declared[1].decode().replace("\\t", "\t")
            first, self.next_line = first[declared.end() :], 2
        while len(first) < _SAMPLE_BYTES and (more := next(blocks, b"")):
            first += more
        self._first = first
        self._halves: list[bytes] = []
        self.separator = separator or _likeliest_separator(_sample_lines(first))

    def sample(self) -> list[Row]:
        """The first rows, trimmed, without moving on."""
        reader = _reader(_sample_lines(self._first), self.separator)
        rows, line = [], self.next_line
        try:
            for cells in reader:
                if len(cells) > limits.COLUMNS:
                    raise limits.over_limit(
                        self.name, f"The row has {len(cells):,} cells", f"{limits.COLUMNS:,}", line
                    )
                rows.append((line, cells if need_no_trimming(cells) else list(map(trim, cells))))
                line = self.next_line + reader.line_num
        except csv.Error:
            raise self._open_quote(line) from None
        return rows

    def skip_through(self, line: int) -> None:
        """Move past the row that starts on this line of the first block."""
        sample = _sample_lines(self._first)
        before = sample[: line - self.next_line]
        reader = _reader(sample[len(before) :], self.separator)
        next(reader)
        passed = sample[: len(before) + reader.line_num]
        self._check_quotes(passed[len(before) :], line, len(passed) - len(before))
        self._first = self._first[len("".join(passed).encode()) :]
        self.next_line += len(passed)

    def next_block(self) -> bytes | None:
        block, self._first = self._first, b""
        return block or (self._halves.pop() if self._halves else next(self._blocks, None))

    def halve(self, block: bytes) -> bool:
        """Take a large block back, to hand it out again in two."""
        cut = block.find(b"\n", len(block) // 2, -1) + 1
        if cut and len(block) > _SMALLEST_HALVED_BYTES:
            self._halves += [block[cut:], block[:cut]]
            return True
        return False

    def rows(self, block: bytes) -> Iterator[Row]:
        """A block's rows. A quoted cell that runs past its end draws in the next block."""
        self._lines.extend(block.splitlines(keepends=True))
        reader = _reader(self._feed(), self.separator, has_padded_quotes(block, self.separator))
        while self._lines:
            line = self.next_line
            self._record.clear()
            try:
                cells = next(reader)
            except csv.Error:
                raise self._open_quote(line) from None
            self.next_line += len(self._record)
            if len(self._record) > 1 or not self._lines:
                self._check_quotes(self._record, line, len(cells))
                self.unended_line = None if self._record[-1].endswith(("\n", "\r")) else line
            yield line, cells

    def all_rows(self) -> Iterator[Row]:
        while (block := self.next_block()) is not None:
            yield from self._one_row_a_line(block) or self.rows(block)

    def _one_row_a_line(self, block: bytes) -> list[Row]:
        """All at once. Empty where a quote needs a closer look."""
        lines = [line.decode() for line in block.splitlines(keepends=True)]
        try:
            rows = list(_reader(lines, self.separator, has_padded_quotes(block, self.separator)))
        except csv.Error:
            return []
        if not rows or len(rows) != len(lines) or not ends_outside_quotes(lines[-1:], self.separator):
            return []
        first, self.next_line = self.next_line, self.next_line + len(rows)
        self.unended_line = None if lines[-1].endswith(("\n", "\r")) else self.next_line - 1
        return list(enumerate(rows, first))

    def _feed(self) -> Iterator[str]:
        while True:
            while not self._lines:
                if (block := self.next_block()) is None:
                    return
                self._lines.extend(block.splitlines(keepends=True))
            self._record.append(self._lines.popleft().decode())
            yield self._record[-1]

    def _check_quotes(self, lines: list[str], line: int, width: int) -> None:
        """A stray quote swallows the rows up to the next one, which would be lost in silence."""
        if not ends_outside_quotes(lines, self.separator):
            raise self._open_quote(line)
        if len(lines) > 1:
            mark = re.escape(self.separator)
            closed_cells = re.sub(rf'(?<![^{mark}]) *"(?:[^"]|"")*+" *(?![^{mark}\r\n])', "", "".join(lines))
            whole_rows = width > 2 and all(text.count(self.separator) == width - 1 for text in lines)
            if whole_rows or re.search(r"[\r\n]", closed_cells.rstrip("\r\n")):
                raise self._open_quote(line)

    def _open_quote(self, line: int) -> DataError:
        message = (
            'A quote (") opens in this row and is not closed. Remove or close it; the file may be cut off.'
        )
        return DataError(Finding("error", "quote", message, self.name, line))


def _reader(lines: Iterator[str] | list[str], separator: str, skip_blanks: bool = True) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=skip_blanks or separator == " ")


def has_padded_quotes(block: bytes, separator: str) -> bool:
    """Whether blanks stand before an opening quote. Elsewhere a cell keeps its blanks, as saved."""
    mark = re.escape(separator).encode()
    # One byte is found many times faster than two.
    may_have = b'"' in block and b' "' in block
    return may_have and bool(re.search(rb'[\r\n%s] +"(?![\r\n%s]|$)' % (mark, mark), b"\n" + block))


def ends_outside_quotes(lines: list[str], separator: str) -> bool:
    try:
        return list(_reader([*lines, "end"], separator))[-1] == ["end"]
    except csv.Error:
        return False


def _sample_lines(block: bytes) -> list[str]:
    lines = block[: 2 * limits.LINE_BYTES].splitlines(keepends=True)
    size, filled, sample = 0, 0, []
    for line in islice(lines, 10 * SAMPLE_ROWS):
        sample.append(line.decode(errors="ignore"))
        size, filled = size + len(line), filled + (len(sample[-1]) > 2)
        if (size > _SAMPLE_BYTES and len(sample) >= 12) or filled >= SAMPLE_ROWS:
            break
    return sample


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Line by line, so that a quote which suits another separator spoils only its own line."""
    try:
        return [next(_reader([line], separator)) for line in lines]
    except csv.Error:
        return []


def _likeliest_separator(sample: list[str]) -> str:
    """The one that splits the longest run of lines: only the true one splits the header too."""
    lines = [line for line in sample if trim(line)]
    runs = {}
    for separator in _SEPARATORS:
        rows = _split(lines, separator) if any(separator in line for line in lines) else []
        groups = [list(group) for split, group in groupby(rows, key=lambda row: len(row) > 1) if split]
        runs[separator] = max(groups, key=len, default=[])
    best = max(runs, key=lambda separator: (len(runs[separator]), not _pads_another(runs[separator])))
    spaced = [list(group) for width, group in groupby(_split(lines, " "), key=len) if width > 1]
    aligned = max(spaced, key=len, default=[])
    if len(aligned) > max(2 * len(runs[best]), len(lines) / 2, 1) and any(map(is_number, aligned[-1])):
        return " "
    if best == "," and runs[best] and all(is_number(",".join(row).strip()) for row in runs[best]):
        return ";" if not is_number(trim(lines[0])) else ","  # one column, with decimal commas
    return best if len(runs[best]) > 1 or (len(lines) < 3 and runs[best]) else _unused_separator(lines)


def _pads_another(rows: list[list[str]]) -> bool:
    """A tab after each comma only lines the columns up."""
    return bool(rows) and all(row[0].rstrip().endswith((",", ";")) for row in rows)


def _unused_separator(lines: list[str]) -> str:
    """For a table of one column, or one whose header alone is split."""
    return next((mark for mark in ",;\t|" if not any(mark in line for line in lines[1:])), ",")
