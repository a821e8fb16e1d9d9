"""A measure in every domain of a grid: estimate, error, interval and flag."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.intervals import korn_graubard_interval, rate_interval, t_interval
from healthindex.estimators.quantiles import weighted_quantiles
from healthindex.estimators.reliability import (
    Flags,
    count_flags,
    mean_flags,
    proportion_flags,
    thin_band_flags,
)
from healthindex.estimators.survey import Estimates, PsuTotals
from healthindex.indicators.domains import Grid
from healthindex.indicators.measures import RATE_BASE, Measure

# Columns as arrays: a year has hundreds of these, and one frame is made from them at the end.
Rows = dict[str, np.ndarray]

QUARTILES = {"p25": 0.25, "p50": 0.5, "p75": 0.75}
# A standard's shares add up to 1 only this nearly.
_ROUNDING = 1e-13
_MOST_UNKNOWN = 0.05
_UNKNOWN = caveat("leaves out the people whose answer is unknown, who are over 5% of the group")


class Tabulation:
    """One pass over the persons. A domain that holds nobody gets no row."""

    def __init__(self, measure: Measure, grid: Grid, weights: Floats) -> None:
        self._measure, self._grid, self._weights = measure, grid, weights
        self._values = measure.values(grid.sample)

    @cached_property
    def _totals(self) -> PsuTotals:
        return self._grid.totals(self._values, self._weights)

    def means(self, *, is_adjusted: bool) -> Estimates:
        """Each domain's, with their covariances."""
        if not is_adjusted:
            return self._totals.merge(self._grid.domain_cells).ratios()
        bands, shares = self._grid.age_adjustment
        return self._totals.merge(bands).ratios().contrast(shares)

    def crude(self) -> Rows:
        return self._rows(self.means(is_adjusted=False), self._grid.domain_cells)

    def standardised(self, part_cells: Mask, shares: Floats) -> Rows:
        """No row where a part of the standard holds nobody."""
        return self._rows(self._totals.merge(part_cells).ratios(), part_cells, shares)

    def age_adjusted(self) -> Rows:
        """In the sample's own bands and standard, for a grid that is cut at those bands."""
        return flagged(self.standardised(*self._grid.age_adjustment), self._grid.sample.adjustment.caveat)

    def totals(self) -> Rows:
        """The weighted sum: people for a proportion, and events in a year for a rate."""
        grid, cells = self._grid, self._grid.domain_cells
        merged = self._totals.merge(cells)
        totals, answering = merged.totals(), merged.sizes().estimate
        estimate, se, df, persons = totals.estimate, totals.se, totals.df, self._effective_persons(cells)
        sampled_share = totals.n / np.where(answering > 0, answering, 1)
        low, high = rate_interval(estimate, se, np.minimum(df, np.maximum(persons - 1, 1)), sampled_share)
        everyone = grid.sample.design.sum_by_psu(
            np.ones(len(grid.cells)), self._weights, grid.cells, grid.cell_count
        )
        unknown = answering < (1 - _MOST_UNKNOWN) * everyone.merge(cells).sizes().estimate
        flags = _joined(
            count_flags(estimate, se, persons, df), [_UNKNOWN if many else None for many in unknown]
        )
        return self._finished(totals, estimate, se, low, high, df, flags)

    def quartiles(self) -> dict[str, Rows]:
        grid = self._grid
        gridded = np.flatnonzero(grid.cells >= 0)
        cell, (codes, values) = grid.cells[gridded], pd.factorize(self._values[gridded], sort=True)
        found = {}
        for row, cells in enumerate(grid.domain_cells):
            inside = np.flatnonzero(cells[cell])
            value_cells = np.full(len(grid.cells), -1)
            value_cells[gridded[inside]] = codes[inside]
            by_value = grid.sample.design.sum_by_psu(self._values, self._weights, value_cells, len(values))
            if by_value.dense()[-1].any():
                found[row] = weighted_quantiles(by_value, values, list(QUARTILES.values()))
        if not found:
            return {}
        *numbers, doubts = zip(*found.values(), strict=True)
        estimate, se, low, high, n, df = map(np.array, numbers)
        labels = {name: column[list(found)] for name, column in grid.labels.items()}
        return {
            name: labels
            | _columns(middle, error, lower, upper, n, df, _joined(mean_flags(middle, error, n, df), doubts))
            for name, middle, error, lower, upper in zip(
                QUARTILES, estimate.T, se.T, low.T, high.T, strict=True
            )
        }

    def _rows(self, parts: Estimates, cells: Mask, shares: Floats | None = None) -> Rows:
        estimates = parts if shares is None else parts.contrast(shares)
        estimate, se, n, df = estimates.estimate, estimates.se, estimates.n, estimates.df
        if self._measure.kind == "proportion":
            estimate = np.where(estimate > 1 - _ROUNDING, 1, estimate)
            simple = None if shares is None else _simple_variance(parts, shares)
            low, high = korn_graubard_interval(estimate, se, n, df, simple)
            flags = proportion_flags(estimate, se, n, df, low, high, simple)
        elif self._measure.kind == "rate":
            # Everyone is observed for 12 months, so n is also the sample's person-years.
            low, high = rate_interval(estimate, se, df, n)
            flags = count_flags(estimate, se, self._effective_persons(cells, shares), df)
            estimate, se, low, high = (RATE_BASE * column for column in (estimate, se, low, high))
        else:
            low, high = t_interval(estimate, se, df)
            flags = mean_flags(estimate, se, n, df)
        if shares is not None:
            flags = _joined(flags, thin_band_flags(shares, parts.n))
        return self._finished(estimates, estimate, se, low, high, df, flags)

    def _finished(
        self,
        of: Estimates,
        estimate: Floats,
        se: Floats,
        low: Floats,
        high: Floats,
        df: Integers,
        flags: Flags,
    ) -> Rows:
        flags, n = _joined(flags, of.flags), of.n
        rows = self._grid.labels | _columns(estimate, se, low, high, n, df, flags)
        has_estimate = (n > 0) & ~np.isnan(estimate)
        rows = {name: column[has_estimate] for name, column in rows.items()}
        return flagged(rows, self._measure.caveat(self._grid.sample))

    @cached_property
    def _weights_with_events(self) -> Floats:
        """By cell: the weights of those with an event, and their squares."""
        grid = self._grid
        counted = np.flatnonzero((self._values > 0) & (self._weights > 0) & (grid.cells >= 0))
        cell, weight = grid.cells[counted], self._weights[counted]
        return np.array([np.bincount(cell, of, grid.cell_count) for of in (weight, weight**2)], dtype=float)

    def _effective_persons(self, cells: Mask, shares: Floats | None = None) -> Floats:
        """Kish's effective number of those with an event, under the standardised weights if there are any."""
        weights, squares = np.einsum("dc,kc->kd", cells, self._weights_with_events)
        if shares is not None:
            sizes = self._totals.merge(cells).sizes().estimate
            factors = shares / np.where(sizes > 0, sizes, 1)
            weights, squares = factors @ weights, factors**2 @ squares
        return weights**2 / np.where(squares > 0, squares, 1)


