"""Survey totals and the estimates that follow from them, whatever the design.

The data are summed once, to a table with one column a cell and one row a unit: a PSU, a replicate, or a
row that stands in for many persons. Every mean, ratio, contrast and covariance comes from that table.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, sparray

from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.flags import join_flags, review

_MOST_LONELY_WEIGHT = 0.1
_LONELY = review("over a tenth of the weight is in strata with one PSU, so the error may be too small")
_LOST_REPLICATE = review("some replicates hold nobody of this group, so the error may be too small")
# Far below rounding, since the imaginary part of f(x + ih) gives a derivative without any subtraction.
_COMPLEX_STEP = 1e-30
# Up to this many entries, a product takes less time than the making of a sparse matrix.
_SMALL_MATRIX = 160
_REMEMBERED_MATRIX = 20_000

Function = Callable[[NDArray], NDArray]


class Units(ABC):
    """What the rows of a table of totals are, and so how they give estimates and errors."""

    @abstractmethod
    def total(self, sums: Floats) -> Floats:
        """Each column's total in the whole sample."""

    @abstractmethod
    def products(self, influence: Floats, subscripts: str) -> Floats:
        """Variances (`pk,pk->k`) or covariances (`pj,pk->jk`), as `numpy.einsum` names them."""

    @abstractmethod
    def degrees_of_freedom(self, rows: Floats) -> Integers:
        """Of each column's domain."""

    def persons(self, rows: Floats) -> Floats:
        return self.total(rows)

    def lonely_total(self, sums: Floats) -> Floats:
        """The part of each total that lies in strata with one PSU."""
        return np.zeros(sums.shape[1])

    def influence_on_total(self, sums: Floats) -> Floats:
        return sums

    def influence_on_ratio(
        self, numerator: Floats, denominator: Floats, ratio: Floats, size: Floats
    ) -> Floats:
        return (numerator - ratio * denominator) / size

    def influence_on_function(self, function: Function, of: "Estimates", linearised: Floats) -> Floats:
        return linearised


class CellValues(NamedTuple):
    """Each row's cell and weighted values."""

    cell: Integers
    cell_count: int
    numerator: Floats
    denominator: Floats

    def of_rows(self, rows: NDArray[np.intp] | slice) -> "CellValues":
        return CellValues(self.cell[rows], self.cell_count, self.numerator[rows], self.denominator[rows])


class SurveyDesign(ABC):
    """How a sample was drawn, one entry a row of the data. Never changed once built."""

    lonely_strata: Sequence[str] = ()

    def lonely_message(self) -> str:
        names = ", ".join(self.lonely_strata[:20]) + (", ..." if len(self.lonely_strata) > 20 else "")
        return (
            f"Only one PSU in stratum {names}: it is centred on the grand mean, which can make an error too "
            "small or too large. Rows that draw over a tenth of their weight from such strata are flagged."
        )

    def sum_by_psu(
        self,
        values: ArrayLike,
        weights: ArrayLike,
        cells: ArrayLike | None = None,
        cell_count: int | None = None,
        denominators: ArrayLike | None = None,
    ) -> "PsuTotals":
        """Weighted totals by unit and cell. `cells` numbers each row's cell from 0; -1 is none.

        A row with an unknown (NaN) value or without a positive weight adds nothing.
        """
        y, w = np.asarray(values, dtype=float), np.asarray(weights, dtype=float)
        cell = np.zeros(len(y), dtype=np.int64) if cells is None else np.asarray(cells, dtype=np.int64)
        count = max(int(cell.max()), 0) + 1 if cell_count is None else cell_count
        keep = (w > 0) & ~np.isnan(y) & (cell >= 0)
        x = None if denominators is None else np.asarray(denominators, dtype=float)
        if x is not None:
            keep &= ~np.isnan(x)
        return self._sum(CellValues(cell, count, w * y, w if x is None else w * x), keep)

    def means(
        self,
        values: ArrayLike,
        weights: ArrayLike,
        cells: ArrayLike | None = None,
        cell_count: int | None = None,
    ) -> "Estimates":
        """The weighted mean in each cell; NaN for a cell that holds nobody."""
        return self.sum_by_psu(values, weights, cells, cell_count).ratios()

    @abstractmethod
    def _sum(self, values: CellValues, keep: Mask) -> "PsuTotals":
        """Only the rows that `keep` marks add to a cell."""

    @abstractmethod
    def fitted(
        self,
        estimate: Floats,
        rows: NDArray[np.intp],
        weights: Floats,
        scores: Floats,
        refit: Callable[[Floats], Floats],
    ) -> "Estimates":
        """A model's coefficients with their errors. `rows` places its observations in the design.

        `scores` has each observation's weighted influence on each coefficient. `refit` gives the
        coefficients under other weights, or NaN where it cannot; only replicate designs call it.
        """


