"""A few columns of a large SAS transport file, sliced from its fixed-length rows in bounded chunks.

The format is SAS's technical note TS-140 (version 5), and its extension to long names (version 8).
"""

import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from healthindex.tables.unpacking import unreadable

_CARD = 80
_MARK = b"HEADER RECORD*******"
_CHUNK_BYTES = 1 << 22
_DESCRIPTION_SIZES = (136, 140)
_LONG_NAME = slice(88, 120)
_MOST_LABEL_CARDS = 100_000
_FRACTION_BITS = 56


class Field(NamedTuple):
    offset: int
    width: int
    is_number: bool


class TransportFile:
    """The first data set of a file. Making one reads its header alone."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._stream, self._name = stream, name
        self.fields: dict[str, Field] = {}
        self._row_bytes = 0
        cards = [stream.read(_CARD) for _ in range(8)]
        member, listing = cards[3], cards[7]
        size, count = member[74:78], listing[48:58]
        if not (listing.startswith(_MARK + b"NAM") and size.isdigit() and count.isdigit()):
            raise self._damaged()
        if int(size) not in _DESCRIPTION_SIZES or not 0 < int(count) < 100_000:
            raise self._damaged()
        self._read_fields(int(count), int(size), long_names=b"V8" in listing)
        for _ in range(_MOST_LABEL_CARDS):
            if not (card := stream.read(_CARD)) or card.startswith(_MARK + b"OBS"):
                break
        if not card.startswith(_MARK + b"OBS"):
            raise self._damaged()

    def _read_fields(self, count: int, size: int, *, long_names: bool) -> None:
        descriptions = self._stream.read(-(-count * size // _CARD) * _CARD)
        if len(descriptions) < count * size:
            raise self._damaged()
        for start in range(0, count * size, size):
            description = descriptions[start : start + size]
            kind, _, width = struct.unpack_from(">hhh", description)
            if kind not in (1, 2) or width < 1 or (kind == 1 and width > 8):
                raise self._damaged()
            name = (long_names and description[_LONG_NAME].strip(b" \0")) or description[8:16].strip(b" \0")
            self.fields[name.decode("latin-1")] = Field(self._row_bytes, width, kind == 1)
            self._row_bytes += width

    def read(self, names: Collection[str], *, opening_only: bool = False) -> dict[str, np.ndarray]:
        """Numbers as floats with NaN where missing, and text as bytes."""
        fields = [self.fields[name] for name in names]
        wanted = np.concatenate([np.arange(field.offset, field.offset + field.width) for field in fields])
        pieces = [np.empty((0, len(wanted)), np.uint8)]
        for rows in self._rows():
            pieces.append(rows.take(wanted, axis=1))
            if opening_only:
                break
        cells = np.split(np.concatenate(pieces), np.cumsum([field.width for field in fields])[:-1], axis=1)
        return {
            name: _numbers(part) if field.is_number else part.copy().view(f"S{field.width}").ravel()
            for name, field, part in zip(names, fields, cells, strict=True)
        }

    def _rows(self) -> Iterator[np.ndarray]:
        """Each chunk overwrites the one before it."""
        width = self._row_bytes
        # Whole rows and whole cards, so that the blanks that fill the last card fall in the last chunk.
        buffer = np.empty(max(_CHUNK_BYTES // (width * _CARD), 1) * width * _CARD, np.uint8)
        while size := self._stream.readinto(buffer.data):  # type: ignore[attr-defined]
            count = size // width
            if size % _CARD or (buffer[count * width : size] != ord(" ")).any():
                message = "It ends in the middle of a record: it was cut off, or holds a second data set."
                raise unreadable(self._name, f"{message} Download it again.")
            rows = buffer[: count * width].reshape(count, width)
            while len(rows) and size - (len(rows) - 1) * width < _CARD and (rows[-1] == ord(" ")).all():
                rows = rows[:-1]
            yield rows

    def _damaged(self) -> Exception:
        return unreadable(self._name, "The header of this SAS transport file is damaged. Download it again.")


def _numbers(cells: np.ndarray) -> np.ndarray:
    """IBM's floating point: a sign, a power of 16 counted from 64, and a fraction of up to 7 bytes."""
    padded = np.zeros((len(cells), 8), np.uint8)
    padded[:, 1 : cells.shape[1]] = cells[:, 1:]
    first, fraction = cells[:, 0].astype(np.int32), padded.view(">i8").ravel().astype(float)
    values = np.ldexp(fraction, 4 * ((first & 0x7F) - 64) - _FRACTION_BITS)
    values[first >= 0x80] *= -1
    # A missing value is `.`, `_` or a letter, with no fraction.
    values[(fraction == 0) & ((first & 0x7F) != 0)] = np.nan
    return values
