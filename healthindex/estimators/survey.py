"""Taylor-linearised estimates from a stratified cluster sample, with PSUs drawn with replacement.

A cell is a domain of the whole design: PSUs that hold none of it still count. A stratum with one PSU is
centred on zero, which is the grand mean of any mean's linearised values, as R survey 4.1's
`lonely.psu = "adjust"` does (Wolter 2007, Introduction to Variance Estimation, chapter 6).
"""

from collections.abc import Callable
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from healthindex import findings
from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Integers, Mask, renumbered
from healthindex.estimators.person_psus import sum_persons
from healthindex.estimators.survey_totals import CellValues, Estimates, PsuTotals, SurveyDesign, Units

__all__ = ["Design", "Estimates", "PsuTotals", "SurveyDesign"]


class Design(SurveyDesign, Units):
    """The strata and PSUs of a sample."""

    def __init__(self, strata: ArrayLike, psus: ArrayLike, *, warn: bool = True) -> None:
        stratum_codes, stratum_labels = _sorted_codes(pd.Series(strata))
        psu_codes, psu_labels = _sorted_codes(pd.Series(psus))
        if len(stratum_codes) == 0:
            raise EstimationError("The sample has no rows.")
        if min(stratum_codes.min(), psu_codes.min()) < 0:
            raise EstimationError("A row has no stratum or no PSU. Every row of a survey needs both.")
        self.psu_of_row, nested = _sorted_codes(pd.Series(stratum_codes * len(psu_labels) + psu_codes))
        self.psu_count = len(nested)
        self._stratum_of_psu = nested // len(psu_labels)
        self._psus_in_stratum = np.bincount(self._stratum_of_psu)
        self._first_psu = np.cumsum(self._psus_in_stratum) - self._psus_in_stratum
        self.lonely_strata = [str(label) for label in stratum_labels[self._psus_in_stratum == 1]]
        if warn and self.lonely_strata:
            findings.warn(self.lonely_message())

    @classmethod
    def of_weights_alone(cls, row_count: int) -> Self:
        """One stratum in which every row is a PSU."""
        return cls(np.zeros(row_count, dtype=np.int64), np.arange(row_count))

    def _sum(self, values: CellValues, keep: Mask) -> PsuTotals:
        is_of_persons = self.psu_count == len(self.psu_of_row)
        # Gathering the kept rows pays only when they are few. Otherwise the rest go to a spare slot.
        is_gathered = is_of_persons or 2 * np.count_nonzero(keep) < len(keep)
        rows = np.flatnonzero(keep) if is_gathered else slice(None)
        counted, psu = values.of_rows(rows), self.psu_of_row[rows]
        if is_of_persons:
            return sum_persons(counted, self._stratum_of_psu[psu], self._psus_in_stratum)
        size, slot = counted.cell_count * self.psu_count, counted.cell * self.psu_count
        slot += psu
        slot[~keep[rows]] = size

        def total(of: Floats | None) -> Floats:
            # A cell's PSUs lie side by side in memory, which is how they are read.
            sums = np.bincount(slot, of, size + 1)[:size]
            return sums.astype(float, copy=False).reshape(counted.cell_count, self.psu_count).T

        return PsuTotals(self, total(counted.numerator), total(counted.denominator), total(None))

    def fitted(
        self,
        estimate: Floats,
        rows: NDArray[np.intp],
        weights: Floats,
        scores: Floats,
        refit: Callable[[Floats], Floats],
    ) -> Estimates:
        psu = self.psu_of_row[rows]
        influence = np.column_stack([np.bincount(psu, score, self.psu_count) for score in scores.T])
        held = np.broadcast_to(np.bincount(psu, minlength=self.psu_count)[:, None], influence.shape)
        lonely = weights[self._psus_in_stratum[self._stratum_of_psu[psu]] == 1].sum() / weights.sum()
        return Estimates(self, estimate, influence.astype(float), held.astype(float), lonely)

    def total(self, sums: Floats) -> Floats:
        return sums.sum(axis=0)

    def lonely_total(self, sums: Floats) -> Floats:
        return sums[self._first_psu[self._psus_in_stratum == 1]].sum(axis=0)

    def products(self, influence: Floats, subscripts: str) -> Floats:
        sizes = self._psus_in_stratum
        centres = np.add.reduceat(influence, self._first_psu, axis=0) / sizes[:, None]
        centres[sizes == 1] = 0
        scale = np.sqrt(sizes / np.maximum(sizes - 1, 1))[self._stratum_of_psu, None]
        deviations = influence - centres[self._stratum_of_psu]
        deviations *= scale
        return np.einsum(subscripts, deviations, deviations)

    def degrees_of_freedom(self, rows: Floats) -> Integers:
        """PSUs minus strata, among those that hold each column's domain."""
        holds = rows > 0
        strata = np.logical_or.reduceat(holds, self._first_psu, axis=0)
        return holds.sum(axis=0) - strata.sum(axis=0)


def _sorted_codes(values: pd.Series) -> tuple[Integers, np.ndarray]:
    """Each value's position among the distinct ones, or -1 for a gap. Small numbers need no hashing."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
        numbers = values.to_numpy(dtype=np.int64)
        if numbers.min() >= 0 and (largest := int(numbers.max())) < 2 * len(numbers):
            return renumbered(numbers, largest + 1)
    codes, labels = pd.factorize(values, sort=True)
    return codes, labels.to_numpy()
