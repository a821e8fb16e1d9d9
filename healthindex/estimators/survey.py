"""Taylor-linearised estimates from a stratified cluster sample, with PSUs drawn with replacement.

The data are summed once, to weighted totals by PSU and cell. Every mean, ratio, contrast and
covariance comes from those totals. A cell is a domain of the whole design: PSUs that hold none of
it still count. A stratum with one PSU is centred on the grand mean, as R survey's
`lonely.psu = "adjust"` does (Wolter 2007, Introduction to Variance Estimation, chapter 6).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from healthindex import findings
from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Integers


class Design:
    """The strata and PSUs of a sample, one entry a row of the data. Never changed once built."""

    def __init__(self, strata: ArrayLike, psus: ArrayLike, *, warn: bool = True) -> None:
        stratum_codes, stratum_labels = pd.factorize(pd.Series(strata), sort=True)
        psu_codes, psu_labels = pd.factorize(pd.Series(psus), sort=True)
        if len(stratum_codes) == 0:
            raise EstimationError("The sample has no rows.")
        if min(stratum_codes.min(), psu_codes.min()) < 0:
            raise EstimationError("A row has no stratum or no PSU. Every row of a survey needs both.")
        self.psu_of_row, nested = pd.factorize(stratum_codes * len(psu_labels) + psu_codes, sort=True)
        self.psu_count = len(nested)
        self._stratum_of_psu = nested // len(psu_labels)
        self._psus_in_stratum = np.bincount(self._stratum_of_psu)
        self._first_psu = np.cumsum(self._psus_in_stratum) - self._psus_in_stratum
        self.lonely_strata = [str(label) for label in stratum_labels[self._psus_in_stratum == 1]]
        if warn and self.lonely_strata:
            findings.warn(self.lonely_message())

    def lonely_message(self) -> str:
        names = ", ".join(self.lonely_strata[:20]) + (", ..." if len(self.lonely_strata) > 20 else "")
        return f"Only one PSU in stratum {names}: centred on the grand mean, which overstates the error."

    def sum_by_psu(
        self,
        values: ArrayLike,
        weights: ArrayLike,
        cells: ArrayLike | None = None,
        cell_count: int | None = None,
        denominators: ArrayLike | None = None,
    ) -> "PsuTotals":
        """Weighted totals by PSU and cell. `cells` numbers each row's cell from 0; -1 is none.

        A row with an unknown (NaN) value or without a positive weight adds nothing.
        """
        y, w = np.asarray(values, dtype=float), np.asarray(weights, dtype=float)
        cell = np.zeros(len(y), dtype=np.int64) if cells is None else np.asarray(cells, dtype=np.int64)
        count = max(int(cell.max()), 0) + 1 if cell_count is None else cell_count
        keep = (w > 0) & ~np.isnan(y) & (cell >= 0)
        x = None if denominators is None else np.asarray(denominators, dtype=float)
        if x is not None:
            keep &= ~np.isnan(x)
        # Gathering the kept rows pays only when they are few. Otherwise the rest go to a spare slot.
        rows = np.flatnonzero(keep) if 2 * np.count_nonzero(keep) < len(keep) else slice(None)
        size, w = count * self.psu_count, w[rows]
        slot = cell[rows] * self.psu_count
        slot += self.psu_of_row[rows]
        slot[~keep[rows]] = size

        def total(of: Floats | None) -> Floats:
            # A cell's PSUs lie side by side in memory, which is how they are read.
            sums = np.bincount(slot, of, size + 1)[:size]
            return sums.astype(float, copy=False).reshape(count, self.psu_count).T

        return PsuTotals(self, total(w * y[rows]), total(w if x is None else w * x[rows]), total(None))

    def means(
        self,
        values: ArrayLike,
        weights: ArrayLike,
        cells: ArrayLike | None = None,
        cell_count: int | None = None,
    ) -> "Estimates":
        """The weighted mean in each cell; NaN for a cell that holds nobody."""
        return self.sum_by_psu(values, weights, cells, cell_count).ratios()

    def deviations(self, psu_totals: Floats) -> Floats:
        """Centre and scale PSU totals, so that their cross-products are the covariance of their sums."""
        sizes = self._psus_in_stratum
        centres = np.add.reduceat(psu_totals, self._first_psu, axis=0) / sizes[:, None]
        centres[sizes == 1] = psu_totals.mean(axis=0)
        scale = np.sqrt(sizes / np.maximum(sizes - 1, 1))[self._stratum_of_psu, None]
        return (psu_totals - centres[self._stratum_of_psu]) * scale

    def degrees_of_freedom(self, rows_by_psu: Floats) -> Integers:
        """PSUs minus strata, among those that hold each column's domain."""
        holds = rows_by_psu > 0
        strata = np.logical_or.reduceat(holds, self._first_psu, axis=0)
        return holds.sum(axis=0) - strata.sum(axis=0)


@dataclass(frozen=True)
class PsuTotals:
    """Sums with one row a PSU and one column a cell."""

    design: Design
    numerator: Floats
    denominator: Floats
    rows: Floats

    def merge(self, membership: ArrayLike) -> "PsuTotals":
        """Totals of larger domains. `membership` has one row a domain and marks its cells."""
        members = _sparse(np.asarray(membership, dtype=bool))
        sums = (self.numerator, self.denominator, self.rows)
        return PsuTotals(self.design, *((members @ part.T).T for part in sums))

    def totals(self) -> "Estimates":
        return Estimates(self.design, self.numerator.sum(axis=0), self.numerator, self.rows)

    def ratios(self) -> "Estimates":
        size = self.denominator.sum(axis=0)
        size[size == 0] = np.nan
        ratio = self.numerator.sum(axis=0) / size
        return Estimates(self.design, ratio, (self.numerator - ratio * self.denominator) / size, self.rows)


@dataclass(frozen=True)
class Estimates:
    """Estimates with the PSU totals of their linearised values, from which any covariance follows."""

    design: Design
    estimate: Floats
    influence: Floats
    rows: Floats

    @property
    def n(self) -> Integers:
        return self.rows.sum(axis=0).astype(np.int64)

    @property
    def df(self) -> Integers:
        return self.design.degrees_of_freedom(self.rows)

    @property
    def se(self) -> Floats:
        deviations = self.design.deviations(self.influence)
        return np.sqrt(np.einsum("pk,pk->k", deviations, deviations))

    def covariance(self) -> Floats:
        deviations = self.design.deviations(self.influence)
        return np.einsum("pj,pk->jk", deviations, deviations)

    def contrast(self, coefficients: ArrayLike) -> "Estimates":
        """Linear combinations, one a row. One that draws on an empty cell is NaN.

        `n` adds up the cells drawn on, so it counts persons only where they do not overlap.
        """
        matrix = np.atleast_2d(np.asarray(coefficients, dtype=float))
        weighting = _sparse(matrix)
        rows = _sparse(matrix != 0) @ self.rows.T
        return Estimates(self.design, weighting @ self.estimate, (weighting @ self.influence.T).T, rows.T)


def _sparse(matrix: NDArray) -> csr_array:
    """A sparse copy, whose products add in a fixed order: BLAS's sums vary with its number of threads."""
    rows, columns = np.divmod(np.flatnonzero(matrix != 0), max(matrix.shape[1], 1))
    row_starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return csr_array((matrix[rows, columns].astype(float), columns, row_starts), shape=matrix.shape)
