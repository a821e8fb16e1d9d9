"""Fixed-width records, sliced as bytes in bounded chunks."""

import codecs
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import BinaryIO

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.sources.nhis.variables import Position

_CHUNK_BYTES = 1 << 21
_LONGEST_LINE = 1 << 20
_LF, _CR, _BLANK, _ZERO = b"\n\r 0"
_END_OF_FILE = b"\x1a"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)", re.ASCII)
# float32 holds whole numbers of up to seven digits exactly, in half the memory.
_FLOAT32_DIGITS = 7
# Fewer records than this do not show which columns everyone fills.
_FEWEST_RECORDS = 100
_STRAY_SHARE = 0.001
_SHIFTS = (-1, 1, -2, 2)


@dataclass(frozen=True)
class Records:
    """The fields asked for, and the shape of each line, from which a cut or a shift can be told."""

    frame: pd.DataFrame
    # For each numeric field, by row, the cells that are not numbers. They are NaN in `frame`.
    unreadable: dict[str, pd.Series]
    lines: np.ndarray
    lengths: np.ndarray
    ends_in_blank: np.ndarray
    overlong: np.ndarray
    ends_with_newline: bool


def read_fixed_width(
    stream: BinaryIO,
    positions: Mapping[str, Position],
    *,
    text: Collection[str] = (),
    record_length: int | None = None,
    name: str | None = None,
) -> Records:
    """Read fields as numbers (NaN where blank), or as text where named in `text`.

    Lines may end in LF, CRLF or CR and may have lost their trailing blanks. Empty lines are passed over.
    A line is `overlong` when it has more than blanks beyond `record_length`.
    """
    columns = np.array([column for start, end, _ in positions.values() for column in range(start - 1, end)])
    pieces, lines_before, ends_with_newline = [], 0, True
    for block, whole in _blocks(stream, name):
        piece, line_count = _slice_block(block, columns, record_length, lines_before)
        pieces.append(piece)
        lines_before += line_count
        ends_with_newline = whole or not len(piece[1])
    cells, *shape = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    del pieces
    values, unreadable, offset = {}, {}, 0
    for field, (start, end, decimals) in positions.items():
        characters = cells[offset : offset + end - start + 1]
        offset += len(characters)
        if field in text:
            values[field] = _texts(characters)
        else:
            values[field], unreadable[field] = _numbers(characters, decimals)
    lines, lengths, ends_in_blank, overlong = shape
    frame = pd.DataFrame(values, copy=False)
    return Records(frame, unreadable, lines, lengths, ends_in_blank, overlong, ends_with_newline)


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    """One byte a character, even where an editor has saved the file again as UTF-16."""
    first = stream.read(_CHUNK_BYTES).removeprefix(codecs.BOM_UTF8)
    chunks = chain([first], iter(lambda: stream.read(_CHUNK_BYTES), b""))
    if not first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return chunks
    return (text.encode("ascii", "replace") for text in codecs.iterdecode(chunks, "utf-16", "replace"))


def _blocks(stream: BinaryIO, name: str | None) -> Iterator[tuple[memoryview, bool]]:
    """Runs of whole lines. The last is what follows the final line ending, and is marked False."""
    rest, ends_in_cr = b"", None
    for chunk in _chunks(stream):
        if ends_in_cr is None:
            ends_in_cr = b"\n" not in chunk
        data = rest + (chunk.replace(b"\r", b"\n") if ends_in_cr else chunk)
        cut = data.rfind(b"\n") + 1
        rest = data[cut:]
        if len(rest) > _LONGEST_LINE:
            message = f"A line runs past {_LONGEST_LINE:,} bytes. NHIS files hold one record a line."
            raise DataError(Finding("error", "record_length", message, name))
        yield memoryview(data)[:cut], True
    yield memoryview(rest.rstrip(_END_OF_FILE) + b"\n"), False


