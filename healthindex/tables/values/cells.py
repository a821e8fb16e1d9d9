"""Cells and column names as text."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

# What statistics packages and databases write in an empty cell, in lower case.
MISSING_WORDS = frozenset({"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", ".", "\\n"})

_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"
BLANKS = " \t\r\n\v\f\x85\xa0\u2002\u2003\u2007\u2009\u202f\u3000" + _INVISIBLE

_PLAIN_SPACES = str.maketrans(dict.fromkeys("\xa0\u2007\u2009\u202f", " ") | dict.fromkeys(_INVISIBLE))
_SIGNS_OF_PADDING = (*(blank for blank in BLANKS if blank.isascii() and blank != " "), "\0 ", " \0", '="')
_NAME_PUNCTUATION = re.compile(r"[\s_.\-]+")


def trim(text: str) -> str:
    """Without stray blanks, or the ="007" that keeps a spreadsheet from dropping zeros."""
    text = text.strip(BLANKS)
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1].strip(BLANKS)
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_PLAIN_SPACES))


def need_no_trimming(texts: Iterable[str]) -> bool:
    """Whether `trim` would leave them all as they are. One search is far quicker than a call for each."""
    joined = "\0".join(["", *texts, ""])
    return joined.isascii() and not any(sign in joined for sign in _SIGNS_OF_PADDING)


def cell_texts(values: list[Any]) -> list[str]:
    if set(map(type, values)) == {str} and need_no_trimming(values):
        return values
    return list(map(cell_text, values))


def cell_text(value: object) -> str:
    """A cell of any type as a person would type it: 3 for 3.0, and nothing for a missing one."""
    if isinstance(value, str):
        return trim(value)
    if value is None:
        return ""
    if isinstance(value, bytes):
        return trim(value.decode(errors="replace"))
    if isinstance(value, float):
        return (
            ""
            if value != value
            else str(int(value))
            if value.is_integer() and abs(value) < 1e16
            else str(value)
        )
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value.isoformat() if isinstance(value, date) else str(value)


def name_key(name: str) -> str:
    """What two spellings of a column name share: `Age Group`, `age_group` and `AGE.GROUP`."""
    return _NAME_PUNCTUATION.sub("", trim(name).casefold()) or name
