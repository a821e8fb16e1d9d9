"""Totals for a design in which every person is a PSU, without a row for each person.

With z a person's linearised value, the variance is the sum over strata of
n / (n - 1) * sum(z^2) - sum(z)^2 / (n - 1). Inside a cell, z is a linear function of the person's weighted
numerator and denominator. So the first term needs only each cell's 2 x 2 matrix of their second moments,
whose two Cholesky rows stand in for all its persons, and the second needs only totals by stratum.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from healthindex.estimators.arrays import Floats, Integers, renumbered
from healthindex.estimators.survey_totals import CellValues, PsuTotals, Units

# A difference this small beside its terms is their rounding error.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class _StrataAndMoments(Units):
    """A row for each stratum that holds somebody, then the rows of moments of each cell that does."""

    stratum_sizes: Integers
    cell_sizes: Integers

    def _parts(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return table[: len(self.stratum_sizes)], table[len(self.stratum_sizes) :]

    def total(self, sums: Floats) -> Floats:
        return self._parts(sums)[0].sum(axis=0)

    def lonely_total(self, sums: Floats) -> Floats:
        return self._parts(sums)[0][self.stratum_sizes == 1].sum(axis=0)

    def products(self, influence: Floats, subscripts: str) -> Floats:
        strata, moments = self._parts(influence)
        several = self.stratum_sizes > 1
        means = strata[several] / np.sqrt(self.stratum_sizes[several] - 1)[:, None]
        about_zero = np.einsum(subscripts, moments, moments)
        centred = about_zero - np.einsum(subscripts, means, means)
        centred = np.where(np.abs(centred) <= _ROUNDING * np.abs(about_zero), 0, centred)
        return np.maximum(centred, 0) if centred.ndim == 1 else centred

    def degrees_of_freedom(self, rows: Floats) -> Integers:
        strata, cells = self._parts(rows > 0)
        return self.cell_sizes @ cells - strata.sum(axis=0)


class _SparseTotals(PsuTotals):
    """The three tables in one sparse array, one above the other: making such an array is the slow part."""

    def dense(self) -> list[Floats]:
        return _thirds(super().dense()[0])

    def merge(self, membership: ArrayLike) -> PsuTotals:
        members = np.ascontiguousarray(np.transpose(membership), dtype=float)
        return PsuTotals(self.design, *_thirds(self._tables[0] @ members))


def _thirds(stacked: Floats) -> list[Floats]:
    return list(stacked.reshape(3, len(stacked) // 3, stacked.shape[1]))


def sum_persons(counted: CellValues, stratum: Integers, stratum_sizes: Integers) -> PsuTotals:
    """`stratum` is each counted person's; `stratum_sizes` counts everyone in the design."""
    stratum, strata = renumbered(stratum, len(stratum_sizes))
    cell, cells = renumbered(counted.cell, counted.cell_count)
    sizes, u, v = stratum_sizes[strata], counted.numerator, counted.denominator
    scale = (sizes / np.maximum(sizes - 1, 1))[stratum]

    def by_cell(of: Floats) -> Floats:
        return np.bincount(cell, scale * of, len(cells)).astype(float)

    # Taking u about its regression on v keeps a cell of equal values from leaving a rounding error.
    v_squares = by_cell(v * v)
    slope = by_cell(u * v) / np.where(v_squares > 0, v_squares, 1)
    along, across = np.sqrt(v_squares), np.sqrt(by_cell((u - slope[cell] * v) ** 2))

    pair, pairs = pd.factorize(stratum * len(cells) + cell)
    pair_stratum, pair_cell = np.divmod(pairs, max(len(cells), 1))
    unit = np.concatenate([pair_stratum, len(strata) + np.arange(2 * len(cells))])
    column = np.concatenate([cells[pair_cell], cells, cells])
    units = len(strata) + 2 * len(cells)
    persons, nothing = np.bincount(cell, minlength=len(cells)), np.zeros(len(cells), dtype=np.int64)
    sums = (
        *(np.bincount(pair, u, len(pairs)), slope * along, across),
        *(np.bincount(pair, v, len(pairs)), along, nothing),
        *(np.bincount(pair, None, len(pairs)), persons, nothing),
    )
    places = np.concatenate([unit, unit + units, unit + 2 * units]), np.tile(column, 3)
    stacked = coo_array((np.concatenate(sums, dtype=float), places), shape=(3 * units, counted.cell_count))
    return _SparseTotals(_StrataAndMoments(sizes, np.concatenate([persons, nothing])), stacked)
