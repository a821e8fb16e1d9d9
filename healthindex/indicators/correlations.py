"""How far estimates from shared PSUs move together. The error of any contrast between them turns on it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import block_diag, coo_array

from healthindex.estimators.arrays import Floats, Integers, Mask, renumbered
from healthindex.indicators.domains import Grid
from healthindex.indicators.sample import Sample


class Averages(NamedTuple):
    """Figures whose survey part is a weighted sum of means: of age bands, say, or of one domain each."""

    # Each person's cell; -1 is none.
    cells: Integers
    # One row a mean, marking its cells.
    parts: Mask
    # One row a figure, with the weight of each mean.
    shares: Floats

    @classmethod
    def of_domains(cls, grid: Grid, *, is_adjusted: bool = False) -> Self:
        if is_adjusted:
            return cls(grid.cells, *grid.age_adjustment)
        return cls(grid.cells, grid.domain_cells, np.eye(len(grid.domains)))

    @classmethod
    def of_bands(cls, band: Integers, shares: Floats) -> Self:
        """One figure, from each person's band."""
        return cls(band, np.eye(len(shares), dtype=bool), shares[None, :])

    def among(self, members: Mask) -> Self:
        return self._replace(cells=np.where(members, self.cells, -1))


class Dependence(NamedTuple):
    """The covariances of some figures: in all, and those due to the survey alone."""

    total: Floats
    survey: Floats
    # What the errors had to assume.
    flag: str | None = None

    @classmethod
    def of(
        cls,
        se: Floats,
        se_survey: Floats,
        in_survey: Floats | float = 0,
        in_deaths: Floats | float = 0,
        flag: str | None = None,
    ) -> Self:
        """Each figure keeps its own error. The correlations of the two sources of chance join them."""
        of_deaths = np.sqrt(np.maximum(se**2 - _or_zero(se_survey) ** 2, 0))
        survey = _or_zero(in_survey * np.outer(se_survey, se_survey))
        total = survey + _or_zero(in_deaths * np.outer(of_deaths, of_deaths))
        np.fill_diagonal(survey, se_survey**2)
        np.fill_diagonal(total, se**2)
        return cls(total, survey, flag)


def _or_zero(values: Floats) -> Floats:
    """As `numpy.nan_to_num`, which is slow on the tiny arrays of a pair."""
    return np.where(np.isnan(values), 0.0, values)


def correlations(sample: Sample, values: Floats, weights: Floats, figures: Sequence[Averages]) -> Floats:
    """Of all the figures in turn, whose people may overlap. NaN for one that has no error."""
    # The persons are summed once, in every combination of cells that occurs.
    combined, cells = _combinations(figures)
    parts = np.vstack([each.parts[:, own] & (own >= 0) for each, own in zip(figures, cells, strict=True)])
    counted = np.where(np.asarray(parts.any(axis=0))[combined], combined, -1)
    means = sample.design.sum_by_psu(values, weights, counted, parts.shape[1]).merge(parts).ratios()
    covariance = means.contrast(
        block_diag([coo_array(each.shares) for each in figures]).toarray()
    ).covariance()
    se = np.sqrt(np.maximum(np.diag(covariance), 0))
    se = np.where(se > 0, se, np.nan)
    return covariance / np.outer(se, se)


def _combinations(figures: Sequence[Averages]) -> tuple[Integers, list[Integers]]:
    """Each person's combination of cells, and for each figure its cell in every combination."""
    first, *others = figures
    combined, cells = first.cells + 1, [np.arange(-1, first.parts.shape[1])]
    for each in others:
        width = each.parts.shape[1] + 1
        combined, found = renumbered(combined * width + each.cells + 1, len(cells[0]) * width)
        earlier, own = np.divmod(found, width)
        cells = [*(column[earlier] for column in cells), own - 1]
    return combined, cells
