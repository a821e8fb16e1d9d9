"""A life table from whichever of its columns a publisher prints: mx, qx, lx, dx, Lx, Tx or ex."""

from collections.abc import Mapping

import numpy as np

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.life_table import (
    RADIX,
    LifeTable,
    band_names,
    from_published,
    from_rates,
    lived_fractions,
    survival,
)
from healthindex.estimators.open_band import doubt_about_last_band
from healthindex.estimators.standard_mortality import rising_rates, standard_rates
from healthindex.findings import warn

# Each gives a table by itself. The first one that is printed is used.
SUFFICIENT = ("lx", "qx", "mx", "Lx", "Tx", "dx")
FUNCTIONS = (*SUFFICIENT, "ex", "ax")

_SCALES = np.array([1, 100, 1000, 10_000, 100_000])
# With more than this share alive at its last age, a table that does not say how it ends is cut off.
_FEW_SURVIVORS = 0.1
_NEGLIGIBLE_SURVIVORS, _NEGLIGIBLE_YEARS = 0.001, 0.005
_MOST_OF_STANDARD = 1.3
_YEARS_CONTINUED = 100
# A table that dies out before this age is not of people, and its end is taken as printed.
_YOUNGEST_OLD_AGE = 60
# How far a printed ex may lie from ours: by rounding; and where Lx is ours, by another way to reckon it.
_ROUNDED_YEARS, _ANOTHER_METHOD_YEARS = 0.06, 0.5

Printed = Mapping[str, Floats]


def from_printed(starts: Integers, columns: Printed, *, says_open: bool) -> LifeTable:
    """`columns` holds any of FUNCTIONS, NaN where empty. `says_open`: the last label is like `85+`."""
    given = {
        name: columns[name] for name in FUNCTIONS if name in columns and not np.isnan(columns[name]).all()
    }
    given |= {name: _per_person(name, starts, given[name]) for name in ("qx", "mx") if name in given}
    lived = _fractions(starts, given)
    # The last row of qx is not needed, and is often left empty.
    whole = [
        name
        for name in SUFFICIENT
        if name in given and not np.isnan(given[name][: -1 if name == "qx" else None]).any()
    ]
    if not whole:
        name = next((name for name in SUFFICIENT if name in given), None)
        where = (
            f"{name} is lacking at {band_names(starts, np.isnan(given[name]))}"
            if name
            else "The cells are empty"
        )
        raise EstimationError(f"{where}, so there is no life table.")
    if "Tx" in whole and "Lx" not in whole:
        given["Lx"] = -np.diff(given["Tx"], append=0)
    alive = _survivors(whole[0], starts, given, lived)
    if not alive[0] > 0:
        raise EstimationError("The life table starts with no survivors.")
    has_years = whole[0] in ("lx", "Lx", "Tx") and "Lx" in given and not np.isnan(given["Lx"][:-1]).any()
    if has_years:
        closed = given["Lx"][:-1]
    elif whole[0] == "mx":
        closed = survival(starts, np.append(given["mx"][:-1], 1), lived)[1][:-1]
    else:
        closed = np.diff(starts) * (alive[1:] - lived * np.diff(alive))
    if not has_years:
        given = {name: values for name, values in given.items() if name not in ("Lx", "Tx")}
    if alive[-1] > 0:
        years = np.append(closed, alive[-1] * _LastRow(starts, alive, closed, given, says_open).years_left())
    else:
        years = np.append(closed, np.nan_to_num(given["Lx"][-1]) if has_years else 0)
    table = from_published(starts, alive, years)
    if "ex" in given:
        _check_against(given["ex"][0], table.expectancy()[0], is_exact=has_years and whole[0] == "lx")
    return table


