"""Age adjustment of a cohort's or a health plan's cells: the bands, their shares and their time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from healthindex.errors import Finding, UsageError
from healthindex.estimators.age_groups import AgeGroup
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
)
from healthindex.indicators.adjustment import Adjustment
from healthindex.indicators.cohort_cells import Cell, cells
from healthindex.settings import Settings
from healthindex.sources.cohorts.person_time import cohort_time
from healthindex.sources.cohorts.records import Records

_THIN_BAND = unreliable("an age band has too few persons for its share of the standard")
_UNKNOWN_AGES = caveat("persons of unknown age are left out")


def _adjustment(labels: Sequence[str], counts: Mapping[str, float]) -> Adjustment:
    standard = tuple((AgeGroup.parse(label), count) for label, count in counts.items())
    bands = tuple(map(AgeGroup.parse, labels or counts)) or DEFAULT_BANDS
    if not standard and bands[-1].start > US_2000_OPEN_AGE:
        raise UsageError(
            f"the 2000 US standard ends with {US_2000_OPEN_AGE}+, so adjustment_bands cannot divide "
            "those ages. Join the oldest bands, or give a standard_population."
        )
    return Adjustment(bands, standard, is_default=not standard and bands == DEFAULT_BANDS)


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


class AdjustedCells:
    """The cells that have time in every band. Time is cut anew, so that the stored age groups stay."""

    def __init__(self, records: Records, age_groups: Sequence[str], settings: Settings) -> None:
        self._records, self._adjustment = records, _adjustment(*records.spec.adjustment(settings))
        self._standards = {
            ages.label: counts
            for ages in (*map(AgeGroup.parse, age_groups), self._adjustment.ages)
            if (counts := self._adjustment.populations(ages)) and min(counts).start == ages.start
        }
        self._lacking: list[tuple[Cell, str]] = []

    def __iter__(self) -> Iterator[AdjustedCell]:
        if self._records.persons["birth"].isna().all():
            return
        time = cohort_time(
            self._records, [band.label for bands in self._standards.values() for band in bands]
        )
        first_ages = np.array([band.start for band in time.bands])
        for cell, pieces in cells(time, list(self._standards)):
            if bands := list(self._standards.get(cell.age_group, ())):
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
        shares = standard_shares(list(self._standards[cell.age_group].values()))
        size = thin_band_size(shares, pieces["person"].groupby(band).nunique())
        flag = join_flags(
            _THIN_BAND if size < SMALLEST_ADJUSTED_SIZE else None,
            _UNKNOWN_AGES if some_unknown else None,
            self._adjustment.caveat,
        )
        return AdjustedCell(cell, bands, shares, pieces, band, flag)

    def lacks(self, cell: Cell, reason: str) -> None:
        self._lacking.append((cell, reason))

    def findings(self) -> list[Finding]:
        """One for all the cells that lack an adjusted number, once all have been gone through."""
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
