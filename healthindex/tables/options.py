"""What a user may say about a table file, where its content leaves doubt."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypedDict

from healthindex.errors import UsageError
from healthindex.tables.values.dates import DATE_ORDERS

_MARK_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_MARK_NAMES |= {"point": ".", "dot": ".", "period": "."}


# The table's own name for each role. Only the role `ignore` takes several.
ColumnNames = Mapping[str, str | Sequence[str] | None]


class FileArguments(TypedDict, total=False):
    """How a file is written, for a function that declares `columns` itself."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    date_order: str | None
    sheet: str | int | None


class ReadArguments(FileArguments, total=False):
    """The keyword arguments of every public function that reads a table."""

    columns: ColumnNames | None


@dataclass(frozen=True)
class ReadOptions:
    """None means: tell from the content. Values are checked, and `tab` or `comma` become the character."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | int | None = None
    columns: ColumnNames | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise UsageError("columns takes a column's name for each role, as in {'age': 'AGE_P'}.")
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(str(value)))


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
        return codecs.lookup(name).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise UsageError(f"{name!r} is not an encoding. Try utf-8, cp1252, mac-roman or utf-16.") from None


def _separator(given: str) -> str:
    mark = _MARK_NAMES.get(given.lower(), given)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise UsageError(f"The separator cannot be {given!r}. Give one character, or tab or space.")
    return mark


def _decimal(given: str) -> str:
    mark = _MARK_NAMES.get(given.lower(), given)
    if mark not in (".", ","):
        raise UsageError(f"The decimal mark cannot be {given!r}. Give point or comma.")
    return mark


def _date_order(given: str) -> str:
    if given.lower() not in DATE_ORDERS:
        raise UsageError(f"The date order cannot be {given!r}. Choose from: {', '.join(DATE_ORDERS)}.")
    return given.lower()


_CHECKS = {"encoding": _encoding, "separator": _separator, "decimal": _decimal, "date_order": _date_order}
