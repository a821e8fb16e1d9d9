"""Errors from a survey's replicate weights, as R's `svrepdesign(mse = TRUE)` gives them.

The variance is a scale times the sum of squared differences between each replicate's estimate and the
whole sample's (Wolter 2007, Introduction to Variance Estimation, chapters 3 to 5).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, diags_array

from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.survey_totals import (
    CellValues,
    Estimates,
    Function,
    PsuTotals,
    SurveyDesign,
    Units,
)

_SCALES: dict[str, Callable[[int], float]] = {
    "brr": lambda count: 1 / count,
    "fay": lambda count: 1 / count,
    "jk1": lambda count: (count - 1) / count,
    "sdr": lambda count: 4 / count,
    "bootstrap": lambda count: 1 / (count - 1),
}
REPLICATE_METHODS = tuple(_SCALES)
# R takes a replicate for a combination of the others when they leave under 1e-5 of its length unexplained.
_RANK_TOLERANCE = 1e-5**2


def replicate_scale(count: int, method: str | None, rho: float | None, scale: float | None) -> float:
    """The variance's multiplier. Raises UsageError, which names the wrong setting."""
    if method is not None and method not in _SCALES:
        raise UsageError(f"replicate_method cannot be {method!r}. Choose from: {', '.join(_SCALES)}.")
    if count < 2:
        raise UsageError(f"replicate_weights gives {count} column(s). An error needs two or more.")
    if scale is not None:
        if rho is not None:
            raise UsageError("Give replicate_rho or replicate_scale, not both: each sets the multiplier.")
        if not 0 < scale < np.inf:
            raise UsageError(f"replicate_scale is {scale}. Give a number above 0.")
        return scale
    if method is None:
        raise UsageError(f"Give replicate_method ({', '.join(_SCALES)}), or replicate_scale.")
    if (method == "fay") != (rho is not None):
        raise UsageError('replicate_method = "fay" needs replicate_rho, as in 0.5. No other method takes it.')
    if rho is not None and not 0 <= rho < 1:
        raise UsageError(f"replicate_rho is {rho}. Give a number from 0 up to, but not including, 1.")
    return _SCALES[method](count) / (1 - (rho or 0)) ** 2


class ReplicateDesign(SurveyDesign):
    """`replicates` has one row a person and one column a replicate: whole weights, not factors.

    Later calls may take `weights` scaled or masked, as pooling does; the replicates follow in proportion.
    """

    def __init__(
        self,
        weights: ArrayLike,
        replicates: ArrayLike,
        method: str | None = None,
        *,
        rho: float | None = None,
        scale: float | None = None,
    ) -> None:
        whole, replicated = np.asarray(weights, dtype=float), np.asarray(replicates, dtype=float)
        self.scale = replicate_scale(replicated.shape[1], method, rho, scale)
        if len(whole) == 0:
            raise EstimationError("The sample has no rows.")
        weighted = whole > 0
        if not np.isfinite(replicated[weighted]).all():
            raise EstimationError(
                "A row with a weight lacks a replicate weight. Write 0 where it is left out."
            )
        if np.nan_to_num(replicated[~weighted]).any():
            raise EstimationError("A row has replicate weights but no weight. Check the column of weights.")
        if weighted.any() and not 0.5 < (size := replicated[weighted].mean() / whole[weighted].mean()) < 2:
            raise EstimationError(
                f"The replicate weights average {size:.3g} times the weight. Give whole weights on the same "
                "scale: if they are factors, multiply each by the weight."
            )
        self._weights = np.where(weighted, whole, 0)
        # The first column is the whole sample.
        self._factors = np.zeros((len(whole), replicated.shape[1] + 1))
        self._factors[weighted, 0] = 1
        self._factors[weighted, 1:] = replicated[weighted] / whole[weighted, None]

    def _sum(self, values: CellValues, keep: Mask) -> PsuTotals:
        rows = np.flatnonzero(keep)
        counted = values.of_rows(rows)

        def total(of: Floats) -> Floats:
            shape = (counted.cell_count, len(self._factors))
            return (csr_array((of, (counted.cell, rows)), shape=shape) @ self._factors).T

        persons = diags_array(np.bincount(counted.cell, minlength=counted.cell_count).astype(float))
        units = _Replicates(self, rows, counted.cell)
        return PsuTotals(units, total(counted.numerator), total(counted.denominator), persons.tocsc())

    def fitted(
        self,
        estimate: Floats,
        rows: NDArray[np.intp],
        weights: Floats,
        scores: Floats,
        refit: Callable[[Floats], Floats],
    ) -> Estimates:
        again = [refit(weights * factor[rows]) for factor in self._factors.T[1:]]
        units = _Replicates(self, rows, np.zeros(len(rows), dtype=np.int64))
        persons = np.full((1, len(estimate)), float(len(rows)))
        return Estimates(units, estimate, np.array([estimate, *again]) - estimate, persons)

    def degrees_of_freedom(self, rows: NDArray[np.intp]) -> int:
        """The rank of these rows' replicate weights, less one."""
        # A few rows usually have the rank of the whole design, which no more rows can raise.
        step = len(rows) // (4 * self._factors.shape[1])
        if step > 1 and self._rank(rows[::step]) >= self._whole_rank:
            return self._whole_rank - 1
        return max(min(self._rank(rows), self._whole_rank) - 1, 0)

    @cached_property
    def _whole_rank(self) -> int:
        return self._rank(np.arange(len(self._factors)))

    def _rank(self, rows: NDArray[np.intp]) -> int:
        from scipy.linalg.lapack import dpstrf

        weights = self._factors[rows, 1:] * self._weights[rows, None]
        lengths = np.linalg.norm(weights, axis=0)
        weights /= np.where(lengths > 0, lengths, 1)
        return int(dpstrf(weights.T @ weights, tol=_RANK_TOLERANCE)[2])


@dataclass(frozen=True)
class _Replicates(Units):
    """Sums have a row for the whole sample, then one a replicate. Persons are counted by cell."""

    design: ReplicateDesign
    counted_rows: NDArray[np.intp]
    cell: Integers

    def total(self, sums: Floats) -> Floats:
        return sums[0]

    def persons(self, rows: Floats) -> Floats:
        return rows.sum(axis=0)

    def products(self, influence: Floats, subscripts: str) -> Floats:
        # As in R, a replicate that gives no estimate is left out. `Estimates.flags` says so.
        differences = np.nan_to_num(influence)
        return self.design.scale * np.einsum(subscripts, differences, differences)

    def degrees_of_freedom(self, rows: Floats) -> Integers:
        domains, domain_of_column = np.unique(rows.T > 0, axis=0, return_inverse=True)
        df = [self.design.degrees_of_freedom(self.counted_rows[cells[self.cell]]) for cells in domains]
        return np.array(df, dtype=np.int64)[domain_of_column.ravel()]

    def influence_on_total(self, sums: Floats) -> Floats:
        return sums - sums[0]

    def influence_on_ratio(
        self, numerator: Floats, denominator: Floats, ratio: Floats, size: Floats
    ) -> Floats:
        return numerator / np.where(denominator == 0, np.nan, denominator) - ratio

    def influence_on_function(self, function: Function, of: Estimates, linearised: Floats) -> Floats:
        results = function(of.estimate + of.influence)
        return np.where(np.isfinite(results), results, np.nan) - results[0]