def _per_person(name: str, starts: Integers, values: Floats) -> Floats:
    """Offices print rates per 100, 1,000 or 100,000. The scale nearest to human mortality is meant."""
    usual = standard_rates(starts) * (np.diff(starts, append=starts[-1] + 1) if name == "qx" else 1)
    known = values > 0
    if not np.nanmax(values) > 1:
        return values
    times = np.median(np.log(values[known] / usual[known]))
    allowed = _SCALES[np.nanmax(values) <= _SCALES] if name == "qx" else _SCALES
    if not len(allowed) or (name == "qx" and times < np.log(_SCALES[1]) / 2):
        raise EstimationError(f"qx is over 1 at {band_names(starts, values > 1)}, so it is no probability.")
    certain = name == "qx" and values[-1] in allowed
    scale = values[-1] if certain else allowed[np.argmin(np.abs(np.log(allowed) - times))]
    if scale > 1:
        warn(f"{name} is read as per {scale:,.0f}, going by its size.")
    return values / scale


def fractions_of_bands(starts: Integers, ax: Floats) -> Floats:
    """ax is a fraction of the band in some tables and years in others; only years can pass 1."""
    given, width = ax[:-1], np.diff(starts)
    fractions = np.append(given / width if (given > 1).any() else given, np.nan)
    if (wrong := (fractions < 0) | (fractions > 1)).any():
        raise EstimationError(
            f"At {band_names(starts, wrong)}, ax is {ax[wrong][0]:g}, which lies outside its age band."
        )
    return fractions


def _fractions(starts: Integers, given: Printed) -> Floats:
    if "ax" in given:
        return lived_fractions(starts, fractions_of_bands(starts, given["ax"]))
    lived = lived_fractions(starts)
    dying = -np.diff(given["lx"]) if "lx" in given else given.get("qx", given.get("mx", np.zeros(0)))
    # Deaths crowd into the first weeks of life only where the table shows an infant peak.
    if len(dying) > 1 and len(lived) > 1 and dying[0] < 2 * dying[1] / (starts[2] - starts[1]):
        lived[0] = 0.5
    return lived


def _survivors(name: str, starts: Integers, given: Printed, lived: Floats) -> Floats:
    if name == "lx":
        return given["lx"]
    if name == "qx":
        return RADIX * np.cumprod(np.append(1, 1 - given["qx"][:-1]))
    if name == "mx":
        return from_rates(
            starts, np.append(given["mx"][:-1], 1), fractions=np.append(lived, np.nan)
        ).survivors
    if name == "dx":
        alive = np.cumsum(given["dx"][::-1])[::-1]
        if abs(alive[0] / 10 ** np.round(np.log10(max(alive[0], 1e-9))) - 1) > 0.01:
            raise EstimationError("dx does not add up to a round number of births, so rows are lacking.")
        return alive
    return _survivors_from_years(starts, given["Lx"])


def _survivors_from_years(starts: Integers, years: Floats) -> Floats:
    """A band's years over its width are the survivors at about its middle."""
    width = np.diff(starts)
    if len(width) < 2:
        raise EstimationError("Lx alone needs three age bands or more. Add lx.")
    middles, alive = starts[:-1] + width / 2, np.log(np.maximum(years[:-1] / width, 1e-9))
    # Straight lines in the logarithm, run on to the first and the last age.
    slopes = np.diff(alive) / np.diff(middles)
    before = np.clip(np.arange(len(starts)) - 1, 0, len(slopes) - 1)
    survivors = np.exp(alive[before] + slopes[before] * (starts - middles[before]))
    births = 10 ** np.ceil(alive[0] / np.log(10) - 1e-9)
    if starts[0] == 0 and years[0] / width[0] > 0.8 * births:
        survivors[0] = births
    warn("There is no lx, so survivors are interpolated from Lx. Expectancies at old ages are approximate.")
    return np.minimum.accumulate(survivors)


