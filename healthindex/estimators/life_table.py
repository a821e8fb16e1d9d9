"""Period life tables, with Chiang's sampling variance.

Chiang 1984, The Life Table and its Applications. The open band's variance is that of its Poisson
deaths, as in PHEindicatormethods.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.findings import warn

RADIX = 100_000.0
_INFANT_FRACTION = 0.1


@dataclass(frozen=True)
class LifeTable:
    """One entry an age band; the last band is open. `deaths` are observed counts, for the variance."""

    starts: Integers
    survivors: Floats
    person_years: Floats
    deaths: Floats | None = None

    @property
    def death_probability(self) -> Floats:
        return 1 - np.append(self.survivors[1:], 0) / self.survivors

    def expectancy(self, health: ArrayLike = 1.0) -> Floats:
        """Years left at the start of each band, each year weighted by its band's `health`."""
        return sum_onward(self.person_years * np.asarray(health, dtype=float)) / self.survivors

    def mortality_variance(self, health: ArrayLike = 1.0) -> Floats:
        """The variance of `expectancy(health)` due to chance in the deaths; NaN where those are unknown."""
        if self.deaths is None:
            return np.full(len(self.starts), np.nan)
        weight = np.broadcast_to(np.asarray(health, dtype=float), self.survivors.shape)
        alive, q = self.survivors[:-1], self.death_probability[:-1]
        # lx q [(n - a) health + later years]: all that the band's deaths take from the table.
        unlived = np.maximum(np.diff(self.starts) * alive - self.person_years[:-1], 0)
        lost = unlived * weight[:-1] + alive * q * self.expectancy(weight)[1:]
        spread = np.append(lost**2 * (1 - q), (self.person_years[-1] * weight[-1]) ** 2)
        terms = np.divide(spread, self.deaths, out=np.zeros_like(spread), where=self.deaths > 0)
        return sum_onward(terms) / self.survivors**2

    def regroup(self, starts: ArrayLike) -> "LifeTable":
        """The table in wider bands. `starts` are some of its own; younger ages are dropped."""
        first = np.searchsorted(self.starts, np.asarray(starts))
        deaths = None if self.deaths is None else np.add.reduceat(self.deaths, first)
        person_years = np.add.reduceat(self.person_years, first)
        return LifeTable(self.starts[first], self.survivors[first], person_years, deaths)

    def with_deaths(self, starts: ArrayLike, deaths: ArrayLike) -> Self:
        """A published table with observed deaths beside it, shared among its bands as its own deaths are."""
        starts = np.asarray(starts)
        shared = np.intersect1d(self.starts, starts)
        if len(shared) == 0 or shared[0] != self.starts[0]:
            return self
        observed = np.add.reduceat(np.asarray(deaths, dtype=float), np.searchsorted(starts, shared))
        group, own = band_of(self.starts, shared), self.survivors * self.death_probability
        totals = np.bincount(group, own)[group]
        share = np.divide(own, totals, out=np.zeros_like(own), where=totals > 0)
        return replace(self, deaths=observed[group] * share)


def sum_onward(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


def band_of(ages: ArrayLike, starts: ArrayLike) -> Integers:
    """The position of the band that holds each age; -1 below the first."""
    return np.searchsorted(np.asarray(starts), np.asarray(ages), side="right") - 1


def bands_from(starts: Iterable[int]) -> list[AgeGroup]:
    return [AgeGroup(int(start), int(end)) for start, end in pairwise([*starts, NO_UPPER_AGE])]


def band_label(band: AgeGroup) -> str:
    return "0+" if band == AgeGroup() else band.label


def band_faults(bands: Sequence[AgeGroup]) -> list[tuple[int, str]]:
    """Where bands in order of age fail to follow one another up to an open band, and how."""
    faults = []
    for position, (before, band) in enumerate(pairwise(bands), start=1):
        pair = f"{band_label(before)} and {band_label(band)}"
        if band == before:
            faults.append((position, f"Age band {band_label(band)} appears more than once."))
        elif band.start < before.end:
            faults.append((position, f"Age bands {pair} overlap."))
        elif band.start > before.end:
            gap = AgeGroup(before.end, band.start).label
            faults.append((position, f"There is a gap between age bands {pair}: no row for {gap}."))
    if bands and all(band.end != NO_UPPER_AGE for band in bands):
        last = bands[-1].label
        faults.append((len(bands) - 1, f"The ages stop at {last}. The last band must be open, as in 85+."))
    return faults


def from_deaths(
    starts: ArrayLike,
    deaths: ArrayLike,
    population: ArrayLike,
    *,
    fractions: ArrayLike | None = None,
) -> LifeTable:
    """Chiang's table from deaths and mid-year population.

    `fractions` is the part of its band lived by those who die in it: by default 0.1 under age 1,
    otherwise a half.
    """
    starts = np.asarray(starts, dtype=np.int64)
    deaths, population = np.asarray(deaths, dtype=float), np.asarray(population, dtype=float)
    bands = bands_from(starts)
    if not (usable := (population > 0) & (deaths >= 0)).all():
        raise EstimationError(f"There is no death rate at {_names(bands, ~usable)}: it needs a population.")
    if deaths[-1] == 0:
        raise EstimationError(
            f"There are no deaths in the open band {band_label(bands[-1])}, so its years of life would be "
            "endless. Start the open band at a younger age, or pool years."
        )
    rate, width = deaths / population, np.diff(starts).astype(float)
    lived = np.where((starts[:-1] == 0) & (width == 1), _INFANT_FRACTION, 0.5)
    if fractions is not None:
        given = np.asarray(fractions, dtype=float)[:-1]
        lived = np.where(np.isnan(given), lived, given)
    hazard = width * rate[:-1]
    q = hazard / (1 + (1 - lived) * hazard)
    if (steep := q >= 1).any():
        warn(
            f"The death rate at {_names(bands, steep)} is too high for Chiang's formula, which would leave "
            "no survivors. A constant rate within the band is used there."
        )
        q[steep] = -np.expm1(-hazard[steep])
        lived[steep] = 1 / hazard[steep] - (1 - q[steep]) / q[steep]
    survivors = RADIX * np.cumprod(np.append(1, 1 - q))
    if not (reached := survivors > 1e-100).all():
        raise EstimationError(
            f"Nobody survives to age {starts[~reached][0]}. Check that deaths and population are not swapped."
        )
    person_years = np.append(width * survivors[:-1] * (1 - (1 - lived) * q), survivors[-1] / rate[-1])
    return LifeTable(starts, survivors, person_years, deaths)


def from_published(starts: ArrayLike, survivors: ArrayLike, person_years: ArrayLike) -> LifeTable:
    """A table as printed, scaled to 100,000. Ages that nobody reaches join the last one that some do."""
    alive, years = np.asarray(survivors, dtype=float), np.asarray(person_years, dtype=float)
    if not alive[0] > 0:
        raise EstimationError("The life table starts with no survivors.")
    scale = RADIX / alive[0]
    table = LifeTable(np.asarray(starts, dtype=np.int64), alive * scale, years * scale)
    return table.regroup(table.starts[alive > 0])


def _names(bands: Sequence[AgeGroup], chosen: Mask) -> str:
    return ", ".join(band_label(bands[position]) for position in np.flatnonzero(chosen)[:20])
