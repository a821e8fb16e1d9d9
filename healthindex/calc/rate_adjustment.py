"""Age adjustment in `calc rates`: the bands, their standard shares, and each group's adjusted rates."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells
from healthindex.calc.rate_groups import LONGEST_LIFE, RateGroups
from healthindex.errors import DataError, EstimationError
from healthindex.estimators.admission_rates import PER, unseen_stay
from healthindex.estimators.admission_standardised import adjusted_from_persons, adjusted_from_totals
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Integers, allowing_nan
from healthindex.estimators.few_events import Estimate, plain
from healthindex.estimators.quantities import quantities
from healthindex.estimators.remarks import Remarks
from healthindex.estimators.standardise import DEFAULT_BANDS, standard_shares, us_2000_counts
from healthindex.findings import warn
from healthindex.indicators.domains import StandardCell
from healthindex.settings import consecutive_bands
from healthindex.tables.ages import bands_from_first_ages, could_be_first_ages
from healthindex.tables.values import parse_age_band

ADJUSTED = "_age_adjusted"
# The 2000 US standard's last class.
_US_OPEN_AGE = 85
_NARROWEST_GROUPS = 5
_AGE_WORD = re.compile(r"(?<![a-z])age|Age|AGE")


@dataclass(frozen=True)
class Adjustment:
    """`band_of_row` is each row's position among the bands, or -1."""

    bands: list[AgeGroup]
    shares: Floats
    band_of_row: np.ndarray
    standard: str

    def __str__(self) -> str:
        return f"age-adjusted to {self.standard} in the bands {', '.join(band.label for band in self.bands)}"

    @allowing_nan
    def rates(self, records: pd.DataFrame, groups: RateGroups, h: float, remarks: Remarks) -> list[Estimate]:
        """`records` has the table's rows."""
        totals = self._by_band(records, groups.group_of_row)
        years, is_empty = totals["years"], ~(totals["years"] > 0)
        labels = np.array([band.label for band in self.bands])
        remarks.warn(
            is_empty.any(axis=1),
            lambda at: (
                f"There is no age-adjusted rate, since nobody is observed at ages "
                f"{', '.join(labels[is_empty[at]])}. Its comparisons are crude. Give wider or fewer "
                "--adjustment-bands."
            ),
        )
        rows, of_days = [], f"patient_days:ratio{ADJUSTED}"
        if groups.persons is not None:
            own, among = self._by_band(records, groups.persons.record_of_row), groups.persons.groups
            adjusted = partial(adjusted_from_persons, shares=self.shares, years=own["years"], groups=among)
            if "events" in own:
                rows.append(adjusted(f"ratio{ADJUSTED}", events=own["events"], next_event=h))
            if (days := own.get("patient_days")) is not None:
                rows.append(adjusted(of_days, events=days, next_event=unseen_stay(days.sum(axis=1), among)))
        if "events" in totals:
            rows.append(
                adjusted_from_totals(f"f_adjusted{ADJUSTED}", self.shares, totals["events"], years, h)
            )
        if groups.persons is None and "patient_days" in totals:
            rate = PER * (self.shares * totals["patient_days"] / years).sum(axis=1)
            rows.append(plain(quantities(of_days, rate)))
        return rows

    def _by_band(self, records: pd.DataFrame, owners: Integers) -> dict[str, Floats]:
        """The sums of each column, with a row for each owner of rows and a column for each band."""
        used, shape = self.band_of_row >= 0, (owners.max() + 1, len(self.bands))
        cell = owners[used] * len(self.bands) + self.band_of_row[used]
        return {
            str(name): np.bincount(cell, values[used], math.prod(shape)).reshape(shape).astype(float)
            for name, values in records.items()
        }


def age_adjustment(
    cells: Cells, years: Floats, bands: list[AgeGroup], standard: list[StandardCell], *, totals: bool
) -> Adjustment | None:
    """None where the table has no ages to adjust for. Ages that are of no use stop only one who asked."""
    asked = bool(bands or standard or cells.given("age"))
    column = cells.require("age") if asked else cells.peek("age")
    if column is None or (column in cells.by and not asked):
        if column is None and cells.by:
            _warn_of_other_age_column(cells)
        return None
    try:
        ages = _ages(cells, column, totals)
        adjustment = _adjustment(ages, years, bands, standard)
    except (DataError, EstimationError) as error:
        if asked:
            raise
        warn(
            f"The rates and comparisons are crude, since {column} does not serve to adjust them. "
            f"{str(error).splitlines()[0]}"
        )
        return None
    if len(adjustment.bands) < 2:
        if len(set(ages)) > 1 and (asked or cells.by):
            warn(
                f"The rates and comparisons are crude, since every {column} is in the band "
                f"{adjustment.bands[0].label}. To adjust them, give ages in years and narrower "
                "--adjustment-bands."
            )
        return None
    cells.use("age", column)
    if outside := int((adjustment.band_of_row < 0).sum()):
        warn(f"The age-adjusted rates leave out {outside:,} rows, whose {column} is unknown or in no band.")
    return adjustment


