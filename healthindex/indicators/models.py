"""A formula fitted to a group of people."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.formulas import model_matrices, variables_of
from healthindex.estimators.regression import Fit, fit_ols, fit_survey
from healthindex.estimators.survey import SurveyDesign


@dataclass(frozen=True)
class Observations:
    """Numbers are floats and the rest is categorical. `members` marks the rows to fit."""

    data: pd.DataFrame
    members: Mask
    weights: Floats | None = None
    design: SurveyDesign | None = None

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
        """Design-based where there is a design, and otherwise unweighted least squares."""
        variables = variables_of(formula)
        complete = self.complete(variables)
        y, x = model_matrices(formula, complete.rows(variables))
        if np.ptp(y) == 0:
            raise EstimationError(f"The outcome is {y[0]:g} in every row, so there is nothing to explain.")
        if self.design is None or self.weights is None:
            return fit_ols(y, x)
        rows = np.flatnonzero(complete.members)
        return fit_survey(y, x, self.weights[rows], self.design, rows)
