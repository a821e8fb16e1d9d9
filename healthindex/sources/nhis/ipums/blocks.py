"""An extract's needed columns as numbers, a block of rows at a time, whatever its format."""

import codecs
import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.findings import LISTED_REPEATS, capped
from healthindex.sources.nhis.fixed_width import Records, read_fixed_width
from healthindex.sources.nhis.ipums.codebook import Codebook, Labels
from healthindex.sources.nhis.ipums.variables import PERSON_ID, names_read
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.formats import sniff_format
from healthindex.tables.limits import LINE_BYTES, MIB
from healthindex.tables.reading import InputTable, read_table
from healthindex.tables.typed_files import TYPED_FORMATS
from healthindex.tables.unpacking import library_faults
from healthindex.tables.values import MISSING_WORDS

LINE = "line"
# A cell that holds a word is given a code from here down, with the word as its label.
FIRST_WORD_CODE = -(10**9)

_BLOCK_BYTES = 8 * MIB
_BLOCK_ROWS = 100_000


def read_blocks(source: ByteSource, layout: Codebook | None, labels: Labels) -> Iterator[pd.DataFrame]:
    """`layout` is for fixed width. The labels that the file itself holds are added to `labels`."""
    kind = sniff_format(source.head())
    if layout:
        return _fixed_width_blocks(source, layout)
    if kind in ("dta", "sav"):
        return _labelled_blocks(source, kind, labels)
    if kind or source.head().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return iter([_numbers(read_table(source, columns=names_read()), 0, labels)])
    return _delimited_blocks(source, labels)


def _whole_lines(stream: BinaryIO) -> Iterator[bytes]:
    while block := stream.read(_BLOCK_BYTES):
        yield block + stream.readline(LINE_BYTES)


def _fixed_width_blocks(source: ByteSource, layout: Codebook) -> Iterator[pd.DataFrame]:
    positions = {name: layout.positions[name] for name in names_read() if name in layout.positions}
    lines_before = 0
    with source.open() as stream:
        for block in _whole_lines(stream):
            records = read_fixed_width(
                io.BytesIO(block), positions, text=[PERSON_ID], record_length=layout.width, name=source.name
            )
            lines = records.lines + lines_before
            if faults := _record_faults(source.name, records, lines, layout):
                raise DataError(faults)
            yield records.frame.assign(**{LINE: lines})
            lines_before += block.count(b"\n")


def _record_faults(name: str, records: Records, lines: np.ndarray, layout: Codebook) -> list[Finding]:
    short = records.lengths < layout.width
    if not (records.ends_in_blank.any() or short.all()):
        # Trailing blanks may have been trimmed, which leaves a record that ends with a whole variable.
        trimmed = np.isin(records.lengths, [position.end for position in layout.positions.values()])
        if len(short) > 1 and not records.ends_with_newline and not short[:-1].any():
            trimmed[-1] = False
        short &= ~trimmed
    if len(rows := np.flatnonzero(short | records.overlong)):
        message = (
            f"This record does not have the {layout.width} characters that {layout.name} describes: the file "
            "is cut off or changed, or that is another extract's codebook. Download both again."
        )
        listed = [
            Finding("error", "record_length", message, name, int(lines[row]), value=str(records.lengths[row]))
            for row in rows[:LISTED_REPEATS]
        ]
        return capped(listed, len(rows))
    return [
        Finding("error", "number", "This is not a number.", name, int(lines[row]), variable, cell)
        for variable, cells in records.unreadable.items()
        for row, cell in zip(cells.index[:LISTED_REPEATS], cells, strict=False)
    ]


def _delimited_blocks(source: ByteSource, labels: Labels) -> Iterator[pd.DataFrame]:
    header, lines_before = b"", 0
    with source.open() as stream:
        for block in _whole_lines(stream):
            text = header + block
            try:
                table = read_table(ByteSource(source.name, source.path, piped=text), columns=names_read())
                numbers = _numbers(table, lines_before, labels)
            except DataError as error:
                raise DataError(_moved_down(each, lines_before) for each in error.findings) from None
            yield numbers
            if not header and len(table):
                header = b"".join(line + b"\n" for line in block.split(b"\n", table.lines[0] - 1)[:-1])
            lines_before += text.count(b"\n") - header.count(b"\n")


def _moved_down(finding: Finding, lines: int) -> Finding:
    return replace(finding, line=finding.line and finding.line + lines)


def _labelled_blocks(source: ByteSource, kind: str, labels: Labels) -> Iterator[pd.DataFrame]:
    import pyreadstat

    with ExitStack() as opened:
        file = opened.enter_context(source.open())
        if not file.seekable():
            packed, file = file, opened.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(packed, file)

        def read(**arguments: object) -> tuple[pd.DataFrame, Any]:
            file.seek(0)
            with library_faults(source.name, TYPED_FORMATS[kind]):
                return getattr(pyreadstat, f"read_{kind}")(file, **arguments)

        about = read(metadataonly=True)[1]
        columns = [name for name in about.column_names if name.upper() in names_read()]
        for name in columns:
            own = about.variable_value_labels.get(name, {})
            labels.setdefault(name.upper(), {}).update(
                {code: label.strip() for code, label in own.items() if not isinstance(code, str)}
            )
        for first in count(0, _BLOCK_ROWS):
            frame = read(usecols=columns, row_offset=first, row_limit=_BLOCK_ROWS)[0].infer_objects()
            yield _numbers(replace(read_table(frame), name=source.name), first, labels)
            if len(frame) < _BLOCK_ROWS:
                return


def _numbers(table: InputTable, lines_before: int, labels: Labels) -> pd.DataFrame:
    columns: dict[str, Any] = {LINE: table.lines + lines_before}
    for name in names_read():
        if (column := table.find(name)) is None:
            continue
        if name == PERSON_ID:
            columns[name] = table.text(column, missing=MISSING_WORDS)
            continue
        numbers, faults = table.numbers_and_faults(column)
        # The label None means no days, and is not the empty cell that it is in other tables.
        if faults or (np.isnan(numbers).any() and "None" in table.coded(column)[1]):
            numbers = _with_words(table, column, labels.setdefault(name, {}))
        columns[name] = numbers
    return pd.DataFrame(columns, copy=False)


def _with_words(table: InputTable, column: str, labels: dict[float, str]) -> np.ndarray:
    """A table saved from Stata or R may hold labels in place of codes."""
    which, texts = table.coded(column, missing=MISSING_WORDS - {"none"})
    codes = {word: code for code, word in labels.items() if code <= FIRST_WORD_CODE}
    numbers = pd.to_numeric(pd.Series([*texts, ""]), errors="coerce").to_numpy(float, copy=True)
    for at in np.flatnonzero(~np.isfinite(numbers[:-1])):
        code = codes.setdefault(texts[at], FIRST_WORD_CODE - len(codes))
        numbers[at], labels[code] = code, texts[at]
    return numbers[which]
