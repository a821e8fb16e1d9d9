"""Age groups and their labels: `all`, `18-44`, `65+`, `0`."""

import re
from dataclasses import dataclass
from typing import Self

from healthindex.errors import UsageError

NO_UPPER_AGE = 999


@dataclass(frozen=True, order=True)
class AgeGroup:
    """Completed years of age from `start` up to, but not including, `end`."""

    start: int = 0
    end: int = NO_UPPER_AGE

    @classmethod
    def parse(cls, label: str) -> Self:
        text = label.replace(" ", "").lower()
        if text == "all":
            return cls()
        if match := re.fullmatch(r"([0-9]{1,3})(?:(\+)|-([0-9]{1,3}))?", text):
            start = int(match[1])
            end = NO_UPPER_AGE if match[2] else int(match[3] or start) + 1
            if start < end:
                return cls(start, end)
        raise UsageError(f"{label!r} is not an age group. Write one as 18-44, 65+ or all.")

    @property
    def label(self) -> str:
        if self.end == NO_UPPER_AGE:
            return f"{self.start}+" if self.start else "all"
        return str(self.start) if self.end == self.start + 1 else f"{self.start}-{self.end - 1}"

    def overlap(self, other: "AgeGroup") -> "AgeGroup | None":
        start, end = max(self.start, other.start), min(self.end, other.end)
        return AgeGroup(start, end) if start < end else None
