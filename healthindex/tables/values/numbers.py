"""Numbers with either decimal mark, and with thousands separators."""

import math
import re
from collections.abc import Iterable

_FULL_WIDTH = {0xFF00 + code - 0x20: chr(code) for code in range(0x21, 0x7F)}
_TIDY = _FULL_WIDTH | {0x2212: "-", 0x2019: "'"} | dict.fromkeys((0xA0, 0x2009, 0x202F), " ")
_TRUTHS = {"true": 1.0, "false": 0.0}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if other == "," else ""
    digits = rf"(?:{lakhs}{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"(?P<number>[+-]?(?:{digits})(?:[eE][+-]?\d{{1,3}})?)(?P<percent> ?%)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The finite number that trimmed text spells with this decimal mark, or None. `12%` is 0.12."""
    if text.isdigit() and text.isascii() and len(text) < 300:
        return float(text)
    match = _PATTERNS[decimal].fullmatch(text if text.isascii() else text.translate(_TIDY))
    if not match:
        return _TRUTHS.get(text.lower())
    digits = match["number"].translate(_TO_PYTHON[decimal])
    if match["percent"]:
        # Moving the point, unlike dividing, gives the very float that 0.123 does.
        mantissa, _, exponent = digits.lower().partition("e")
        digits = f"{mantissa}e{int(exponent or 0) - 2}"
    number = float(digits)
    return number if math.isfinite(number) else None


def is_number(text: str) -> bool:
    return any(
        pattern.fullmatch(text if text.isascii() else text.translate(_TIDY)) for pattern in _PATTERNS.values()
    )


def decimal_marks(texts: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some text proves, with that text. `1.234` proves neither."""
    proofs: dict[str, str] = {}
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], text)
    return proofs