def _slice_block(
    block: memoryview, columns: np.ndarray, record_length: int | None, lines_before: int
) -> tuple[tuple[np.ndarray, ...], int]:
    """The bytes at `columns`, a row of them for each column, then the shape of each line."""
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == _LF)
    starts = np.concatenate(([0], ends + 1))[:-1]
    lengths = ends - starts - (data[ends - 1] == _CR)
    kept = np.flatnonzero(lengths > 0)
    starts, lengths = starts[kept], lengths[kept]
    cells = data.take(columns[:, None] + starts, mode="clip")
    if len(kept) and lengths.min() <= columns.max():
        cells[columns[:, None] >= lengths] = _BLANK
    overlong = lengths > (record_length or _LONGEST_LINE)
    for row in np.flatnonzero(overlong):
        overlong[row] = len(_line(block, starts[row], lengths[row])) > (record_length or _LONGEST_LINE)
    filled = np.ones(len(kept), bool)
    for row in np.flatnonzero(data[starts] <= _BLANK):
        filled[row] = bool(_line(block, starts[row], lengths[row]))
    shape = (lines_before + kept + 1, lengths, data[starts + lengths - 1] == _BLANK, overlong)
    piece = (cells, *shape)
    return piece if filled.all() else tuple(part[..., filled] for part in piece), len(ends)


def _line(block: memoryview, start: int, length: int) -> bytes:
    return bytes(block[start : start + length]).rstrip(b" \t\r" + _END_OF_FILE)


def _decoded(characters: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct cells as trimmed text, and which of them each row holds."""
    cells = np.ascontiguousarray(characters.T).view(f"V{len(characters)}").ravel()
    distinct, which = np.unique(cells, return_inverse=True)
    return [bytes(cell).decode("latin-1").strip(" ") for cell in distinct], which


def _texts(characters: np.ndarray) -> pd.Series:
    distinct, which = _decoded(characters)
    return pd.Series(pd.array([cell or None for cell in distinct], dtype="str").take(which))


def _numbers(characters: np.ndarray, decimals: int) -> tuple[np.ndarray, pd.Series]:
    """Right-aligned digits are summed in bulk; only the rest is parsed as text."""
    values = np.zeros(characters.shape[1])
    started = np.zeros(len(values), bool)
    odd = np.zeros(len(values), bool)
    for column in characters:
        digits = column - _ZERO
        is_digit = digits < 10
        odd |= ~is_digit & (started | (column != _BLANK))
        started |= is_digit
        values *= 10
        values += digits * is_digit
    values[~started] = np.nan
    values /= 10.0**decimals
    rows = np.flatnonzero(odd)
    distinct, which = _decoded(characters[:, rows])
    values[rows] = np.array([_parse(cell, decimals) for cell in distinct])[which]
    cells = pd.Series(np.array(distinct, dtype=object)[which], index=rows)
    unreadable = cells[np.isnan(values[rows]) & (cells != ".")]
    exact_in_float32 = len(characters) <= _FLOAT32_DIGITS and not decimals and not len(rows)
    return values.astype(np.float32) if exact_in_float32 else values, unreadable


def _parse(cell: str, decimals: int) -> float:
    """As SAS reads it: a written decimal point overrides the implied one."""
    if not _NUMBER.fullmatch(cell):
        return np.nan
    return float(cell) if "." in cell else float(cell) / 10.0**decimals


def shifted_lines(stream: BinaryIO, width: int) -> np.ndarray:
    """The lines that leave blank two separate columns that the others fill, and would not if moved along.

    Skipped questions give every record a ragged pattern of blanks, which a shift moves as a whole.
    """
    packed, counts = [], np.zeros(width, np.int64)
    for block, _ in _blocks(stream, None):
        lines = np.array(bytes(block).split(b"\n")[:-1], dtype=f"S{width}")
        filled = lines.view(np.uint8).reshape(-1, width) > _BLANK
        counts += filled.sum(axis=0)
        packed.append(np.packbits(filled, axis=1))
    rows = np.concatenate(packed)
    is_record = rows.any(axis=1)
    if (records := is_record.sum()) < _FEWEST_RECORDS:
        return np.empty(0, int)
    always = records - counts <= 1 + _STRAY_SHARE * records
    suspects = np.flatnonzero((np.packbits(always) & ~rows).any(axis=1) & is_record)
    shifted = [_is_shifted(np.unpackbits(rows[row], count=width) == 1, always) for row in suspects]
    return suspects[np.array(shifted, bool)] + 1


def _is_shifted(filled: np.ndarray, always: np.ndarray) -> bool:
    gaps = np.flatnonzero(always & ~filled)
    if not (np.diff(gaps) > 1).any():
        return False
    due = gaps[0] + np.flatnonzero(always[gaps[0] :])
    padded = np.pad(filled, (0, max(_SHIFTS)))
    return any(padded[due + shift].all() for shift in _SHIFTS)
