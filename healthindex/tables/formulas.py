"""The one rule for writing a CSV cell, which keeps its text from being run by a spreadsheet."""

import re
from collections.abc import Callable

FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
PLAIN_NUMBER = r"^ *[+-]?([0-9][0-9.,]*|[.,][0-9]+)([eE][+-]?[0-9]+)?%? *$"
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe leads."""
    return f"'{text}" if re.match(FORMULA_START, text) and not re.match(PLAIN_NUMBER, text) else text


def csv_cell(value: object, as_text: Callable[[object], str] = str) -> str:
    """Inert, and in quotes where it needs them. `as_text` words a value that is not text."""
    text = "" if value is None else inert(value) if isinstance(value, str) else as_text(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
