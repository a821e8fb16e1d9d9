"""Calendar dates as people and programs spell them."""

import re
from collections.abc import Iterable
from datetime import date

DATE_ORDERS = ("dmy", "mdy", "ymd")
# A two-digit year under this is in the 2000s, and any other in the 1900s.
CENTURY_PIVOT = 40

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}

_TIME = re.compile(
    r"(?:[t :]|, | at )(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?")
_DIGITS = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(\d\d)(\d\d)", re.ASCII)
_NAMED = (
    re.compile(r"(?P<d>\d{1,2})[-/. ]*(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d{4}|\d\d)", re.ASCII),
    re.compile(r"(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d{1,2})[-/., ]+(?P<y>\d{4}|\d\d)", re.ASCII),
    re.compile(r"(?P<y>\d{4})[-/. ]*(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d{1,2})", re.ASCII),
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-"))
_LONGEST = 60


def _day_part(text: str) -> str:
    text = " ".join(text[:_LONGEST].lower().translate(_DASHES).split())
    return _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text)))


def _date(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < CENTURY_PIVOT else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def date_readings(text: str) -> dict[str, date]:
    """The date that this text is under each order that fits it; empty where it is no date."""
    text = _day_part(text)
    if match := _DIGITS.fullmatch(text):
        first, _, middle, last = match.groups()
        if len(first) < 4:
            readings = _date(last, middle, first), _date(last, first, middle), _date(first, middle, last)
            return {order: day for order, day in zip(DATE_ORDERS, readings, strict=True) if day}
        day = _date(first, middle, last)
    elif match := _COMPACT.fullmatch(text):
        day = _date(*match.groups())
    elif match := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
        day = _date(match["y"], MONTHS.get(match["m"], 0), match["d"])
    else:
        day = None
    return dict.fromkeys(DATE_ORDERS, day) if day else {}


def parse_date(text: str, order: str | None = None) -> date | None:
    """The date, or None where the text is none or, without an order, could be two."""
    readings = date_readings(text)
    if order:
        return readings.get(order)
    return next(iter(readings.values())) if len(set(readings.values())) == 1 else None


def possible_orders(texts: Iterable[str]) -> set[str]:
    """The orders under which every date among these texts is valid."""
    orders = set(DATE_ORDERS)
    for text in texts:
        if readings := date_readings(text):
            orders &= set(readings)
            # 14/03/20 is not year first unless the user says so; 20-03-14 may well be.
            if len(set(readings.values())) > 1 and "-" not in text[:3]:
                orders.discard("ymd")
    return orders


def has_time_of_day(text: str) -> bool:
    match = _TIME.search(text[:_LONGEST].lower())
    if not match:
        return False
    clock = match["clock"].removeprefix("12") if match["half"] == "am" else match["clock"]
    return bool(clock.strip("0:.,"))


def has_short_year(text: str) -> bool:
    return not re.search(r"\d{4}", _day_part(text))
