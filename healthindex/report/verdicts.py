"""Stored comparisons, and the words for them. No other module decides that a figure is higher."""

from dataclasses import replace
from typing import NamedTuple

from healthindex.report.numbers import NOT_AVAILABLE, Number, Style

_SIGNIFICANCE = 0.05
HIGHER, LOWER, UNCLEAR, UNTESTED = "Higher", "Lower", "No clear difference", "Not tested"
MARKS = {HIGHER: "▲", LOWER: "▼"}
METHOD = (
    "Words such as “higher”, “lower”, “rose” and “fell” appear only where a two-sided test at the 5% level "
    "supports them. “No clear difference” means that chance could explain the gap, not that there is none. "
    "Where several groups or places are set against one reference, Holm's method holds the chance of any "
    "false finding among them to 5%. That is done for each indicator on its own. Intervals are not widened, "
    "so one may leave out zero though the difference is not called clear."
)


class Comparison(NamedTuple):
    """A row of `comparisons`."""

    place: str
    year: int
    sex: str
    age_group: str
    subgroup_type: str
    group: str
    reference: str
    p_adjusted: float | None
    group_estimate: float | None
    reference_estimate: float | None
    difference: Number

    @property
    def verdict(self) -> str:
        if self.p_adjusted is None or not self.difference.shown:
            return UNTESTED
        if self.p_adjusted >= _SIGNIFICANCE:
            return UNCLEAR
        return HIGHER if self.difference.value > 0 else LOWER

    @property
    def is_clear(self) -> bool:
        return self.verdict in MARKS

    @property
    def change(self) -> str:
        return {HIGHER: "Rose", LOWER: "Fell", UNCLEAR: "No clear change"}.get(self.verdict, UNTESTED)


def verdict_cell(comparison: Comparison | None) -> str:
    return comparison.verdict if comparison else NOT_AVAILABLE


def marked(label: str, comparison: Comparison | None) -> str:
    return f"{label} {MARKS[comparison.verdict]}" if comparison and comparison.is_clear else label


def difference_style(style: Style) -> Style:
    """A difference of percentages is in points."""
    return replace(style, signed=True, suffix="")


def size(style: Style, difference: Number, unit: str = "") -> str:
    """How large a difference is, with no sign."""
    unit = " percentage points" if style.suffix else f" {unit}".rstrip()
    return replace(style, suffix="").digits(abs(difference.value)) + difference.mark + unit
