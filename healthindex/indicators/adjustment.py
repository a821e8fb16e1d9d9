"""The bands and the standard population behind every `_age_adjusted` number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.flags import caveat
from healthindex.estimators.standardise import us_2000_counts
from healthindex.sources.declaration import Survey


@dataclass(frozen=True)
class Adjustment:
    # Youngest first, with no gap.
    bands: tuple[AgeGroup, ...]
    # A user's counts by age. Empty for the 2000 US standard.
    standard: tuple[tuple[AgeGroup, float], ...] = ()
    is_default: bool = True

    @classmethod
    def of(
        cls, survey: Survey, bands: Sequence[str] = (), standard: Mapping[str, float] | None = None
    ) -> Self:
        """As the settings give it. Without `bands`, a standard has its own, and otherwise the survey's."""
        counts = tuple(sorted((AgeGroup.parse(label), count) for label, count in (standard or {}).items()))
        chosen = _in_reach_of(survey, bands or list(standard or ()) or survey.adjustment_bands)
        chosen = tuple(survey.age_bands.recut(chosen))
        return cls(chosen, counts, not counts and chosen == _in_reach_of(survey, survey.adjustment_bands))

    @property
    def ages(self) -> AgeGroup:
        return AgeGroup(self.bands[0].start, self.bands[-1].end)

    @property
    def caveat(self) -> str | None:
        """What a number has to say if it was not adjusted in the survey's usual way."""
        standard = "the standard population of the settings" if self.standard else "the 2000 US standard"
        bands = ", ".join(band.label for band in self.bands)
        return None if self.is_default else caveat(f"adjusted to {standard} in the bands {bands}")

    def populations(self, ages: AgeGroup, admitted: Mask | None = None) -> dict[AgeGroup, float]:
        """The standard's people in each band's part of `ages`, of the `admitted` single ages alone.

        Empty where that leaves one band, or where the bands do not reach all those ages.
        """
        counted = np.ones(NO_UPPER_AGE, dtype=bool) if admitted is None else admitted
        if counted[ages.start : self.ages.start].any() or counted[self.ages.end : ages.end].any():
            return {}
        by_age = self._by_age * counted
        parts = filter(None, (band.overlap(ages) for band in self.bands))
        counts = {part: count for part in parts if (count := float(by_age[part.start : part.end].sum()))}
        return counts if len(counts) > 1 else {}

    @cached_property
    def _by_age(self) -> Floats:
        """Inside each of a user's bands, people are spread as in the 2000 US standard."""
        by_age = _us_2000_to_no_upper_age().copy()
        for band, count in self.standard:
            pattern = by_age[band.start : band.end]
            pattern[0] = pattern[0] or 1
            pattern *= count / pattern.sum()
        return by_age


@cache
def _us_2000_to_no_upper_age() -> Floats:
    return us_2000_counts([AgeGroup(age, age + 1) for age in range(NO_UPPER_AGE)])


def _in_reach_of(survey: Survey, labels: Sequence[str]) -> tuple[AgeGroup, ...]:
    """Bands past the survey's top-coded age join the one that holds it, where their people are recorded."""
    bands = sorted(map(AgeGroup.parse, labels))
    *younger, last = [band for band in bands if band.start <= (survey.top_coded_age or NO_UPPER_AGE)] or bands
    return (*younger, AgeGroup(last.start, bands[-1].end))
