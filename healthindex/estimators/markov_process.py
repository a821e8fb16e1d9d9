"""Transition probabilities and expected durations of a continuous-time Markov process.

Chiang 1976, Health Services Research 11:442, formulas 1-8. His closed forms divide by differences of
roots, and fail where roots repeat or are zero; the matrix exponential has no such case.
"""

import numpy as np
from numpy.typing import NDArray

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
YEAR = DAYS_IN["years"]


def generator(rates: NDArray) -> NDArray:
    """Square matrices of rates, with the diagonal set so that each row sums to 0 (formula 1)."""
    identity = np.eye(rates.shape[-1])
    moves = rates * (1 - identity)
    return moves - identity * moves.sum(axis=-1, keepdims=True)


def probabilities_and_durations(rates: NDArray, period: float) -> tuple[NDArray, NDArray]:
    """From state i, the chance of being in j after `period`, and the time expected in j until then.

    `rates` is a square matrix, or a stack of them. Death is a state like any other, whose row is 0:
    its column gives Chiang's Q and epsilon. exp([[V, I], [0, 0]] t) holds exp(V t) and its integral.
    """
    from scipy.linalg import expm

    size = rates.shape[-1]
    augmented = np.zeros((*rates.shape[:-2], 2 * size, 2 * size), dtype=np.result_type(rates, float))
    augmented[..., :size, :size] = generator(rates) * period
    augmented[..., :size, size:] = np.eye(size)
    exponential = expm(augmented)
    # Rounding must not leave a trace of probability where no path leads.
    possible = reachable((rates != 0).reshape(-1, size, size).any(axis=0))
    return exponential[..., :size, :size] * possible, exponential[..., :size, size:] * possible * period


def reachable(allowed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether some path of allowed moves, or of none, leads from state i to state j."""
    paths = allowed | np.eye(len(allowed), dtype=bool)
    for _ in range(len(allowed).bit_length()):
        paths = paths @ paths
    return paths
