"""Names for the kinds of NumPy array that the package passes around, and small steps on them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
# A value for each group, or one for them all.
Numbers = Floats | float

# A decorator, for work on many groups at once: one that has no answer gets NaN, which is no cause to warn.
allowing_nan = np.errstate(divide="ignore", invalid="ignore", over="ignore")


def is_close(one: Numbers, other: Numbers) -> Mask:
    """As `math.isclose`, for finite numbers."""
    return np.abs(one - other) <= 1e-9 * np.maximum(np.abs(one), np.abs(other))


def renumbered(codes: Integers, count: int) -> tuple[Integers, Integers]:
    """Each code's position among those that occur, and those codes."""
    occurs = np.bincount(codes, minlength=count) > 0
    return (np.cumsum(occurs) - 1)[codes], np.flatnonzero(occurs)