class PsuTotals:
    """Three tables with one row a unit and one column a cell: weighted values, weights, and persons."""

    def __init__(self, design: Units, *tables: Floats | sparray) -> None:
        self.design, self._tables = design, tables

    @property
    def size(self) -> int:
        """The number of entries held."""
        return sum(table.size for table in self._tables)

    def dense(self) -> list[Floats]:
        return [table if isinstance(table, np.ndarray) else table.toarray() for table in self._tables]

    def merge(self, membership: ArrayLike) -> "PsuTotals":
        """Totals of larger domains. `membership` has one row a domain and marks its cells."""
        members = _sparse(np.asarray(membership, dtype=bool))
        return PsuTotals(self.design, *((members @ table.T).T for table in self._tables))

    def totals(self) -> "Estimates":
        """The weighted sum of the values."""
        units, (sums, weights, rows) = self.design, self.dense()
        influence, lonely = units.influence_on_total(sums), self._lonely_share(weights)
        return Estimates(units, units.total(sums), influence, rows, lonely)

    def sizes(self) -> "Estimates":
        """The sum of the weights: how many people each cell stands for."""
        _, weights, rows = self.dense()
        return PsuTotals(self.design, weights, weights, rows).totals()

    def ratios(self) -> "Estimates":
        units, (numerator, denominator, rows) = self.design, self.dense()
        size = units.total(denominator)
        size = np.where(size == 0, np.nan, size)
        ratio = units.total(numerator) / size
        influence = units.influence_on_ratio(numerator, denominator, ratio, size)
        return Estimates(units, ratio, influence, rows, self._lonely_share(denominator))

    def _lonely_share(self, weights: Floats) -> Floats:
        lonely = self.design.lonely_total(weights)
        return lonely / np.where(lonely == 0, 1, self.design.total(weights)) if lonely.any() else lonely


