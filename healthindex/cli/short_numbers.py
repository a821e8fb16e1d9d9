"""The `short_text` of a million numbers, without a call for each.

Numbers with the same sign, exponent and count of digits look alike: -0.00417 and -0.00982 are both -0.00###.
So `short_text` writes one number of each such form, and the digits of the others are put in its places.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from healthindex.cli.cell_texts import short_text
from healthindex.cli.text_blocks import blocks_of, coded_floats
from healthindex.estimators.arrays import Floats, Integers, Mask, allowing_nan

Characters = NDArray[np.uint8]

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
# The six digits are looked up as two triples.
_TRIPLES = [f"{number:03}" for number in range(1000)]
_TRIPLE_CHARACTERS = np.array([list(triple.encode()) for triple in _TRIPLES], np.uint8).T.copy()
_TRIPLE_ZEROS = np.array([3 - len(triple.rstrip("0")) for triple in _TRIPLES])


class ShortNumbers:
    """A column of floats. NaN is a gap."""

    def __init__(self, values: Floats) -> None:
        self._rows = np.flatnonzero(~np.isnan(values))
        present = values[self._rows]
        forms, self._triples = np.empty(len(present), np.int32), np.empty((2, len(present)), np.int16)
        is_sure = np.empty(len(present), bool)
        for block in blocks_of(len(present)):
            forms[block], self._triples[:, block], is_sure[block] = _rounded(present[block])
        # Any other number is written by `short_text` itself, as a form that has no places for digits.
        codes, others = coded_floats(present[~is_sure])
        forms[~is_sure] = _FORM_COUNT + codes
        is_used = np.bincount(forms, minlength=_FORM_COUNT) > 0
        self._forms = (np.cumsum(is_used, dtype=np.int32) - 1).take(forms)
        patterns = [*map(_pattern, np.flatnonzero(is_used[:_FORM_COUNT]).tolist()), *map(short_text, others)]
        self.widest = max(map(len, patterns), default=0)
        self._patterns = _characters([pattern.rjust(self.widest) + " " for pattern in patterns], self.widest + 1)
        self._places = _places_of_digits(self._patterns)

    def written(self, rows: slice) -> tuple[Integers, Characters]:
        """Which of these rows have a number, and the text of each, with blanks before it up to `widest`."""
        own = slice(*self._rows.searchsorted([rows.start, rows.stop]))
        texts = self._patterns.take(self._forms[own], axis=0)
        places = self._places.take(self._forms[own], axis=1) + np.arange(0, texts.size, self.widest + 1)
        texts.ravel()[places] = np.concatenate([_TRIPLE_CHARACTERS.take(each[own], axis=1) for each in self._triples])
        return self._rows[own] - rows.start, texts[:, :-1]


@allowing_nan
def _rounded(values: Floats) -> tuple[Integers, tuple[Integers, Integers], Mask]:
    """Each number's form, its first and last three digits, and whether those are beyond doubt."""
    size = abs(values)
    exponent = np.floor(np.log10(size)).clip(_EXPONENTS[0], _EXPONENTS[-1]).astype(int) - _LOWEST_EXPONENT
    scaled = size * _TO_WHOLE_DIGITS.take(exponent)
    whole = np.rint(scaled)
    is_sure = (scaled >= 10 ** (_DIGITS - 1)) & (whole < 10**_DIGITS) & (abs(scaled - whole) < 0.5 - _NEAR_A_TIE)
    digits = np.where(is_sure, whole, 10 ** (_DIGITS - 1)).astype(int)
    first = digits // 1000
    last = digits - 1000 * first
    zeros = _TRIPLE_ZEROS.take(last) + (last == 0) * _TRIPLE_ZEROS.take(first)
    return np.ravel_multi_index((values < 0, exponent, zeros), _FORMS), (first, last), is_sure


@cache
def _pattern(form: int) -> str:
    """Such as -0.00### or #.##e-07. Zeros that end a whole number are the same in all of its form."""
    is_negative, exponent, zeros = np.unravel_index(form, _FORMS)
    example = float(f"{'-' * is_negative}1.{'1' * (_DIGITS - 1 - zeros)}e{_EXPONENTS[exponent]}")
    return short_text(example).replace("1", "#", _DIGITS - zeros)


def _characters(texts: list[str], width: int) -> Characters:
    return np.frombuffer("".join(texts).encode(), np.uint8).reshape(-1, width)


def _places_of_digits(patterns: Characters) -> Integers:
    """With a row for each digit. One that a pattern drops goes to its spare last place."""
    is_place = patterns == ord("#")
    form, place = np.nonzero(is_place)
    places = np.full((_DIGITS, len(patterns)), patterns.shape[1] - 1)
    places[is_place.cumsum(axis=1)[is_place] - 1, form] = place
    return places
