"""A column's distinct cells as values. Its other cells, then the rest of the file, settle any doubt."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from healthindex.errors import Severity
from healthindex.tables.values import decimal_marks, is_number, parse_age_band, parse_age_bands, parse_number
from healthindex.tables.values.age_bands import bands_behind_date
from healthindex.tables.values.dates import (
    CENTURY_PIVOT,
    date_readings,
    has_short_year,
    has_time_of_day,
    possible_orders,
)

UNSTATED_AGES = frozenset({"not stated", "age not stated", "ns", "unknown", "unk", "age unknown"})

_MARK_NAMES = {".": "point", ",": "comma"}
_USUAL_MARK = {",": ".", ";": ",", None: "."}


@dataclass(frozen=True)
class Remark:
    severity: Severity
    check: str
    message: str
    positions: list[int]
    # A question about the whole column needs only one example.
    once: bool = False


@dataclass
class Parsed:
    """A value or None for each cell given, and what there is to say about some of them."""

    values: list[Any]
    remarks: list[Remark] = field(default_factory=list)

    def remark(
        self, severity: Severity, check: str, message: str, where: Iterable[object], once: bool = False
    ) -> None:
        if positions := [at for at, applies in enumerate(where) if applies]:
            self.remarks.append(Remark(severity, check, message, positions, once))


def parse_numbers(
    cells: Sequence[Any], decimal: str | None, separator: str | None, others: Iterable[str]
) -> Parsed:
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    proofs = {} if decimal else decimal_marks(texts)
    mark = decimal or next(iter(proofs), None)
    parsed = Parsed([])
    if mark is None:
        doubtful = [("." in text or "," in text) and is_number(text) for text in texts]
        mark = _mark_from_file(texts, doubtful, separator, others, parsed) if any(doubtful) else "."
    parsed.values = [parse_number(cell, mark) if isinstance(cell, str) else cell for cell in cells]
    unread = [bool(text) and value is None for text, value in zip(texts, parsed.values, strict=True)]
    if any(unread):
        other_mark = [bad and is_number(text) for bad, text in zip(unread, texts, strict=True)]
        cause = "as --decimal says" if decimal else f"as in {proofs.get(mark)!r}"
        message = (
            f"This is not a number with a decimal {_MARK_NAMES[mark]} ({cause}). Write all numbers one way."
        )
        parsed.remark("error", "number", message, other_mark)
        no_number = (bad and not other for bad, other in zip(unread, other_mark, strict=True))
        parsed.remark(
            "error", "number", "This is not a number. Correct it, or leave the cell empty.", no_number
        )
    return parsed


def _mark_from_file(
    texts: list[str], doubtful: list[bool], separator: str | None, others: Iterable[str], parsed: Parsed
) -> str:
    """The decimal mark of a column that has only the likes of 1.234 or 1,234."""
    proofs = decimal_marks(others)
    usual = _USUAL_MARK.get(separator)
    has_commas = any(doubt and "," in text for doubt, text in zip(doubtful, texts, strict=True))
    if usual == "." and not has_commas and (separator is None or set(proofs) != {","}):
        return "."
    if len(proofs) == 1:
        mark, proof = proofs.popitem()
        if usual not in (None, mark):
            message = f"Read with a decimal {_MARK_NAMES[mark]}, as in {proof!r}. If wrong, give --decimal."
            parsed.remark("warning", "decimal_mark", message, doubtful)
        return mark
    if separator == "," and not proofs:
        message = "The comma was taken to separate thousands. If it is a decimal mark, give --decimal comma."
        parsed.remark("warning", "decimal_mark", message, doubtful)
        return "."
    message = (
        "The mark in this number may separate thousands or decimals, and nothing in the file settles which. "
        "Give the decimal mark: --decimal point or --decimal comma."
    )
    parsed.remark("error", "decimal_mark", message, doubtful, once=True)
    return "."


def parse_dates(texts: Sequence[str], order: str | None, others: Iterable[str]) -> Parsed:
    readings = [date_readings(text) for text in texts]
    parsed = Parsed([None] * len(texts))
    day_counts = [not found and is_number(text) for text, found in zip(texts, readings, strict=True)]
    message = "This is a number, not a date. If it counts days, format it as a date and save again."
    parsed.remark("error", "date", message, day_counts)
    no_date = (not found and not number for found, number in zip(readings, day_counts, strict=True))
    parsed.remark("error", "date", "This is not a date. Write one as 2020-03-31.", no_date)
    order = order or _settled_order(texts, readings, others, parsed)
    if order:
        parsed.values = [found.get(order) for found in readings]
        message = f"This is not a date in the order {order}, which the other dates or --date-order call for."
        parsed.remark("error", "date", message, (found and order not in found for found in readings))
    dated = [text if value else "2000" for text, value in zip(texts, parsed.values, strict=True)]
    message = f"Two-digit years were taken to lie in {1900 + CENTURY_PIVOT}-{1999 + CENTURY_PIVOT}."
    parsed.remark("warning", "century", message, map(has_short_year, dated))
    parsed.remark("warning", "time_of_day", "Times of day were left out.", map(has_time_of_day, dated))
    return parsed


def _settled_order(
    texts: Sequence[str], readings: list[dict], others: Iterable[str], parsed: Parsed
) -> str | None:
    def in_doubt(orders: set[str]) -> list[bool]:
        return [len({found[order] for order in orders if order in found}) > 1 for found in readings]

    orders = possible_orders(texts)
    if not orders:
        # The dates contradict each other: go by most of them, so that the others are listed.
        return max(("dmy", "mdy"), key=lambda order: sum(order in found for found in readings))
    if any(in_doubt(orders)):
        orders = orders & possible_orders(others) or orders
    if not any(in_doubt(orders)):
        return min(orders)
    choices = " or ".join(f"--date-order {order}" for order in sorted(orders))
    message = f"No date in the file settles the order of day and month. Give {choices}."
    parsed.remark("error", "date_order", message, in_doubt(orders), once=True)
    return None


def doubt_converted_dates(texts: Sequence[str], parsed: Parsed) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    days = [(day, text[:4].isdigit()) for text, day in zip(texts, parsed.values, strict=True)]
    converted = [day.day for day, is_date_cell in days if day and is_date_cell]
    left = [day.day for day, is_date_cell in days if day and not is_date_cell]
    if converted and left and max(converted) <= 12 < min(left):
        message = (
            "Dates past the 12th are text and the others are not. Check that day and month are not swapped."
        )
        swappable = (day and is_date_cell and day.day != day.month for day, is_date_cell in days)
        parsed.remark("warning", "date_order", message, swappable)


def parse_bands(texts: Sequence[str]) -> Parsed:
    parsed = Parsed(parse_age_bands(texts))
    dates = [not parse_age_band(text) and bool(bands_behind_date(text)) for text in texts]
    pairs = list(zip(parsed.values, dates, strict=True))
    restored = ", ".join(band.label for band, is_date in pairs if band and is_date)
    cause = "A spreadsheet seems to have turned an age band into a date"
    message = f"{cause}. From the other bands, such dates were read as {restored}."
    parsed.remark("warning", "age_band", message, (band and is_date for band, is_date in pairs))
    message = f"{cause}. Format the column as text and type the band again."
    parsed.remark("error", "age_band", message, (not band and is_date for band, is_date in pairs))
    message = "This is not an age band. Write one as 0, 1-4 or 85+."
    parsed.remark("error", "age_band", message, (not band and not is_date for band, is_date in pairs))
    return parsed
