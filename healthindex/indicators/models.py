"""A formula fitted to a group of people."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.formulas import model_matrices, variables_of
from healthindex.estimators.logistic_regression import fit_logistic
from healthindex.estimators.regression import Fit, fit_ols, fit_survey
from healthindex.estimators.survey import SurveyDesign
from healthindex.findings import warn


@dataclass(frozen=True)
class Observations:
    """Numbers are floats and the rest is categorical. `members` marks the rows to fit."""

    data: pd.DataFrame
    members: Mask
    weights: Floats | None = None
    design: SurveyDesign | None = None
    # `linear` or `logit`. None is linear, with a warning for an outcome of yes and no.
    family: str | None = None

    def complete(self, variables: Sequence[str]) -> "Observations":
        usable = self.members & self.data[list(variables)].notna().all(axis=1).to_numpy()
        if self.design is not None and self.weights is not None:
            usable &= self.weights > 0
        if not usable.any():
            raise EstimationError(f"Nobody in this group has values for all of: {', '.join(variables)}.")
        return replace(self, members=usable)

    def rows(self, variables: Sequence[str]) -> pd.DataFrame:
        rows = self.data.loc[self.members, list(variables)]
        levels = rows.select_dtypes("category")
        return rows.assign(**{name: cells.cat.remove_unused_categories() for name, cells in levels.items()})

    def fit(self, formula: str) -> Fit:
        """Design-based where there is a design, and otherwise unweighted."""
        variables = variables_of(formula)
        complete = self.complete(variables)
        y, x, factors = model_matrices(formula, complete.rows(variables))
        self._check_outcome(formula.partition("~")[0].strip(), np.unique(y))
        rows = np.flatnonzero(complete.members)
        sample = (
            None if self.design is None or self.weights is None else (self.weights[rows], self.design, rows)
        )
        if self.family == "logit":
            fit = fit_logistic(y, x, sample)
        else:
            fit = fit_ols(y, x) if sample is None else fit_survey(y, x, *sample)
        return replace(fit, factors=factors)

    def _check_outcome(self, name: str, values: Floats) -> None:
        if len(values) == 1:
            raise EstimationError(
                f"The outcome is {values[0]:g} in every row, so there is nothing to explain."
            )
        if self.family == "logit" and values.tolist() != [0, 1]:
            found = ", ".join(f"{value:g}" for value in values[:5]) + ", ..." * (len(values) > 5)
            raise UsageError(
                f"--family logit needs an outcome of 0 and 1, or no and yes, but {name} has {found}. "
                f"Say which values are yes, as in I({name} == {values[-1]:g}) ~ ..."
            )
        if self.family is None and len(values) == 2:
            warn(
                f"{name} is a yes/no outcome, and is fitted as linear: the coefficients are differences in "
                "its mean. Give --family logit for odds ratios, or --family linear if this is what you meant."
            )
