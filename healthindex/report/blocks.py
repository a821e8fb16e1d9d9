"""What a page is made of. Every string here is plain text; the template escapes it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Figure = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name a row, and the rest hold its numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    @property
    def has_intervals(self) -> bool:
        return any(cell.endswith(")") for row in self.rows for cell in row[self.labels :])


@dataclass(frozen=True)
class Exhibit:
    """A chart with its numbers, or a table alone."""

    title: str
    subtitle: str
    table: Table
    figure: Figure | None = None
    notes: Sequence[str] = ()
    half_width: bool = False
    folded: bool = False


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    lead: str
    exhibits: Sequence[Exhibit]
    paragraphs: Sequence[str] = ()


@dataclass(frozen=True)
class KeyFigure:
    label: str
    # Each number with the words under it.
    values: Sequence[tuple[str, str]]
    unit: str


def sentences(*parts: str | None) -> str:
    return " ".join(part for part in parts if part)


def listed(items: Iterable[object]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last