def _simple_variance(bands: Estimates, shares: Floats) -> Floats:
    """Of standardised proportions, if each band were a simple random sample."""
    variances = np.nan_to_num(bands.estimate * (1 - bands.estimate)) / np.maximum(bands.n, 1)
    return np.einsum("rb,b->r", shares**2, variances)


def _joined(flags: Flags, others: Sequence[str | None]) -> Flags:
    return [join_flags(flag, other) if other else flag for flag, other in zip(flags, others, strict=True)]


def flagged(rows: Rows, flag: str | None) -> Rows:
    if not flag:
        return rows
    return rows | {"flag": np.array([join_flags(own, flag) for own in rows["flag"]], dtype=object)}


def _columns(
    estimate: Floats, se: Floats, low: Floats, high: Floats, n: Integers, df: Integers, flags: Flags
) -> Rows:
    numbers = {"estimate": estimate, "se": se, "ci_low": low, "ci_high": high, "n": n, "df": df}
    return numbers | {"se_survey": se, "flag": np.array(flags, dtype=object)}


def labelled(rows: Rows, **constants: str) -> Rows:
    count = len(rows["estimate"])
    return rows | {name: np.array([value], dtype=object).repeat(count) for name, value in constants.items()}


def to_frame(tables: Sequence[Rows]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame()
    return pd.DataFrame({name: np.concatenate([rows[name] for rows in tables]) for name in tables[0]})
