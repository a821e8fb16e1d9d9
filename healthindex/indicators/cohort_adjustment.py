"""Age adjustment of a cohort's or a health plan's cells: the bands, their shares and their time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from healthindex.errors import Finding, UsageError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.flags import caveat, join_flags, unreliable
from healthindex.estimators.markov_process import YEAR
from healthindex.estimators.standardise import (
    DEFAULT_BANDS,
    SMALLEST_ADJUSTED_SIZE,
    US_2000_OPEN_AGE,
    PersonTime,
    standard_shares,
    thin_band_size,
    us_2000_counts,
)
from healthindex.indicators.cohort_cells import Cell, cells
from healthindex.sources.cohorts.person_time import cohort_time
from healthindex.sources.cohorts.records import Records

_THIN_BAND = unreliable("an age band has too few persons for its share of the standard")
_UNKNOWN_AGES = caveat("persons of unknown age are left out")
_OWN_STANDARD = caveat("adjusted to the standard population in the settings")


@dataclass(frozen=True)
class Standard:
    bands: Sequence[AgeGroup]
    # A user's counts, by bands that may be finer than `bands`. Empty for the 2000 US standard.
    own: Mapping[AgeGroup, float]

    @classmethod
    def of(cls, bands: Sequence[str], counts: Mapping[str, float]) -> Self:
        own = {AgeGroup.parse(label): count for label, count in counts.items()}
        standard = cls([*map(AgeGroup.parse, bands)] or [*own] or DEFAULT_BANDS, own)
        if standard.counts(standard.bands) is None:
            raise UsageError(
                f"the 2000 US standard ends with {US_2000_OPEN_AGE}+, so adjustment_bands cannot divide "
                "those ages. Join the oldest bands, or give a standard_population."
            )
        return standard

    @property
    def ages(self) -> AgeGroup:
        return AgeGroup(self.bands[0].start, self.bands[-1].end)

    def counts(self, bands: Sequence[AgeGroup]) -> Floats | None:
        """None where a band cuts through one of the standard's classes."""
        edges = {edge for band in bands for edge in (band.start, band.end)}
        if not self.own:
            return us_2000_counts(bands) if max(edges - {NO_UPPER_AGE}) <= US_2000_OPEN_AGE else None
        if not edges <= {edge for band in self.own for edge in (band.start, band.end)}:
            return None
        return np.array([sum(n for own, n in self.own.items() if own.overlap(band)) for band in bands])

    def bands_in(self, ages: AgeGroup) -> list[AgeGroup]:
        """The bands that make up an age group; none where there is no adjusted number for it."""
        bands = [part for band in self.bands if (part := band.overlap(ages))]
        whole = len(bands) > 1 and self.ages.overlap(ages) == ages
        return bands if whole and self.counts(bands) is not None else []


@dataclass(frozen=True)
class AdjustedCell:
    """A cell's pieces of time, each with its position in `bands`."""

    cell: Cell
    bands: list[AgeGroup]
    shares: Floats
    pieces: pd.DataFrame
    band: Integers
    flag: str | None

    def person_time(self, days: str) -> PersonTime:
        """`days` names the column of the pieces that is their exposure."""
        person, years = self.pieces["person"].to_numpy(), self.pieces[days].to_numpy() / YEAR
        return PersonTime(self.shares, self.band, person, years)


class Adjustment:
    """The cells that have time in every band. Time is cut anew, so that the stored age groups stay."""

    def __init__(self, records: Records, age_groups: Sequence[str], standard: Standard) -> None:
        self._records, self._standard = records, standard
        groups = dict.fromkeys([*map(AgeGroup.parse, age_groups), standard.ages])
        self._bands = {ages.label: bands for ages in groups if (bands := standard.bands_in(ages))}
        self._lacking: list[tuple[Cell, str]] = []

    def cells(self) -> Iterator[AdjustedCell]:
        if self._records.persons["birth"].isna().all():
            return
        time = cohort_time(self._records, [band.label for bands in self._bands.values() for band in bands])
        first_ages = np.array([band.start for band in time.bands])
        for cell, pieces in cells(time, list(self._bands)):
            if bands := self._bands.get(cell.age_group):
                known = pieces[pieces["band"] >= 0]
                band = np.searchsorted([each.end for each in bands], first_ages[known["band"]], side="right")
                days = np.bincount(band, known["days"], len(bands))
                if days.all():
                    yield self._adjusted(cell, bands, known, band, len(known) < len(pieces))
                else:
                    self.lacks(cell, f"nobody is followed at ages {bands[int(days.argmin())].label}.")

    def _adjusted(
        self, cell: Cell, bands: list[AgeGroup], pieces: pd.DataFrame, band: Integers, some_unknown: bool
    ) -> AdjustedCell:
        counts = self._standard.counts(bands)
        assert counts is not None
        shares = standard_shares(counts)
        size = thin_band_size(shares, pieces["person"].groupby(band).nunique())
        own_bands = tuple(self._standard.bands) != DEFAULT_BANDS
        flag = join_flags(
            _THIN_BAND if size < SMALLEST_ADJUSTED_SIZE else None,
            _UNKNOWN_AGES if some_unknown else None,
            _OWN_STANDARD if self._standard.own else None,
            caveat(f"adjusted in the bands {', '.join(each.label for each in bands)}") if own_bands else None,
        )
        return AdjustedCell(cell, bands, shares, pieces, band, flag)

    def lacks(self, cell: Cell, reason: str) -> None:
        self._lacking.append((cell, reason))

    def findings(self) -> list[Finding]:
        """One for all the cells that lack an adjusted number, once `cells` has been gone through."""
        if not self._lacking:
            return []
        (cell, reason), *others = self._lacking
        more = f" (and {len(others):,} more)" if others else ""
        example = self._records.spec.setting("adjustment_bands", ["18-64", "65+"])
        message = (
            f"An age-adjusted number is lacking for {cell.year}, {cell.sex}/{cell.age_group}/{cell.subgroup}"
            f"{more}: {reason} For other bands, give {example}."
        )
        return [Finding("info", "no_age_adjustment", message, self._records.file.table.name)]
