"""How far two estimates from shared PSUs move together. The error of their difference turns on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.survey import Estimates
from healthindex.indicators.domains import Grid, Groups
from healthindex.indicators.health_measures import HealthMeasure, health_cells
from healthindex.indicators.sample import Sample


class HealthyYears(NamedTuple):
    """Whose expectancy it is, and the years that its life table gives to each age band."""

    year: int
    sex: str
    race: str
    starts: Integers
    person_years: Floats


def between_years(
    sample: Sample, values: Floats, weights: Floats, sex: str, ages: AgeGroup, *, is_adjusted: bool
) -> float:
    """Of the mean in the sample's two years."""
    grid = Grid.adjustable(sample, Groups.of_column(sample.persons["year"]), [ages], [sex])
    totals = sample.design.sum_by_psu(values, weights, grid.cells, grid.cell_count)
    if not is_adjusted:
        return _correlation(totals.merge(grid.domain_cells).ratios())
    bands, shares = grid.age_adjustment
    return _correlation(totals.merge(bands).ratios().contrast(shares))


def between_expectancies(sample: Sample, measure: HealthMeasure, sides: Sequence[HealthyYears]) -> float:
    """Of the survey's part in two health expectancies, whose people do not overlap."""
    cells, count = np.full(len(sample.persons), -1), 0
    for side in sides:
        own = health_cells(sample, side.sex, side.starts, side.race)
        counted = (own >= 0) & (sample.numbers("year") == side.year)
        cells[counted] = own[counted] + count
        count += len(side.starts)
    means = sample.design.means(measure.values(sample), sample.weights_for(measure.column), cells, count)
    return _correlation(means.contrast(block_diag(*(side.person_years for side in sides))))


def _correlation(two: Estimates) -> float:
    """NaN where either has no error."""
    covariance = two.covariance()
    scale = np.sqrt(covariance[0, 0] * covariance[1, 1])
    return float(covariance[0, 1] / scale) if scale > 0 else np.nan
