"""What a column seems to hold, by its values as well as its name."""

import re
from collections import Counter
from dataclasses import replace
from enum import StrEnum

from healthindex.schemas.places import PLACE_COLUMN_NAMES, known_place
from healthindex.tables.input_table import InputTable, distinct_cells
from healthindex.tables.labels import label_key
from healthindex.tables.units import scale_in
from healthindex.tables.values import MISSING_WORDS, name_key, parse_number


class Kind(StrEnum):
    """The value completes "It seems to hold ..."."""

    PLACE = "places"
    YEAR = "calendar years"
    EVENT = "an event or censoring flag"
    # Two values, under a name that says nothing of events. Often a mere covariate.
    YES_NO = "a yes or a no"
    TIME = "times or dates"
    WEIGHT = "weights"
    UNIT = "units or scales"


_SAMPLED_VALUES = 2000
_PLACE_NAMES = {*map(name_key, PLACE_COLUMN_NAMES)} - {"state"} | {
    *("country", "countryname", "countrycode", "nation", "province", "region", "district", "city", "geo"),
    *("fips", "statefips", "statecode", "countyfips", "countycode", "tract", "tractid", "iso3"),
}
_EVENT_NAME = re.compile(
    r"\b(cens(or\w*)?|cnsr|ongoing|recovered|resolved|ended|still \w+)\b"
    r"|^(is |has |had )?(status|event|delta|fail(ed|ure)?|completed?|observed)( ?(flag|ind|indicator|\d))?$"
    r"|^(event|vital|recovery|end|final|exit) (status|observed|occurred)$"
)
_CENSORED = re.compile(
    r"(right.?)?cens(or\w*)?|ongoing|not (yet )?recovered|unresolved|lost to .*"
    r"|still (?!(working|employed|married|single|smoking|studying)$)\w+"
)
_YES_NO = ({"0", "1"}, {"yes", "no"}, {"y", "n"}, {"true", "false"}, {"t", "f"})
_TIME_NAME = re.compile(r"\b(t?(start|stop|end)|time|futime|entry|exit|onset|begin|duration|date)\d?\b")
_WEIGHT_NAME = re.compile(
    r"((sampl(e|ing)|survey|person|final|case|design|analysis|freq|[pfas]) ?)?(weights?|wgt|wght|wt)\d?|w"
    r"|wtfa( \w+)?|(llcp|per|samp|final)(wt|weight)|ipw|iptw"
)
_UNIT_NAMES = {"unit", "units", "scale", "multiplier", "unitmultiplier", "unitmult", "scalarfactor", "uom"}
_TIME_UNIT = re.compile(r"(person.)?(hour|day|week|month|year)s?")


def kind_of(table: InputTable, column: str) -> Kind | None:
    """None for a column that shows no sign of changing what the others mean."""
    table = _enough_rows(table, column)
    texts = table.coded(column, missing=MISSING_WORDS)[1][:_SAMPLED_VALUES]
    if not texts:
        return None
    name = " ".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower()))
    if name_key(name) in _PLACE_NAMES or _are_places(texts):
        return Kind.PLACE
    keys = set(map(label_key, texts))
    numbers = [number for text in texts if (number := parse_number(text)) is not None]
    numeric = len(numbers) == len(texts)
    two_valued = any(keys <= pair for pair in _YES_NO) and keys != {"f"}
    if any(map(_CENSORED.fullmatch, keys)) or (
        _EVENT_NAME.search(name) and (two_valued or (numeric and set(numbers) <= {0, 1, 2, 3}))
    ):
        return Kind.EVENT
    if not numeric and all(_TIME_UNIT.fullmatch(key) or _is_scale(key) for key in keys):
        return Kind.UNIT
    if name_key(name) in _UNIT_NAMES and any(map(_is_scale, keys)):
        return Kind.UNIT
    if numeric and _WEIGHT_NAME.fullmatch(name):
        return Kind.WEIGHT
    if _are_years(name, texts):
        return Kind.YEAR
    if table.holds_dates(column) or (numeric and not two_valued and _TIME_NAME.search(name)):
        return Kind.TIME
    return Kind.YES_NO if two_valued else None


def _enough_rows(table: InputTable, column: str) -> InputTable:
    """A column of identifiers or measurements shows in its first rows, and is slow to read whole."""
    first = table.saved[[column]].head(_SAMPLED_VALUES)
    if len(distinct_cells(first[column])[1]) < _SAMPLED_VALUES / 10:
        return table
    return replace(table, saved=first, lines=table.lines[:_SAMPLED_VALUES])


def _is_scale(text: str) -> bool:
    # Not "50%" or "under 200% of poverty", which are values.
    return (
        bool(scale_in(text) or scale_in(f"({text})"))
        and not re.search(r"[2-9]|[0-9] ?%", text)
        and len(text) < 40
    )


def _are_places(texts: list[str]) -> bool:
    """Most are states. In lower case, `in`, `or` and `me` are words."""
    last_parts = Counter(text.rpartition(",")[2].strip() for text in texts if not text.isdecimal())
    known = sum(
        count for part, count in last_parts.items() if known_place(part) and (len(part) > 2 or part.isupper())
    )
    return known > 0.6 * len(texts)


def _are_years(name: str, texts: list[str]) -> bool:
    if not all(re.fullmatch(r"(FY ?)?(1[89]|2[01])\d\d(\.0| ?[-–/] ?\d{2,4})?", text) for text in texts):
        return False
    return bool(re.search(r"year|\b(yr|fy|period|time|wave)\b", name)) or 1 < len(texts) <= 60
