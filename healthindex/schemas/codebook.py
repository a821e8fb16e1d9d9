"""What a survey's variables mean: their codes, and the harmonised fields that they feed."""

from dataclasses import dataclass
from typing import NamedTuple


class Code(NamedTuple):
    """A run of codes and its meaning: None keeps the number, and "" makes it unknown."""

    low: int
    high: int
    meaning: str | None


@dataclass(frozen=True)
class Variable:
    """One variable of a publisher's file, and the harmonised field that it feeds."""

    name: str
    aliases: tuple[str, ...]
    field: str
    codes: tuple[Code, ...]
    # What a blank is where an answer is due: an error, a warning or allowed.
    blank: str
    ages: tuple[int, int] | None
    # The variable that must be Yes (1) for this one to be asked.
    asked_if: str | None

    @property
    def is_text(self) -> bool:
        return self.field == "id" and not self.codes

    @property
    def allowed(self) -> str:
        if self.field == "weight":
            return "a number, 0 or more"
        return ", ".join(f"{low}-{high}" if low < high else str(low) for low, high, _ in self.codes)