@dataclass(frozen=True)
class Estimates:
    """Estimates with each unit's influence on them, from which any covariance follows.

    Only estimates from one call of `sum_by_psu` share their units. To compare groups or years, make them
    cells of one call; never join the `influence` of two.
    """

    design: Units
    estimate: Floats
    influence: Floats
    rows: Floats
    # The share of each estimate's weight that lies in strata with one PSU.
    lonely_share: Floats | float = 0.0

    @cached_property
    def n(self) -> Integers:
        return np.broadcast_to(self.design.persons(self.rows), self.estimate.shape).astype(np.int64)

    @cached_property
    def df(self) -> Integers:
        return self.design.degrees_of_freedom(self.rows)

    @property
    def se(self) -> Floats:
        variance = self.design.products(self.influence, "pk,pk->k")
        return np.where(np.isnan(self.estimate), np.nan, np.sqrt(variance))

    @property
    def flags(self) -> list[str | None]:
        """For each estimate, why the design cannot vouch for its error, or None."""
        lonely = np.broadcast_to(self.lonely_share, self.estimate.shape) > _MOST_LONELY_WEIGHT
        lost = np.isnan(self.influence.sum(axis=0)) & ~np.isnan(self.estimate)
        flags: list[str | None] = [None] * len(self.estimate)
        for at in np.flatnonzero(lonely | lost):
            flags[at] = join_flags(_LONELY if lonely[at] else None, _LOST_REPLICATE if lost[at] else None)
        return flags

    def covariance(self) -> Floats:
        empty = np.isnan(self.estimate)
        return np.where(empty | empty[:, None], np.nan, self.design.products(self.influence, "pj,pk->jk"))

    def contrast(self, coefficients: ArrayLike) -> "Estimates":
        """Linear combinations, one a row. One that draws on an empty cell is NaN.

        `n` adds up the cells drawn on, so it counts persons only where they do not overlap.
        """
        matrix = np.atleast_2d(np.asarray(coefficients, dtype=float))
        return self._combined(matrix, matrix != 0)

    def apply(self, function: Function, draws_on: Mask | None = None) -> "Estimates":
        """A smooth function of the estimates: by the delta method, or worked out in each replicate.

        `function` maps an array whose last axis holds the estimates to one whose last axis holds the
        results, as `lambda x: np.log(x[..., 1:] / x[..., :1])` does. It is differentiated with complex
        numbers, so it must not clip, compare or take absolute values. `draws_on` marks each result's
        estimates, for `n` and `df`; by default they are those that it changes with.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = np.asarray(function(self.estimate), dtype=float)
            steps = self.estimate + 1j * _COMPLEX_STEP * np.eye(len(self.estimate))
            slopes = np.nan_to_num(function(steps).imag.T / _COMPLEX_STEP, posinf=0, neginf=0)
            linear = self._combined(slopes, slopes != 0 if draws_on is None else draws_on)
            influence = self.design.influence_on_function(function, self, linear.influence)
        return replace(
            linear, estimate=np.where(np.isfinite(estimate), estimate, np.nan), influence=influence
        )

    def ratio(self, numerators: ArrayLike, denominators: ArrayLike) -> "Estimates":
        """The estimates at some positions over those at others, or at one. NaN over a zero."""
        above, below = np.broadcast_arrays(np.atleast_1d(numerators), denominators)
        position = np.arange(len(self.estimate))
        draws_on = (position == above[:, None]) | (position == below[:, None])
        return self.apply(lambda each: each[..., above] / each[..., below], draws_on)

    def _combined(self, matrix: Floats, draws_on: Mask) -> "Estimates":
        estimate, influence = _weighted_sums(matrix, self.estimate, self.influence)
        (rows,) = _weighted_sums(draws_on.astype(float), self.rows)
        return Estimates(self.design, estimate, influence, rows, self._lonely_part(matrix))

    def _lonely_part(self, matrix: Floats) -> Floats:
        """The average over the terms added or over those taken away, whichever is greater."""
        if not np.any(self.lonely_share):
            return np.zeros(len(matrix))
        shares = np.broadcast_to(self.lonely_share, self.estimate.shape)
        sides = (np.maximum(sign * matrix, 0) for sign in (1, -1))
        return np.maximum(
            *(side @ shares / np.where(side.any(axis=1), side.sum(axis=1), 1) for side in sides)
        )


def _weighted_sums(matrix: NDArray, *tables: Floats) -> list[Floats]:
    """For each row of `matrix`, the sum of each table's columns. One with no weight may hold NaN."""
    if 0 < matrix.size <= _SMALL_MATRIX and all(np.isfinite(table).all() for table in tables):
        # A running sum adds an estimate's terms in the sparse product's order, to the last bit.
        return [
            np.cumsum(matrix * table, axis=1)[:, -1]
            if table.ndim == 1
            else np.einsum("pk,rk->pr", table, matrix)
            for table in tables
        ]
    weighting = _sparse(matrix)
    return [(weighting @ table.T).T for table in tables]


def _sparse(matrix: NDArray) -> csr_array:
    """A sparse copy, whose products add in a fixed order: BLAS's sums vary with its number of threads."""
    if matrix.size > _REMEMBERED_MATRIX:
        return _compressed(matrix)
    return _remembered(matrix.tobytes(), matrix.dtype, matrix.shape)


@lru_cache(maxsize=256)
def _remembered(entries: bytes, dtype: np.dtype, shape: tuple[int, ...]) -> csr_array:
    """The same few matrices serve every measure and place, and take longer to make than to use."""
    return _compressed(np.frombuffer(entries, dtype).reshape(shape))


def _compressed(matrix: NDArray) -> csr_array:
    rows, columns = np.divmod(np.flatnonzero(matrix != 0), max(matrix.shape[1], 1))
    row_starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return csr_array((matrix[rows, columns].astype(float), columns, row_starts), shape=matrix.shape)
