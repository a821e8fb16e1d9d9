"""Age bands as tables label them, and as spreadsheets damage them."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.tables.values.cells import trim
from healthindex.tables.values.dates import MONTHS, date_readings

OLDEST_AGE = 150
# A folder's files repeat the same labels.
_LABELS_KEPT = 2048

_UNITS = re.compile(r"(?<![a-z])(?:years?|yrs?|y|ages?|aged|of|old|from)(?![a-z])\.?")
_SYMBOLS = str.maketrans({"≥": ">=", "≤": "<=", "_": " ", "∞": "inf"})
_AGE = r"([0-9]{1,3})(?:[.,]0+)?"
# A dash saved in one code page and read in another comes out as ?, the replacement mark or Ð.
_DASH = r"(?:-{1,2}|[\u2010-\u2015\u2212~?\ufffdð]|â€.|to|through|thru|\.\.)"
_UPWARDS = r"(?:over|older|above|more|up|upwards|higher|greater)"
_OPEN = rf"\+|plus|p|max|(?:and|or|&)?{_UPWARDS}|{_DASH}(?:inf|max|w|ω|\+)?"
_BELOW = r"(?:<|under|lessthan|below|youngerthan|lt)"
_ALL = {"all", "total", "totals", "overall"}

# Each form gives the first age and the first age past the band.
_FORMS = [
    (re.compile(pattern), bounds)
    for pattern, bounds in (
        (_AGE, lambda age: (age, age + 1)),
        (rf"{_AGE}(?:{_OPEN})", lambda age: (age, NO_UPPER_AGE)),
        (rf"(?:>=|=>|ge){_AGE}", lambda age: (age, NO_UPPER_AGE)),
        (rf"\[{_AGE}[,;](?:inf|\+)?[)\[\]]", lambda age: (age, NO_UPPER_AGE)),
        (rf"{_BELOW}{_AGE}", lambda age: (0, age)),
        (rf"(?:<=|le|upto){_AGE}", lambda age: (0, age + 1)),
        (rf"{_AGE}(?:and|or|&)(?:under|younger|less|below)", lambda age: (0, age + 1)),
        (rf"{_AGE}{_DASH}?{_BELOW}{_AGE}", lambda low, high: (low, high)),
        (rf"\[{_AGE}[,;-]{_AGE}[)\[]", lambda low, high: (low, high)),
        (rf"\[{_AGE}[,;-]{_AGE}\]", lambda low, high: (low, high + 1)),
        (rf"\({_AGE}[,;]{_AGE}\]", lambda low, high: (low + 1, high + 1)),
    )
]
_RANGE = re.compile(rf"{_AGE}{_DASH}{_AGE}")
_OVER = re.compile(rf"(?:>|over|above|olderthan|morethan|gt){_AGE}")
_DAY_AND_MONTH = re.compile(r"([0-9]{1,4})[-/. ]+([a-z]{3,9})\.?|([a-z]{3,9})[-/. ]+([0-9]{1,4})")
_SPREADSHEET_DAY_ZERO = date(1899, 12, 30)


@lru_cache(maxsize=_LABELS_KEPT)
def _squeezed(text: str) -> str:
    text = _UNITS.sub(" ", trim(text)[:80].lower().translate(_SYMBOLS)).strip(" '*")
    # A blank between two numbers is all that is left of the dash in age_1_4.
    return "".join(re.sub(r"(?<=[0-9]) +(?=[0-9]{1,2}$)", "-", text).split())


@lru_cache(maxsize=_LABELS_KEPT)
def parse_age_band(text: str) -> AgeGroup | None:
    """One label alone, or None. `1-4` includes age 4, and `all ages` is every age."""
    label = _squeezed(text)
    if label in _ALL:
        return AgeGroup()
    if match := _RANGE.fullmatch(label):
        high = int(match[2])
        return _band(int(match[1]), NO_UPPER_AGE if high == NO_UPPER_AGE else high + 1)
    if match := _OVER.fullmatch(label):
        return _band(int(match[1]) + 1, NO_UPPER_AGE)
    for pattern, bounds in _FORMS:
        if match := pattern.fullmatch(label):
            return _band(*bounds(*map(int, match.groups())))
    return None


def _band(start: int, end: int) -> AgeGroup | None:
    plausible = start < end and start <= OLDEST_AGE and (end <= OLDEST_AGE + 1 or end == NO_UPPER_AGE)
    return AgeGroup(start, end) if plausible else None


def parse_age_bands(texts: Sequence[str]) -> list[AgeGroup | None]:
    """A column's labels, each read in the light of the others; None for one that is no band.

    Where each range ends on the age that starts the next (0-1, 1-2 or 0-5, 5-10), that age is left out.
    """
    bands = {text: parse_age_band(text) for text in texts}
    restored = _restore_from_dates(bands)
    bands |= restored
    known = {text: band for text, band in bands.items() if band and band != AgeGroup()}
    ranges = {
        text: band
        for text, band in known.items()
        if band.end != NO_UPPER_AGE and (text in restored or _RANGE.fullmatch(_squeezed(text)))
    }
    overs = {text: band for text, band in known.items() if _OVER.fullmatch(_squeezed(text))}
    starts = {band.start for band in known.values()} | {band.start - 1 for band in overs.values()}
    followed = [band for band in ranges.values() if band.end - 1 <= max(starts)]
    shared_ends = len(set(followed)) > 1 and all(band.start < band.end - 1 in starts for band in followed)
    for text, band in ranges.items():
        if band.start < band.end - 1 and (shared_ends or (band == AgeGroup(0, 2) and 1 in starts)):
            bands[text] = AgeGroup(band.start, band.end - 1)
    ends = {band.end for band in bands.values() if band}
    for text, band in overs.items():
        # After 80-84, "over 85" means 85 and over.
        if band.start not in ends and band.start - 1 in ends:
            bands[text] = AgeGroup(band.start - 1)
    return [bands[text] for text in texts]


def bands_behind_date(text: str) -> set[AgeGroup]:
    """The bands that a spreadsheet may have turned into this date: 1-4 into 4-Jan, 10-14 into Oct-14."""
    pairs = []
    days = set(date_readings(text).values())
    if re.fullmatch(r"[345][0-9]{4}", text):
        days = {_SPREADSHEET_DAY_ZERO + timedelta(int(text))}
    for day in days:
        pairs.append((day.month, day.day))
        if day.day == 1:
            pairs.append((day.month, day.year % 100))
    if match := _DAY_AND_MONTH.fullmatch(text.lower()):
        month = MONTHS.get(match[2] or match[3])
        pairs += [(month, int(match[1] or match[4]) % 100)] if month else []
    return {AgeGroup(min(pair), max(pair) + 1) for pair in pairs if pair[0] != pair[1]}


def _restore_from_dates(bands: dict[str, AgeGroup | None]) -> dict[str, AgeGroup]:
    """Dates that exactly one band explains, by fitting between its neighbours."""
    intact = {band for band in bands.values() if band and band != AgeGroup()}
    options = {text: bands_behind_date(text) for text, band in bands.items() if band is None}
    if not intact or sum(map(bool, options.values())) > OLDEST_AGE:
        return {}

    def fits(band: AgeGroup, others: set[AgeGroup]) -> bool:
        before = [other for other in others if other.start < band.start]
        return (
            not any(band.start < other.start < band.end - 1 or other.start == band.start for other in intact)
            and any(other.start > band.start and band.end - other.start in (0, 1) for other in others)
            and (not before or any(other.end - band.start in (0, 1) for other in before))
        )

    while True:
        kept = {}
        for text, choices in options.items():
            others = intact.union(*(rest for other, rest in options.items() if other != text and choices))
            kept[text] = {band for band in choices if fits(band, others)}
        if kept == options:
            return {text: next(iter(choices)) for text, choices in kept.items() if len(choices) == 1}
        options = kept
