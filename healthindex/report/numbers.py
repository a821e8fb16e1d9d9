"""Numbers as the page prints them, and the footnotes that go with flagged ones."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from healthindex.estimators.flags import is_withheld

WITHHELD_MARK, CAVEAT_MARK = "*", "†"
NOT_AVAILABLE = "–"
_BOUND = re.compile(r"up to ([0-9]+(?:\.[0-9]+)?)")


@dataclass(frozen=True)
class Number:
    """An estimate with its 95% limits. A withheld one holds NaN, so that it cannot reach the page."""

    value: float
    low: float = math.nan
    high: float = math.nan
    flag: str | None = None

    @property
    def shown(self) -> bool:
        return not math.isnan(self.value)

    @property
    def mark(self) -> str:
        return WITHHELD_MARK if is_withheld(self.flag) else CAVEAT_MARK if self.flag else ""


@dataclass(frozen=True)
class Style:
    """How one kind of quantity is printed."""

    decimals: int
    scale: float = 1
    suffix: str = ""
    signed: bool = False
    with_interval: bool = True

    def digits(self, value: float) -> str:
        sign = "+" if self.signed else ""
        return f"{value * self.scale:{sign}z,.{self.decimals}f}{self.suffix}".replace("-", "−")

    def text(self, number: Number | None) -> str:
        if number is None:
            return NOT_AVAILABLE
        return (self.digits(number.value) if number.shown else "") + number.mark or NOT_AVAILABLE

    def interval(self, number: Number | None) -> str:
        if number is None or not self.with_interval or math.isnan(number.low) or math.isnan(number.high):
            return ""
        return f"{self.digits(number.low)} to {self.digits(number.high)}"

    def full(self, number: Number | None) -> str:
        interval = self.interval(number)
        return f"{self.text(number)} ({interval})" if interval else self.text(number)

    def plotted(self, value: float) -> float | None:
        return round(value * self.scale, self.decimals + 2) if math.isfinite(value) else None


SCORE = Style(3)
PERCENT = Style(1, 100, "%")
YEARS = Style(1)
RATE = Style(1)
DAYS_A_YEAR = Style(1, 365)


def style_for(unit: str, decimals: int) -> Style:
    return PERCENT if unit.startswith("proportion") else Style(decimals)


def _widest_bounds(reasons: Iterable[str]) -> list[str]:
    """Of reasons that differ only in "up to 0.2", the one with the largest number covers the others."""
    alike: dict[str, list[tuple[float, str]]] = {}
    for reason in reasons:
        bound = _BOUND.search(reason)
        alike.setdefault(_BOUND.sub("", reason), []).append((float(bound[1]) if bound else 0, reason))
    return [max(found)[1] for found in alike.values()]


def footnotes(numbers: Iterable[Number | None]) -> list[str]:
    """One note for each mark in use, with the reasons behind it."""
    reasons: dict[str, dict[str, None]] = {}
    for number in numbers:
        if number is None or not number.flag:
            continue
        for part in number.flag.split("; "):
            if is_withheld(part):
                opening = "Not reliable enough to quote" if number.shown else "Withheld as not reliable"
                opening = f"{WITHHELD_MARK} {opening}:"
            elif number.shown:
                opening = f"{CAVEAT_MARK} Read with care:"
            else:
                continue
            reasons.setdefault(opening, {})[part.partition(": ")[2] or part] = None
    return [f"{opening} {'; '.join(_widest_bounds(found))}." for opening, found in sorted(reasons.items())]
