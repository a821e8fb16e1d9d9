"""The `short_text` of a million numbers, without a call for each.

Numbers with the same sign, exponent and count of digits look alike: -0.00417 and -0.00982 are both -0.00###.
So `short_text` writes one number of each such form, and the digits of the others are put in its places.
Rounding them and letting Arrow write them gives the same text, and takes well over half as long again.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from healthindex.cli.cell_texts import short_text
from healthindex.cli.text_blocks import blocks_of, coded_floats
from healthindex.estimators.arrays import Floats, Integers, Mask, allowing_nan

_DIGITS = 6
_LOWEST_EXPONENT = -300
# From a million on, a number is written out.
_EXPONENTS = np.arange(_LOWEST_EXPONENT, _DIGITS)
_TO_WHOLE_DIGITS = 10.0 ** (_DIGITS - 1 - _EXPONENTS)
# Is negative, exponent, and zeros dropped from the end.
_FORMS = (2, len(_EXPONENTS), _DIGITS)
_FORM_COUNT = int(np.prod(_FORMS))
# Far more than scaling can be out by, in units of the last digit.
_NEAR_A_TIE = 1e-6
_NO_PLACE = 2**40
# The six digits are looked up as two triples.
_TRIPLES = [f"{number:03}" for number in range(1000)]
_TRIPLE_CHARACTERS = np.array([list(triple.encode()) for triple in _TRIPLES], np.uint8).T.copy()
_TRIPLE_ZEROS = np.array([3 - len(triple.rstrip("0")) for triple in _TRIPLES])


class _Block(NamedTuple):
    """Which rows have a number, and each number's form and its first and last three digits."""

    is_filled: Mask
    forms: NDArray[np.int32]
    triples: NDArray[np.int16]


class ShortNumbers:
    """A column of floats, with NaN for a gap, to be written in its `blocks_of` rows."""

    def __init__(self, values: Floats) -> None:
        # A number whose digits are in doubt is written by `short_text`, as a form with no places for digits.
        self._others: dict[str, int] = {}
        self._blocks = {rows.start: self._block(values[rows]) for rows in blocks_of(len(values))}
        is_used = np.zeros(_FORM_COUNT + len(self._others), bool)
        for block in self._blocks.values():
            is_used.put(block.forms, True)
        self._pattern_of_form = np.cumsum(is_used) - 1
        self._patterns = [*map(_pattern, np.flatnonzero(is_used[:_FORM_COUNT]).tolist()), *self._others]
        self.widest = max(map(len, self._patterns), default=0)

    def _block(self, values: Floats) -> _Block:
        is_filled = ~np.isnan(values)
        values = values[is_filled]
        forms, triples, is_sure = _rounded(values)
        codes, others = coded_floats(values[~is_sure])
        numbers = [self._others.setdefault(text, len(self._others)) for text in map(short_text, others)]
        forms[~is_sure] = _FORM_COUNT + np.array(numbers, int)[codes]
        return _Block(is_filled, forms.astype(np.int32), np.array(triples, np.int16))

    def writer(self, width: int) -> Callable[[slice], tuple[Mask, pa.Array]]:
        """Gives which of a block's rows have a number, and those numbers, set to the right of this width."""
        text = "".join(pattern.rjust(width) for pattern in self._patterns)
        patterns = np.frombuffer(text.encode(), np.uint8).reshape(-1, width)
        places_of_digits = _places_of_digits(patterns)

        def written(rows: slice) -> tuple[Mask, pa.Array]:
            is_filled, forms, triples = self._blocks[rows.start]
            own, edges = self._pattern_of_form.take(forms), np.arange(len(forms) + 1, dtype=np.int64) * width
            # Digits that have no place fall on a spare character after the last text.
            characters = np.append(patterns.take(own, axis=0), np.uint8(0))
            for places, triple in zip(np.split(places_of_digits, 2), triples, strict=True):
                digits = _TRIPLE_CHARACTERS.take(triple, axis=1)
                characters[np.minimum(places.take(own, axis=1) + edges[:-1], edges[-1])] = digits
            return is_filled, pa.StringArray.from_buffers(
                len(forms), *map(pa.py_buffer, (edges.astype(np.int32), characters))
            )

        return written


@allowing_nan
def _rounded(values: Floats) -> tuple[Integers, tuple[Integers, Integers], Mask]:
    """Each number's form, its first and last three digits, and whether those are beyond doubt."""
    size = abs(values)
    exponent = np.floor(np.log10(size)).clip(_EXPONENTS[0], _EXPONENTS[-1]).astype(int) - _LOWEST_EXPONENT
    scaled = size * _TO_WHOLE_DIGITS.take(exponent)
    whole = np.rint(scaled)
    is_sure = (
        (scaled >= 10 ** (_DIGITS - 1)) & (whole < 10**_DIGITS) & (abs(scaled - whole) < 0.5 - _NEAR_A_TIE)
    )
    digits = np.where(is_sure, whole, 10 ** (_DIGITS - 1)).astype(int)
    first = digits // 1000
    last = digits - 1000 * first
    zeros = _TRIPLE_ZEROS.take(last) + (last == 0) * _TRIPLE_ZEROS.take(first)
    return ((values < 0) * len(_EXPONENTS) + exponent) * _DIGITS + zeros, (first, last), is_sure


@cache
def _pattern(form: int) -> str:
    """Such as -0.00### or #.##e-07. Zeros that end a whole number are the same in all of its form."""
    is_negative, exponent, zeros = np.unravel_index(form, _FORMS)
    example = float(f"{'-' * is_negative}1.{'1' * (_DIGITS - 1 - zeros)}e{_EXPONENTS[exponent]}")
    return short_text(example).replace("1", "#", _DIGITS - zeros)


def _places_of_digits(patterns: NDArray[np.uint8]) -> Integers:
    """With a row for each digit, and a column for each pattern."""
    is_place = patterns == ord("#")
    form, place = np.nonzero(is_place)
    places = np.full((_DIGITS, len(patterns)), _NO_PLACE)
    places[is_place.cumsum(axis=1)[is_place] - 1, form] = place
    return places
