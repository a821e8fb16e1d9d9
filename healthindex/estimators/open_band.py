"""Whether a table's last row holds everyone who is left, or the table was cut off there."""

from healthindex.estimators.arrays import Floats, Integers, Mask, allowing_nan
from healthindex.estimators.remarks import AT_ONCE, Remarks
from healthindex.estimators.standard_mortality import standard_rates

# Years left in the last band, as a multiple of the standard's. No large population comes near the first.
_DOUBTFUL, _IMPOSSIBLE = 1.6, 2.5
# From here on, a band and an open band differ too little to tell apart.
_OLDEST_TOLD = 80
_OLDEST_SINGLE_YEAR_TOLD = 90
# An open band's rate is well above that of the single year before it.
_LEAST_RISE = 1.25
_WIDEST_REGULAR = 10


def doubt_about_last_band(starts: Integers, rates: Floats, *, says_open: bool) -> str | None:
    """Why the last death rate may not be that of all ages from there on; None if it can be.

    Raises EstimationError where it cannot be, unless its label `says_open`.
    """
    return _doubt(starts, rates) if _is_doubtful(starts, rates, says_open, AT_ONCE) else None


def check_last_band(starts: Integers, rates: Floats, *, says_open: bool, remarks: Remarks = AT_ONCE) -> Mask:
    """Warn of the `doubt_about_last_band` of each table, and tell which have one."""
    is_doubtful = _is_doubtful(starts, rates, says_open, remarks)
    remarks.warn(is_doubtful, lambda at: _doubt(starts, rates[at]))
    return is_doubtful


@allowing_nan
def _is_doubtful(starts: Integers, rates: Floats, says_open: bool, remarks: Remarks) -> Mask:
    age, years = int(starts[-1]), 1 / rates[..., -1]
    ratio = years * standard_rates(starts[-1:])[0]
    is_unsaid = not says_open and age <= _OLDEST_TOLD
    is_doubtful = ratio > (_DOUBTFUL if is_unsaid else _IMPOSSIBLE)
    if len(starts) == 1:
        return is_doubtful
    width, last, before = starts[-1] - starts[-2], rates[..., -1], rates[..., -2]
    if is_unsaid and width <= _WIDEST_REGULAR:
        remarks.refuse(
            (last > before) & (ratio > _IMPOSSIBLE),
            lambda at: (
                f"The table seems to be cut off: as the open band {age}+, its last row would leave "
                f"{years[at]:.0f} more years to live. Add the older ages. If the row does hold them all, "
                f"label it {age}+."
            ),
        )
    may_be_one_year = width == 1 and age <= _OLDEST_SINGLE_YEAR_TOLD and not says_open
    return is_doubtful | (may_be_one_year & (last < _LEAST_RISE * before))


def _doubt(starts: Integers, rates: Floats) -> str:
    age, years = starts[-1], 1 / rates[-1]
    return (
        f"The last row is taken as ages {age} and over, which leaves {years:.0f} more years to live in "
        f"the open band {age}+. If older ages or some deaths are lacking, life expectancy is too high."
    )
