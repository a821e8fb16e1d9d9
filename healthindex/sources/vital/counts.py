"""One table's rows of deaths and population as arrays by age, with the rows that its publisher left out."""

import math
from dataclasses import dataclass

import numpy as np

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Integers, Mask, Numbers
from healthindex.estimators.life_table import band_names
from healthindex.estimators.standard_mortality import standard_people, standard_rates
from healthindex.estimators.suppression import Deaths, fill_suppressed
from healthindex.sources.vital.checks import Columns
from healthindex.sources.vital.raw import LeftOutRows
from healthindex.tables.ages import BAND, TOTAL, UNSTATED

_MOST_UNSTATED = 0.05
# A cell that should hold this many times its upper bound was not hidden for being small.
_FAR_TOO_MANY = 12


class UnknownDeathsError(EstimationError):
    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Counts:
    """One entry an age band. `shown` is NaN where deaths are unknown and have no bounds."""

    starts: Integers
    shown: Floats
    hidden_least: Floats
    hidden_most: Floats
    # The share of the band's people whose deaths are hidden.
    hidden_share: Floats
    population: Floats
    has_row: Mask
    # The word for each cell that holds no count, and its line.
    unknown: np.ndarray
    lines: Integers
    # The least and the most deaths of unstated age.
    unstated: tuple[Numbers, Numbers]
    # From the total row; NaN without one.
    all_deaths: float
    everyone: float
    provisional: bool
    says_open: bool

    def deaths(self, population: Floats, sex: str) -> Deaths:
        """With suppressed cells filled in. `population` weighs them, and may be NaN where it is unknown."""
        if (unknown := np.isnan(self.shown)).any():
            raise self._unknown(unknown, "Such a cell is not zero")
        hides_any = self.hidden_most.any()
        if not (hides_any or any(self.unstated)) and math.isnan(self.all_deaths):
            return Deaths.counted(self.shown)
        expected = self._expected(population, sex) if hides_any else np.zeros(len(self.starts))
        if not (is_small := self._is_small(expected)).all():
            raise self._unknown(
                ~is_small, "Such a cell is not zero, and among so many people it is no small count"
            )
        hidden = self.hidden_least, self.hidden_most
        deaths = fill_suppressed(self.shown, hidden, expected, self.unstated, self.all_deaths)
        if (unplaced := self._unplaced(deaths)) > _most_unplaced(deaths):
            raise UnknownDeathsError(
                f"{unplaced / deaths.counts.sum():.0%} of the deaths are in no age's row. That is too many "
                "to spread, so they are not used. Check that no rows were removed."
            )
        return deaths

    def deaths_of_many(self, population: Floats, sex: str) -> tuple[Deaths, Mask]:
        """The `deaths` of tables that are each a row of the arrays, and which of them it would not refuse.

        They must have no total row, and no unknown deaths or population.
        """
        expected = self._expected(population, sex)
        deaths = fill_suppressed(self.shown, (self.hidden_least, self.hidden_most), expected, self.unstated)
        return deaths, self._is_small(expected).all(axis=-1) & (
            self._unplaced(deaths) <= _most_unplaced(deaths)
        )

    def _is_small(self, expected: Floats) -> Mask:
        is_small = expected <= _FAR_TOO_MANY * self.hidden_most
        return is_small | (self.hidden_most == 0) | (self.hidden_share < 0.5)

    def _unplaced(self, deaths: Deaths) -> Floats:
        in_rows = (self.shown + self.hidden_most).sum(axis=-1)
        return deaths.counts.sum(axis=-1) - in_rows - (self.unstated[1] - self.unstated[0])

    def _expected(self, population: Floats, sex: str) -> Floats:
        """The hidden deaths at the standard's rates, raised or lowered to the level of the deaths shown."""
        if not (known := ~np.isnan(population)).all():
            standard = standard_people(self.starts, sex)
            per_standard = population[known] / standard[known] if known.any() else np.ones(1)
            guessed = standard * np.interp(
                self.starts, self.starts[known] if known.any() else [0], per_standard
            )
            population = np.where(known, population, guessed)
        deaths = population * standard_rates(self.starts, sex)
        shown, of_shown = (
            each.sum(axis=-1, keepdims=True) for each in (self.shown, deaths * (1 - self.hidden_share))
        )
        level = np.divide(shown, of_shown, out=np.ones(shown.shape), where=(shown != 0) & (of_shown > 0))
        return level * deaths * self.hidden_share

    def _unknown(self, bands: Mask, reason: str) -> UnknownDeathsError:
        ages = "every age" if bands.all() else band_names(self.starts, bands)
        words = " or ".join(sorted({str(word) or "no numbers" for word in self.unknown[bands]}))
        return UnknownDeathsError(
            f"deaths at {ages} are unknown, since cells are {words}. {reason}, so these deaths are not used. "
            "Give the counts, or join these bands to others.",
            int(self.lines[bands].min()),
        )


def _most_unplaced(deaths: Deaths) -> Floats:
    return np.maximum(_MOST_UNSTATED * deaths.counts.sum(axis=-1), 1)


def counts_of(rows: Columns, left_out: LeftOutRows | None = None) -> Counts | None:
    """None where no row has an age band."""
    roles = rows["role"].tolist()
    is_band = np.array([role == BAND for role in roles])
    if not len(own := rows["age_start"][is_band].astype(np.int64)):
        return None
    starts = np.array(left_out.starts) if left_out and left_out.starts else own
    least, most = left_out[:2] if left_out else (0, 0)
    at = starts.searchsorted(own)
    has_row = np.zeros(len(starts), bool)
    has_row[at] = True

    def by_band(name: str, absent: object, kind: type = float) -> np.ndarray:
        if len(own) == len(starts):
            return rows[name][is_band].astype(kind, copy=False)
        values: np.ndarray = np.full(len(starts), absent, kind)
        values[at] = rows[name][is_band]
        return values

    totals = [row for row, role in enumerate(roles) if role == TOTAL]
    all_deaths = next((float(rows["deaths"][row]) for row in totals if rows["hidden_most"][row] == 0), np.nan)
    unstated = 0.0, 0.0 if math.isnan(all_deaths) else float(most)
    if UNSTATED in roles:
        is_unstated = rows["role"] == UNSTATED
        shown = np.nansum(rows["deaths"][is_unstated])
        unstated = (
            shown + rows["hidden_least"][is_unstated].sum(),
            shown + rows["hidden_most"][is_unstated].sum(),
        )
    return Counts(
        starts,
        by_band("deaths", 0),
        by_band("hidden_least", least),
        by_band("hidden_most", most),
        by_band("hidden_share", most > 0),
        by_band("population", np.nan),
        has_row,
        by_band("unknown", "hidden, so zero or suppressed", object),
        by_band("line", min(rows["line"].tolist()), int),
        unstated,
        all_deaths,
        float(rows["population"][totals[0]]) if totals else np.nan,
        any(rows["provisional"].tolist()),
        bool(rows["says_open"][is_band][-1]),
    )
