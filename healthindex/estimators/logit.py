"""The Rhode Island study's logit model: main effects and every two-way interaction of some factors."""

import math
import warnings
from collections.abc import Mapping
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.goodness_of_fit import chi_square_rows
from healthindex.estimators.moments import Tally
from healthindex.estimators.quantity import Quantity, with_normal_interval

Term = tuple[str, ...]

_MOST_COEFFICIENTS = 500
# Odds of e^15 in a cell mean that the likelihood is still rising towards a share of 0 or 1.
_LARGEST_LOGIT = 15


class _Cells:
    """The contingency table, and models fitted to it."""

    def __init__(self, outcome: Tally, factors: Mapping[str, pd.Categorical]) -> None:
        yes, self.weighted = outcome.values, not math.isclose(outcome.design_effect, 1)
        parts = [w * side for w in (outcome.weights, outcome.squared_weights) for side in (yes, 1 - yes)]
        used = outcome.counts > 0
        keys = [pd.Series(factor[used], name=name) for name, factor in factors.items()]
        sums = pd.DataFrame(np.column_stack(parts)[used]).groupby(keys, observed=True).sum()
        self.yes, self.no, self._yes_squared, self._no_squared = sums.to_numpy().T
        self.levels = sums.index.to_frame(index=False).apply(lambda f: f.cat.remove_unused_categories())
        self._n = outcome.n

    def inside(self, term: Term, skip: int) -> dict[str, Mask]:
        """The cells of each combination of the term's levels; `skip` 1 leaves out the reference levels."""
        return {
            "*".join(f"{name}={level}" for name, level in zip(term, levels, strict=True)) or "intercept": (
                np.all([self.levels[name] == level for name, level in zip(term, levels, strict=True)], axis=0)
                & np.ones(len(self.yes), dtype=bool)
            )
            for levels in product(*(self.levels[name].cat.categories[skip:] for name in term))
        }

    def check(self, terms: list[Term]) -> None:
        sizes = {name: len(self.levels[name].cat.categories) for name in self.levels}
        if single := [name for name, size in sizes.items() if size < 2]:
            raise EstimationError(f"The logit model needs two levels or more of {single[0]}.")
        if sum(math.prod(sizes[name] - 1 for name in term) for term in terms) > _MOST_COEFFICIENTS:
            raise EstimationError(f"The logit's factors have too many levels ({sizes}). Group them first.")
        for label, cells in (item for term in terms for item in self.inside(term, 0).items()):
            if not (self.yes[cells].sum() and self.no[cells].sum()):
                where = "the whole table" if label == "intercept" else label
                raise EstimationError(
                    f"The logit model has no finite estimate: {where} lacks persons on one side of the "
                    "threshold, or on both. Merge levels or change the threshold."
                )

    def fit(self, terms: list[Term]) -> tuple[Any, list[tuple[Term, str]]]:
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        columns = {(term, label): cells for term in terms for label, cells in self.inside(term, 1).items()}
        design = np.column_stack(list(columns.values())).astype(float)
        if np.linalg.matrix_rank(design) < len(columns):
            raise EstimationError("The logit's factors overlap too much to tell their effects apart.")
        with warnings.catch_warnings():
            # statsmodels takes a saturated table for separation, which is checked below.
            warnings.simplefilter("ignore")
            fit = GLM(np.column_stack([self.yes, self.no]), design, family=Binomial()).fit(tol=1e-11)
        if np.abs(design @ fit.params).max() > _LARGEST_LOGIT:
            raise EstimationError("The logit model has no finite estimate: some cells are all or none.")
        return fit, list(columns)

    def covariance(self, fit: Any) -> Floats:
        design, p = fit.model.exog, fit.mu
        inverse = np.linalg.inv(np.einsum("ci,cj,c->ij", design, design, (self.yes + self.no) * p * (1 - p)))
        if not self.weighted:
            return inverse
        squares = self._yes_squared * (1 - p) ** 2 + self._no_squared * p**2
        return inverse @ np.einsum("ci,cj,c->ij", design, design, squares) @ inverse * self._n / (self._n - 1)

    def test(self, term: Term, terms: list[Term]) -> list[Quantity]:
        """Test a term given all that do not contain it: by likelihood ratio, or by Wald if weighted."""
        others = [other for other in terms if not set(term) <= set(other)]
        larger, names = self.fit([*others, term])
        own = np.array([name[0] == term for name in names])
        if self.weighted:
            effects = larger.params[own]
            statistic = effects @ np.linalg.solve(self.covariance(larger)[np.ix_(own, own)], effects)
        else:
            statistic = self.fit(others)[0].deviance - larger.deviance
        return chi_square_rows(f"logit:{'*'.join(term)}", max(float(statistic), 0), int(own.sum()))


def fit_logit(outcome: Tally, factors: Mapping[str, pd.Categorical]) -> list[Quantity]:
    """Log odds of a 0/1 outcome against each factor's first level, a test of each term, and the fit.

    Refuses where a level or a pair of levels has one outcome only, since no estimate is finite.
    """
    cells = _Cells(outcome, factors)
    terms = [term for size in (0, 1, 2) for term in combinations(factors, size)]
    cells.check(terms)
    fit, names = cells.fit(terms)
    errors = np.sqrt(np.diag(cells.covariance(fit)))
    rows = [
        with_normal_interval(f"logit:{label}", estimate, se)
        for (_, label), estimate, se in zip(names, fit.params, errors, strict=True)
    ]
    rows += [row for term in terms[1:] for row in cells.test(term, terms)]
    if (df := len(cells.yes) - len(names)) > 0:
        rows += chi_square_rows("logit_fit", max(fit.deviance, 0) / outcome.design_effect, df)
    return rows
