"""Age groups for people whose ages are known only in bands. No group may split one."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from healthindex.estimators.age_groups import AgeGroup


@dataclass(frozen=True)
class WholeBands:
    """With no bands, ages are exact and every group is whole."""

    # Youngest first, each of several years.
    bands: tuple[AgeGroup, ...] = ()

    @classmethod
    def of(cls, spans: Iterable[AgeGroup]) -> Self:
        """Spans that overlap, as those of two years may, become one band."""
        bands: list[AgeGroup] = []
        for span in sorted(span for span in spans if span.end > span.start + 1):
            if bands and span.start < bands[-1].end:
                bands[-1] = AgeGroup(bands[-1].start, max(bands[-1].end, span.end))
            else:
                bands.append(span)
        return cls(tuple(bands))

    def __bool__(self) -> bool:
        return bool(self.bands)

    def __str__(self) -> str:
        return ", ".join(band.label for band in self.bands)

    def split_at(self, age: int) -> AgeGroup | None:
        """The band that has people on both sides of this birthday."""
        return next((band for band in self.bands if band.start < age < band.end), None)

    def split_by(self, group: AgeGroup) -> AgeGroup | None:
        return self.split_at(group.start) or self.split_at(group.end)

    def inside(self, group: AgeGroup) -> AgeGroup | None:
        """The group without the bands that it splits."""
        first, last = self.split_at(group.start), self.split_at(group.end)
        start, end = first.end if first else group.start, last.start if last else group.end
        return AgeGroup(start, end) if start < end else None

    def recut(self, groups: Iterable[AgeGroup]) -> list[AgeGroup]:
        """Each band that a group splits becomes a group of its own. Consecutive groups stay consecutive."""
        pieces = []
        for group in groups:
            ends = [(self.split_at(age), age) for age in (group.start, group.end)]
            edges = {edge for band, age in ends for edge in ((band.start, band.end) if band else (age,))}
            pieces += [AgeGroup(*pair) for pair in pairwise(sorted(edges))]
        return list(dict.fromkeys(pieces))
