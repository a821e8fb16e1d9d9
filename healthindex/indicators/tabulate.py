"""A measure in every domain of a grid: estimate, error, interval and flag."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.flags import join_flags
from healthindex.estimators.intervals import korn_graubard_interval, rate_interval, t_interval
from healthindex.estimators.quantiles import weighted_quantiles
from healthindex.estimators.reliability import Flags, mean_flags, proportion_flags, rate_flags
from healthindex.estimators.survey import Estimates, PsuTotals
from healthindex.indicators.domains import Grid
from healthindex.indicators.measures import RATE_BASE, Measure

# Columns as arrays: a year has hundreds of these, and one frame is made from them at the end.
Rows = dict[str, np.ndarray]

QUARTILES = {"p25": 0.25, "p50": 0.5, "p75": 0.75}


class Tabulation:
    """One pass over the persons. A domain that holds nobody gets no row."""

    def __init__(self, measure: Measure, grid: Grid, weights: Floats) -> None:
        self._measure, self._grid, self._weights = measure, grid, weights
        self._values = measure.values(grid.sample)

    @cached_property
    def _totals(self) -> PsuTotals:
        grid = self._grid
        return grid.sample.design.sum_by_psu(self._values, self._weights, grid.cells, grid.cell_count)

    def crude(self) -> Rows:
        return self._rows(self._totals.merge(self._grid.domain_cells).ratios(), self._grid.domain_cells)

    def standardised(self, part_cells: Mask, shares: Floats) -> Rows:
        """No row where a part of the standard holds nobody."""
        estimates = self._totals.merge(part_cells).ratios().contrast(shares)
        return self._rows(estimates, (shares > 0) @ part_cells)

    def quartiles(self) -> dict[str, Rows]:
        grid = self._grid
        codes, values = pd.factorize(self._values, sort=True)
        gridded = np.flatnonzero(grid.cells >= 0)
        found = {}
        for row, cells in enumerate(grid.domain_cells):
            inside = gridded[cells[grid.cells[gridded]]]
            value_cells = np.full(len(codes), -1)
            value_cells[inside] = codes[inside]
            by_value = grid.sample.design.sum_by_psu(self._values, self._weights, value_cells, len(values))
            if by_value.rows.any():
                found[row] = weighted_quantiles(by_value, values, list(QUARTILES.values()))
        if not found:
            return {}
        estimate, se, low, high, n, df = (np.array(column) for column in zip(*found.values(), strict=True))
        labels = {name: column[list(found)] for name, column in grid.labels.items()}
        return {
            name: labels | _columns(middle, error, lower, upper, n, df, mean_flags(middle, error, n, df))
            for name, middle, error, lower, upper in zip(
                QUARTILES, estimate.T, se.T, low.T, high.T, strict=True
            )
        }

    def _rows(self, estimates: Estimates, cells: Mask) -> Rows:
        estimate, se, n, df = estimates.estimate, estimates.se, estimates.n, estimates.df
        if self._measure.kind == "proportion":
            estimate = np.minimum(estimate, 1)  # A standard's shares can add up to 1 + 1e-16.
            low, high = korn_graubard_interval(estimate, se, n, df)
            flags = proportion_flags(estimate, se, n, df, low, high)
        elif self._measure.kind == "rate":
            # Everyone is observed for 12 months, so n is also the sample's person-years.
            low, high = rate_interval(estimate, se, df, n)
            flags = rate_flags(estimate, cells @ self._events_by_cell(), df, low, high)
            estimate, se, low, high = (RATE_BASE * column for column in (estimate, se, low, high))
        else:
            low, high = t_interval(estimate, se, df)
            flags = mean_flags(estimate, se, n, df)
        if note := self._measure.caveat(self._grid.sample):
            flags = [join_flags(flag, note) for flag in flags]
        rows = self._grid.labels | _columns(estimate, se, low, high, n, df, flags)
        has_estimate = (n > 0) & ~np.isnan(estimate)
        return {name: column[has_estimate] for name, column in rows.items()}

    def _events_by_cell(self) -> np.ndarray:
        counted = np.flatnonzero((self._values > 0) & (self._weights > 0) & (self._grid.cells >= 0))
        return np.bincount(self._grid.cells[counted], self._values[counted], self._grid.cell_count)


def _columns(
    estimate: Floats, se: Floats, low: Floats, high: Floats, n: Integers, df: Integers, flags: Flags
) -> Rows:
    numbers = {"estimate": estimate, "se": se, "ci_low": low, "ci_high": high, "n": n, "df": df}
    return numbers | {"se_survey": se, "flag": np.array(flags, dtype=object)}


def labelled(rows: Rows, **constants: str) -> Rows:
    count = len(rows["estimate"])
    return rows | {name: np.full(count, value, dtype=object) for name, value in constants.items()}


def to_frame(tables: Sequence[Rows]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame()
    return pd.DataFrame({name: np.concatenate([rows[name] for rows in tables]) for name in tables[0]})