class _LastRow:
    """The life expectancy at the last age, whether that row is an open band or just the last printed."""

    def __init__(
        self, starts: Integers, alive: Floats, closed: Floats, given: Printed, says_open: bool
    ) -> None:
        self._starts, self._given, self._says_open = starts, given, says_open
        self._age, self._share = int(starts[-1]), alive[-1] / alive[0]
        last = {name: given[name][-1] if name in given else np.nan for name in FUNCTIONS}
        self._qx, self._mx, self._ex = last["qx"], last["mx"], last["ex"]
        self._own, self._onward = last["Lx"] / alive[-1], last["Tx"] / alive[-1]
        self._is_open = says_open or last["qx"] == 1 or last["dx"] >= 0.99 * alive[-1]
        # The band before shows what the last one would be like, were it closed.
        died = alive[-2] - alive[-1] if len(closed) else np.nan
        self._width = int(starts[-1] - starts[-2]) if len(closed) else 0
        self._rate = float(died / closed[-1]) if len(closed) else np.nan
        self._runs_out = alive[-1] <= died * (1 + 1e-6)

    def years_left(self) -> float:
        if self._own > 0 and not self._is_a_closed_band():
            return self._own
        printed = self._onward if self._onward > 1.01 * np.nan_to_num(self._own) else self._ex
        if printed > 0:
            if self._own > 0 and self._share > _NEGLIGIBLE_SURVIVORS:
                warn(
                    f"The table stops early, at age {self._age}. Later years are taken from its own ex or Tx."
                )
            return printed
        if not (self._own > 0 or self._qx < 1) and (years := self._from_its_rate() or self._dying_out()):
            return years
        is_told = self._is_open and self._age >= _YOUNGEST_OLD_AGE
        if not (self._rate > 0 and (is_told or self._share <= _FEW_SURVIVORS)):
            advice = (
                ""
                if self._says_open
                else f" If the last row holds everyone from that age on, label it {self._age}+."
            )
            raise EstimationError(
                f"The table is cut off: it stops at age {self._age} with {self._share:.0%} still alive. "
                f"Add the older ages, or the column ex.{advice}"
            )
        # A low rate in one small band must not give years that no population has.
        most = _MOST_OF_STANDARD / standard_rates(self._starts[-1:])[0]
        left = min(float(self._continued().expectancy()[0]), most)
        if self._share * left > _NEGLIGIBLE_YEARS:
            warn(
                f"The table does not give the years lived from age {self._age} on. They are taken as "
                f"{left:.1f}, from death rates that go on rising; {self._share * left:.2f} years at the "
                "first age rest on that."
            )
        return left

    def _continued(self) -> LifeTable:
        later = np.arange(_YEARS_CONTINUED)
        since = later.astype(np.float64) + (self._width + 1) / 2
        return from_rates(self._age + later, rising_rates(self._rate, since))

    def _is_a_closed_band(self) -> bool:
        """Whether its person-years are those of one more band, and not of all later ages."""
        if self._says_open or self._own > self._width:
            return False
        if self._ex > 0 or self._onward > self._own:
            return max(np.nan_to_num([self._ex, self._onward])) > self._own + _ROUNDED_YEARS
        if self._is_open or not self._rate > 0:
            return not self._is_open
        years = self._continued().person_years / RADIX
        band, onward = years[: self._width].sum(), years.sum()
        return bool(onward > 1.25 * band and 0.85 * band < self._own < np.sqrt(band * onward))

    def _from_its_rate(self) -> float | None:
        if not self._mx > 0:
            return None
        if doubt := doubt_about_last_band(self._starts, self._given["mx"], says_open=self._is_open):
            if not self._is_open:
                return None
            warn(doubt)
        return 1 / self._mx

    def _dying_out(self) -> float | None:
        """Half the band, where the last survivors are no more than the band before took."""
        is_young = self._age < _YOUNGEST_OLD_AGE
        ends = (self._runs_out and (is_young or self._share <= _FEW_SURVIVORS)) or (
            self._is_open and is_young
        )
        return self._width / 2 if ends and not self._says_open else None


def _check_against(printed: float, ours: float, *, is_exact: bool) -> None:
    gap = abs(printed - ours)
    if gap > (_ROUNDED_YEARS if is_exact else _ANOTHER_METHOD_YEARS):
        raise EstimationError(
            f"The person-years give {ours:.2f} years, but ex is {printed:g}. A row was changed or lost."
        )
    if gap > _ROUNDED_YEARS:
        warn(f"The table prints ex {printed:g} at its first age, and its other columns give {ours:.2f}.")
