"""Period life tables, with Chiang's sampling variance.

Chiang 1984, The Life Table and its Applications. The open band's variance is that of its Poisson
deaths, as in PHEindicatormethods.

Age is the last axis of every array. An axis before it holds many tables that have the same bands.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress, pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Integers, Mask, allowing_nan
from healthindex.estimators.remarks import AT_ONCE, Remarks

RADIX = 100_000.0
_INFANT_FRACTION = 0.1
_BOYS = 105 / 205
# The largest a n m at which Chiang's formula is used. At 1 it leaves no survivors.
_STEEPEST = 0.75
_BANDS_NAMED = 8


@dataclass(frozen=True)
class LifeTable:
    """One entry an age band; the last band is open. `deaths` are observed counts, for the variance."""

    starts: Integers
    survivors: Floats
    person_years: Floats
    deaths: Floats | None = None

    @property
    def death_probability(self) -> Floats:
        return 1 - of_next_band(self.survivors) / self.survivors

    def expectancy(self, health: ArrayLike = 1.0) -> Floats:
        """Years left at the start of each band, each year weighted by its band's `health`."""
        return sum_onward(self.person_years * np.asarray(health, dtype=float)) / self.survivors

    def mortality_variance(self, health: ArrayLike = 1.0) -> Floats:
        """The variance of `expectancy(health)` due to chance in the deaths; NaN where those are unknown."""
        if self.deaths is None:
            return np.full(self.survivors.shape, np.nan)
        weight = np.broadcast_to(np.asarray(health, dtype=float), self.survivors.shape)
        alive, q = self.survivors[..., :-1], self.death_probability[..., :-1]
        # lx q [(n - a) health + later years]: all that the band's deaths take from the table.
        unlived = np.maximum(np.diff(self.starts) * alive - self.person_years[..., :-1], 0)
        lost = unlived * weight[..., :-1] + alive * q * self.expectancy(weight)[..., 1:]
        of_open_band = (self.person_years[..., -1:] * weight[..., -1:]) ** 2
        spread = np.concatenate([lost**2 * (1 - q), of_open_band], axis=-1)
        terms = np.divide(spread, self.deaths, out=np.zeros_like(spread), where=self.deaths > 0)
        return sum_onward(terms) / self.survivors**2

    def regroup(self, starts: ArrayLike) -> "LifeTable":
        """The table in wider bands. `starts` are some of its own; younger ages are dropped."""
        first = np.searchsorted(self.starts, np.asarray(starts))
        deaths = None if self.deaths is None else np.add.reduceat(self.deaths, first, axis=-1)
        person_years = np.add.reduceat(self.person_years, first, axis=-1)
        return LifeTable(self.starts[first], self.survivors[..., first], person_years, deaths)

    def take(self, at: ArrayLike) -> "LifeTable":
        """Some of many tables."""
        rows = np.asarray(at)
        deaths = None if self.deaths is None else self.deaths[rows]
        return LifeTable(self.starts, self.survivors[rows], self.person_years[rows], deaths)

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
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


def of_next_band(values: Floats) -> Floats:
    """0 for the last."""
    shifted = np.zeros(values.shape)
    shifted[..., :-1] = values[..., 1:]
    return shifted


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


@allowing_nan
def from_deaths(
    starts: ArrayLike,
    deaths: ArrayLike,
    population: ArrayLike,
    *,
    fractions: ArrayLike | None = None,
    remarks: Remarks = AT_ONCE,
) -> LifeTable:
    """Chiang's table from deaths and mid-year population.

    `fractions` is the part of its band lived by those who die in it: by default 0.1 under age 1,
    otherwise a half.
    """
    starts = np.asarray(starts, dtype=np.int64)
    deaths, population = np.asarray(deaths, dtype=float), np.asarray(population, dtype=float)
    unusable = ~((population > 0) & (deaths >= 0))
    remarks.refuse(
        unusable.any(axis=-1),
        lambda at: f"There is no death rate at {band_names(starts, unusable[at])}: it needs a population.",
    )
    remarks.refuse(
        deaths[..., -1] == 0,
        f"There are no deaths in the open band {starts[-1]}+, so its years of life would be "
        "endless. Start the open band at a younger age, or pool years.",
    )
    return replace(
        from_rates(starts, deaths / population, fractions=fractions, remarks=remarks), deaths=deaths
    )


