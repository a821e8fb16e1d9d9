"""The maximum of a smooth function of a few parameters, such as a log likelihood.

The function takes many points at once, a row each, so that one call gives all its derivatives.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from healthindex.estimators.arrays import Floats, allowing_nan

Function = Callable[[Floats], Floats]

_STEP = 1e-4
_MOST_STEPS = 30
_LONGEST_MOVE = 2
# After a move this short, what is left is its square, which is under the derivatives' own error.
_LAST_MOVE = 1e-5
# A lesser curvature than this is lost in the rounding of the function's values.
_FLAT = 1e-5


def derivatives(function: Function, at: Floats, step: float) -> tuple[Floats, Floats, Floats]:
    """The value, the first and the second derivatives, by central differences."""
    count = len(at)
    values = function(at + step * _offsets(count))
    up, down = values[1 : count + 1], values[count + 1 : 2 * count + 1]
    corners = values[2 * count + 1 :].reshape(4, count, count, *values.shape[1:])
    second = ((corners[0] - corners[1]) - (corners[2] - corners[3])) / (2 * step) ** 2
    return values[0], (up - down) / (2 * step), second


@cache
def _offsets(count: int) -> Floats:
    """The point itself, a step up and down each axis, and the four corners for each pair of axes."""
    axes = np.eye(count)
    corners = [a * one + b * other for a in (1, -1) for b in (1, -1) for one in axes for other in axes]
    return np.array([np.zeros(count), *axes, *-axes, *corners])


def maximise(function: Function, start: Floats, lowest: Floats, highest: Floats) -> Floats:
    """By Newton's method. Where that finds no clear peak within the bounds, by a slow and sure search."""
    peak = clear_peak(function, start, lowest, highest)
    return _search(function, start, lowest, highest) if peak is None else peak


@allowing_nan
def clear_peak(function: Function, start: Floats, lowest: Floats, highest: Floats) -> Floats | None:
    """By Newton's method alone. None where that leaves the bounds, or ends where the function is flat."""
    at, best, move = start, -np.inf, np.zeros_like(start)
    for _ in range(_MOST_STEPS):
        value, slope, second = derivatives(function, at + move, _STEP)
        if not np.isfinite(second).all():
            return None
        if value < best:
            move = move / 2
            continue
        at, best = at + move, float(value)
        curvatures, axes = np.linalg.eigh(-second)
        # Taking each curvature's size makes the move go uphill even where the function is not concave.
        move = axes @ (slope @ axes / np.maximum(abs(curvatures), _FLAT))
        if (length := abs(move).max()) < _LAST_MOVE:
            return at + move if curvatures[0] > _FLAT else None
        move *= min(1, _LONGEST_MOVE / length)
        if ((at + move < lowest) | (at + move > highest)).any():
            return None
    return None


def _search(function: Function, start: Floats, lowest: Floats, highest: Floats) -> Floats:
    from scipy.optimize import minimize

    simplex = start + np.vstack([np.zeros_like(start), np.diag([0.3, *np.ones(len(start) - 1)])])
    return minimize(
        lambda at: -function(at[None])[0],
        start,
        method="Nelder-Mead",
        bounds=list(zip(lowest, highest, strict=True)),
        options={"xatol": 1e-8, "fatol": 1e-12, "maxiter": 2000, "initial_simplex": simplex},
    ).x
