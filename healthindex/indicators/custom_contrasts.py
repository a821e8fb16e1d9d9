"""What a contrast needs to know of the groups of the user's choosing: their correlations and their ranks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats
from healthindex.estimators.contrasts import Tested, midpoint_ranks, slope_coefficients, t_test
from healthindex.estimators.regression import fit_survey
from healthindex.indicators.correlations import Averages, correlations
from healthindex.indicators.custom_layout import Layout, Request, averages_of, layouts
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.measures import RATE_BASE
from healthindex.indicators.sample import Sample

# A row of `custom_estimates`.
Row = Mapping[str, Any]


class GroupContrasts:
    """A row is found by its values in the request's groupings.

    `whole` names a grouping, and the label that it has in rows for all its groups together.
    """

    def __init__(self, sample: Sample, request: Request, whole: tuple[str, str] | None = None) -> None:
        self._sample = sample
        self._is_crude = not (request.standard or request.indicator.endswith(AGE_ADJUSTED))
        found = list(layouts(sample, request))
        if whole:
            together = layouts(sample, replace(request, by=[name for name in request.by if name != whole[0]]))
            found += [one._replace(group_labels=one.group_labels.assign(**dict([whole]))) for one in together]
        self._layouts = [layout for layout in found if layout.grid.domains]
        self._averages = [averages_of(layout, request) for layout in self._layouts]
        by_condition = any(layout.condition for layout in self._layouts)
        self._keys = list(dict.fromkeys([*request.by, *["condition"] * by_condition]))
        self._where: dict[tuple, tuple[int, int]] = {}
        for at, layout in enumerate(self._layouts):
            labels = pd.DataFrame(layout.grid.labels).join(layout.group_labels, on="subgroup")
            for domain, row in enumerate(labels.assign(condition=layout.condition).to_dict("records")):
                self._where.setdefault(tuple(row[key] for key in self._keys), (at, domain))
        self._correlations: dict[str, tuple[dict[int, int], Floats]] = {}

    def _find(self, row: Row) -> tuple[int, int]:
        """Its layout and its domain there."""
        return self._where[tuple(row[key] for key in self._keys)]

    def correlations(self, rows: Sequence[Row]) -> Floats:
        """The rows measure the same thing."""
        found = list(map(self._find, rows))
        first = self._layouts[found[0][0]]
        if (column := first.measure.column) not in self._correlations:
            same = [at for at, layout in enumerate(self._layouts) if layout.measure.column == column]
            averages = [self._averages[at] for at in same]
            starts = np.cumsum([0, *(len(each.shares) for each in averages)]).tolist()
            matrix = correlations(self._sample, first.measure.values(self._sample), first.weights, averages)
            self._correlations[column] = dict(zip(same, starts, strict=False)), matrix
        start_of, matrix = self._correlations[column]
        positions = [start_of[at] + domain for at, domain in found]
        return matrix[np.ix_(positions, positions)]

    def slope_index(self, rows: Sequence[Row], covariance: Floats) -> Tested:
        """The slope on the population's ranks, of groups that are given lowest first and share nobody.

        Crude, it is the regression of the persons' values. Standardised, it is that of the groups' figures,
        each weighted by its people. Either way the ranks are taken as fixed.
        """
        found = list(map(self._find, rows))
        layout, design = self._layouts[found[0][0]], self._sample.design
        values = layout.measure.values(self._sample)
        level = _level_of_person(layout, self._averages[found[0][0]], [domain for _, domain in found])
        members = np.flatnonzero((level >= 0) & ~np.isnan(values) & (layout.weights > 0))
        sizes = np.bincount(level[members], layout.weights[members], len(rows)).astype(float)
        ranks = midpoint_ranks(sizes)
        if not self._is_crude:
            return linear_contrast(rows, slope_coefficients(ranks, sizes), covariance)
        terms = pd.DataFrame({"intercept": 1.0, "rank": ranks[level[members]]})
        scale = RATE_BASE if layout.measure.kind == "rate" else 1
        fit = fit_survey(scale * values[members], terms, layout.weights[members], design, members)
        return t_test(fit.estimate[1:], fit.se[1:], np.array([fit.df]))


def linear_contrast(rows: Sequence[Row], coefficients: Floats, covariance: Floats) -> Tested:
    """Tested on the fewest degrees of freedom that any of the figures has."""
    estimate, df = (np.array([row[name] for row in rows], dtype=float) for name in ("estimate", "df"))
    variance = np.maximum(coefficients @ covariance @ coefficients, 0)
    return t_test(*np.atleast_1d(coefficients @ estimate, np.sqrt(variance), np.fmin.reduce(df)))


def _level_of_person(layout: Layout, averages: Averages, domains: list[int]) -> np.ndarray:
    """The position among `domains` of the one whose figure each person counts in; -1 for none."""
    # The last entry is for the persons in no cell.
    of_cell = np.full(layout.grid.cell_count + 1, -1)
    for level, domain in enumerate(domains):
        of_cell[:-1][averages.parts[averages.shares[domain] > 0].any(axis=0)] = level
    return of_cell[averages.cells]
