"""Linear regression: ordinary least squares, and design-based with Binder's sandwich variance.

Binder 1983, International Statistical Review 51:279. Both refuse a model with no rows to spare,
or whose terms are collinear, and name the term.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr

from healthindex import findings
from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.intervals import t_interval
from healthindex.estimators.survey import SurveyDesign


@dataclass(frozen=True)
class Fit:
    terms: list[str]
    estimate: Floats
    se: Floats
    df: int
    r_squared: float
    fitted: Floats
    studentized: Floats

    def coefficients(self) -> pd.DataFrame:
        low, high = t_interval(self.estimate, self.se, np.full(len(self.terms), self.df))
        with np.errstate(divide="ignore", invalid="ignore"):
            p_value = 2 * stdtr(self.df, -np.abs(self.estimate / self.se))
        return pd.DataFrame(
            {"term": self.terms, "estimate": self.estimate, "se": self.se, "ci_low": low, "ci_high": high}
        ).assign(p_value=p_value, n=len(self.fitted), df=self.df, r_squared=self.r_squared)


def fit_ols(y: Floats, x: pd.DataFrame) -> Fit:
    from statsmodels.regression.linear_model import OLS

    _require_full_rank(x)
    model = OLS(y, x.to_numpy()).fit(method="qr")
    residuals = _studentized(model.resid, x.to_numpy())
    return Fit(
        list(x), model.params, model.bse, int(model.df_resid), model.rsquared, model.fittedvalues, residuals
    )


def fit_survey(
    y: Floats, x: pd.DataFrame, weights: Floats, design: SurveyDesign, rows: NDArray[np.intp]
) -> Fit:
    """Weighted least squares with design-based errors. `rows` places the observations in the design."""
    from statsmodels.regression.linear_model import WLS

    _require_full_rank(x)
    matrix = x.to_numpy()
    model = WLS(y, matrix, weights=weights).fit(method="qr")
    scores = (matrix * (weights * model.resid)[:, None]) @ model.normalized_cov_params
    estimates = design.fitted(model.params, rows, weights, scores, _refitter(y, matrix))
    df = int(estimates.df[0]) + 1 - matrix.shape[1]
    if df < 1:
        raise EstimationError(
            f"The model has {matrix.shape[1]} terms, but the design gives this group only "
            f"{estimates.df[0]} degrees of freedom. Drop terms or widen the group."
        )
    if doubt := estimates.flags[0]:
        findings.warn(f"The model needs {doubt}.")
    root = np.sqrt(weights)
    residuals = _studentized(model.resid * root, matrix * root[:, None])
    return Fit(list(x), model.params, estimates.se, df, model.rsquared, model.fittedvalues, residuals)


def _refitter(y: Floats, matrix: Floats) -> Callable[[Floats], Floats]:
    """Coefficients under other weights, which may be negative; NaN where they leave a term undetermined."""
    basis, triangle = np.linalg.qr(matrix)

    def refit(weights: Floats) -> Floats:
        weighted = basis.T * weights
        products = weighted @ basis
        spread = np.abs(np.linalg.eigvalsh(products))
        if spread.min() <= 1e-12 * spread.max():
            return np.full(matrix.shape[1], np.nan)
        return np.linalg.solve(triangle, np.linalg.solve(products, weighted @ y))

    return refit


def _studentized(residuals: Floats, matrix: Floats) -> Floats:
    """Each residual over its own standard error; NaN for a row that a term fits exactly."""
    room = 1 - (np.linalg.qr(matrix)[0] ** 2).sum(axis=1)
    variance = (residuals**2).sum() / (matrix.shape[0] - matrix.shape[1]) * room
    return residuals / np.sqrt(np.where((room > 1e-10) & (variance > 0), variance, np.nan))


def _require_full_rank(x: pd.DataFrame) -> None:
    if len(x) <= x.shape[1]:
        raise EstimationError(f"{len(x)} complete row(s) cannot fit {x.shape[1]} terms. Widen the group.")
    matrix = x.to_numpy()
    unexplained = np.abs(np.diag(np.linalg.qr(matrix, mode="r")))
    for term, left, size in zip(x, unexplained, np.linalg.norm(matrix, axis=0), strict=True):
        if left <= 1e-9 * size:
            raise EstimationError(
                f"The term {term} is constant in these rows, or follows from the terms before it. Drop it."
            )