def _warn_of_other_age_column(cells: Cells) -> None:
    for column in cells.unused:
        if column in cells.ignored or column not in cells.table.saved:
            continue
        texts = cells.table.saved[column].head(1000).dropna().astype(str).unique()[:50]
        bands = [parse_age_band(text) for text in texts]
        banded = (
            len(texts) > 1
            and all(bands)
            and any(band and band.start >= 50 and band.end == NO_UPPER_AGE for band in bands)
        )
        if banded or _AGE_WORD.search(column):
            warn(
                f"The comparisons are crude. If {column} holds ages, adjust them with --column age={column}."
            )
            return


def _ages(cells: Cells, column: str, totals: bool) -> list[AgeGroup | None]:
    table = cells.table
    years, not_numbers = table.numbers_as_written(column)
    if not_numbers:
        ages = [None if band == AgeGroup() else band for band in table.age_bands(column)]
    else:
        single = [AgeGroup(age, age + 1) for age in range(LONGEST_LIFE)]
        ages = [single[int(age)] if 0 <= age < LONGEST_LIFE else None for age in years.tolist()]
    known = sorted(set(filter(None, ages)))
    steps = np.diff([band.start for band in known if band.start != 1])
    if (
        totals
        and None not in ages
        and len(steps)
        and steps.min() >= _NARROWEST_GROUPS
        and could_be_first_ages(known)
    ):
        return list(bands_from_first_ages(table, column, list(filter(None, ages)), [], cells.faults))
    return ages


def _adjustment(
    ages: list[AgeGroup | None], years: Floats, chosen: list[AgeGroup], standard: list[StandardCell]
) -> Adjustment:
    """Bands in which no group has anybody are left out of the standard."""
    seen = sorted({age for age, time in zip(ages, years, strict=True) if age and time > 0})
    candidates = [chosen] if chosen else _usual_bands(seen, standard)
    faults = [_misfit(bands, seen, standard) for bands in candidates]
    if all(faults):
        raise EstimationError(f"{faults[0]} Give --adjustment-bands that fit.")
    bands = [band for band in candidates[faults.index("")] if any(map(band.overlap, seen))]
    if not bands:
        raise EstimationError("No row has an age within the bands of adjustment.")
    counts = _standard_counts(bands, standard)
    bands = [band for band, count in zip(bands, counts, strict=True) if count > 0]
    position = {age: at for age in seen for at, band in enumerate(bands) if band.overlap(age)}
    band_of_row = np.array([position.get(age, -1) if age else -1 for age in ages])
    source = "the given standard" if standard else "the 2000 US standard"
    return Adjustment(bands, standard_shares(counts[counts > 0]), band_of_row, source)


def _usual_bands(seen: list[AgeGroup], standard: list[StandardCell]) -> list[list[AgeGroup]]:
    """In order of choice: the table's own age groups, the standard's, and the usual six."""
    found = []
    for bands in (seen, sorted({cell.ages for cell in standard})):
        is_grouped = sum(band.end - band.start > 1 for band in bands) > 1 or len(bands) == 1
        if is_grouped and not any(a.overlap(b) for a, b in pairwise(bands)):
            oldest = [band for band in bands if band.end > _US_OPEN_AGE and not standard]
            merged = [AgeGroup(oldest[0].start, oldest[-1].end)] if oldest else []
            found.append([band for band in bands if band not in oldest] + merged)
    return [*found, list(DEFAULT_BANDS)]


def _misfit(bands: list[AgeGroup], seen: list[AgeGroup], standard: list[StandardCell]) -> str:
    """Why these bands will not do, or nothing."""
    for owner, groups in (("table", seen), ("standard", {cell.ages for cell in standard})):
        for group in sorted(groups):
            if cut := [band for band in bands if band.overlap(group) not in (None, group)]:
                return f"The band {cut[0].label} splits the {owner}'s age group {group.label}."
    if not standard and (late := [band for band in bands if band.start > _US_OPEN_AGE]):
        return f"The 2000 US standard ends with {_US_OPEN_AGE}+, so it has no band {late[0].label}."
    return ""


def _standard_counts(bands: Sequence[AgeGroup], standard: list[StandardCell]) -> Floats:
    if not standard:
        return us_2000_counts(bands)
    if len({cell.sex for cell in standard}) > 1:
        warn("The standard's sexes are added together: these rates are adjusted for age alone.")
    if unseen := [cell.ages for cell in standard if not any(map(cell.ages.overlap, bands))]:
        listed = ", ".join(ages.label for ages in sorted(set(unseen))[:10])
        warn(f"The standard's ages {listed} are left out, since no row or no band has them.")
    return np.array([sum(cell.population for cell in standard if band.overlap(cell.ages)) for band in bands])


def chosen_bands(labels: str | Sequence[str] | None) -> list[AgeGroup]:
    if labels is None:
        return []
    parts = (labels if isinstance(labels, str) else ",".join(map(str, labels))).split(",")
    return consecutive_bands("--adjustment-bands", parts)
