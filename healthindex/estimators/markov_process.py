"""Transition probabilities and expected durations of a continuous-time Markov process.

Chiang 1976, Health Services Research 11:442, formulas 1-8. His closed forms divide by differences of
roots, and fail where roots repeat or are zero; the matrix exponential has no such case.
"""

import numpy as np
from numpy.typing import NDArray

from healthindex.estimators.arrays import Mask

YEAR = 365.25
DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": YEAR / 12, "years": YEAR}

# At a norm of 1/2, the next term is under 1e-19.
_TERMS = 16


def generator(rates: NDArray) -> NDArray:
    """Matrices of rates, with the diagonal set so that each row sums to 0 (Chiang 1976, formula 1)."""
    identity = np.eye(rates.shape[-1])
    moves = rates * (1 - identity)
    return moves - identity * moves.sum(axis=-1, keepdims=True)


def probabilities_and_durations(rates: NDArray, period: float) -> tuple[NDArray, NDArray]:
    """From state i, the chance of being in j after `period`, and the time expected in j until then.

    `rates` is a square matrix, or a stack of them. Death is a state like any other, whose row is 0:
    its column gives Chiang's Q and epsilon. exp([[V, I], [0, 0]] t) holds exp(V t) and its integral.
    """
    size = rates.shape[-1]
    augmented = np.zeros((*rates.shape[:-2], 2 * size, 2 * size), dtype=np.result_type(rates, float))
    augmented[..., :size, :size] = generator(rates) * period
    augmented[..., :size, size:] = np.eye(size)
    both = exponential(augmented)
    return both[..., :size, :size], both[..., :size, size:] * period


def exponential(matrices: NDArray) -> NDArray:
    """The exponential of each matrix in a stack, by scaling and squaring its Taylor series.

    Unlike SciPy's, this solves no equations. So a probability is exactly 0 where no path leads, and
    small matrices start no BLAS threads, which on a busy machine cost many times the work itself.
    """
    norm = np.abs(matrices).sum(axis=-1).max(initial=1)
    squarings = int(np.ceil(np.log2(norm))) + 1
    scaled, identity = matrices / 2.0**squarings, np.eye(matrices.shape[-1])
    result = identity + scaled / _TERMS
    for power in range(_TERMS - 1, 0, -1):
        result = identity + scaled @ result / power
    for _ in range(squarings):
        result = result @ result
    return result


def reachable(allowed: Mask) -> Mask:
    """Whether some path of allowed moves, or of none, leads from state i to state j."""
    paths = allowed | np.eye(len(allowed), dtype=bool)
    for _ in range(len(allowed).bit_length()):
        paths = paths @ paths
    return paths