def from_rates(
    starts: Integers, rates: Floats, *, fractions: ArrayLike | None = None, remarks: Remarks = AT_ONCE
) -> LifeTable:
    """Chiang's table from each band's deaths per person-year."""
    lived = lived_fractions(starts, fractions)
    steep = lived * np.diff(starts) * rates[..., :-1] >= 1
    remarks.warn(
        steep.any(axis=-1),
        lambda at: (
            f"The death rate at {band_names(starts, np.append(steep[at], False))} is too high for Chiang's "
            "formula, which would leave no survivors. A constant rate within the band is used there."
        ),
    )
    survivors, person_years = survival(starts, rates, lived)
    unreached = ~(survivors > 1e-100)
    remarks.refuse(
        unreached.any(axis=-1),
        lambda at: (
            f"Nobody survives to age {starts[unreached[at]][0]}. "
            "Check that deaths and population are not swapped."
        ),
    )
    return LifeTable(starts, survivors, person_years)


def lived_fractions(starts: Integers, given: ArrayLike | None = None) -> Floats:
    """For each closed band, the part of it that is lived by those who die in it."""
    usual = np.where((starts[:-1] == 0) & (np.diff(starts) == 1), _INFANT_FRACTION, 0.5)
    own = usual if given is None else np.asarray(given, dtype=float)[..., :-1]
    return np.where(np.isnan(own), usual, own)


def survival(starts: Integers, rates: Floats, lived: Floats) -> tuple[Floats, Floats]:
    """Survivors and person-years. Each row of `rates` gives one table."""
    width = np.diff(starts).astype(float)
    hazard = width * rates[..., :-1]
    # Chiang's q runs up to 1 and past it. It is held near there until a constant rate's q overtakes it,
    # so that more deaths never give a lower q.
    held = np.minimum(hazard, _STEEPEST / np.maximum(lived, 1e-9))
    q = held / (1 + (1 - lived) * held)
    is_steep = held < hazard
    q = np.where(is_steep, np.maximum(q, -np.expm1(-hazard)), q)
    part_lived = np.where(is_steep, q / np.maximum(hazard, 1e-9), 1 - (1 - lived) * q)
    survivors = RADIX * np.cumprod(np.concatenate([np.ones_like(rates[..., :1]), 1 - q], axis=-1), axis=-1)
    closed = width * survivors[..., :-1] * part_lived
    return survivors, np.concatenate([closed, survivors[..., -1:] / rates[..., -1:]], axis=-1)


def of_both_sexes(male: LifeTable, female: LifeTable) -> LifeTable:
    """The two tables added up in the bands that they share, with 105 boys born to 100 girls."""
    starts = np.intersect1d(male.starts, female.starts)
    boys, girls = male.regroup(starts), female.regroup(starts)
    return LifeTable(
        starts,
        _BOYS * boys.survivors + (1 - _BOYS) * girls.survivors,
        _BOYS * boys.person_years + (1 - _BOYS) * girls.person_years,
    )


def from_published(starts: ArrayLike, survivors: ArrayLike, person_years: ArrayLike) -> LifeTable:
    """A table as printed, scaled to 100,000. Ages that nobody reaches join the last one that some do."""
    alive, years = np.asarray(survivors, dtype=float), np.asarray(person_years, dtype=float)
    if not alive[0] > 0:
        raise EstimationError("The life table starts with no survivors.")
    scale = RADIX / alive[0]
    table = LifeTable(np.asarray(starts, dtype=np.int64), alive * scale, years * scale)
    return table.regroup(table.starts[alive > 0])


@lru_cache
def _band_labels(starts: tuple[int, ...]) -> list[str]:
    return [band_label(band) for band in bands_from(starts)]


def band_names(starts: Integers, chosen: Mask) -> str:
    """The first few of the chosen bands, for a message."""
    names = list(compress(_band_labels(tuple(starts.tolist())), chosen.tolist()))
    more = len(names) - _BANDS_NAMED
    return ", ".join(names[:_BANDS_NAMED]) + (f" and {more} more" if more > 0 else "")
