"""Records that lost or gained a character, in a file whose line lengths cannot show it."""

from typing import BinaryIO

import numpy as np

from healthindex.sources.nhis.fixed_width import _blocks

# Fewer records than this do not show which columns everyone fills.
_FEWEST_RECORDS = 100
_STRAY_SHARE = 0.001
_SHIFTS = (-1, 1, -2, 2)
_BLANK = ord(" ")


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
