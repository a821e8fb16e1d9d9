"""Linear regression: ordinary least squares, and design-based with Binder's sandwich variance.

Binder 1983, International Statistical Review 51:279. Both refuse a model with no rows to spare,
or whose terms are collinear, and name the term.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc

from healthindex import findings
from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.contrasts import t_test
from healthindex.estimators.survey import Estimates, SurveyDesign


@dataclass(frozen=True)
class Fit:
    terms: list[str]
    estimate: Floats
    covariance: Floats
    # NaN for no limit.
    df: float
    r_squared: float
    fitted: Floats
    studentized: Floats
    is_logit: bool = False
    # For each term of the formula, the positions of its coefficients.
    factors: Sequence[Sequence[int]] = ()

    @property
    def se(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def coefficients(self) -> pd.DataFrame:
        tested = t_test(self.estimate, self.se, np.full(len(self.terms), self.df))
        # A perfect fit leaves no doubt of a coefficient that is not 0.
        p_value = np.where((self.se == 0) & (self.estimate != 0), 0, tested.p_value)
        table = pd.DataFrame({"term": self.terms} | tested._replace(p_value=p_value)._asdict())
        table = table.assign(n=len(self.fitted), df=self.df, r_squared=self.r_squared)
        if self.is_logit:
            with np.errstate(over="ignore"):
                odds = np.exp(table[["estimate", "ci_low", "ci_high"]].to_numpy())
            table[["odds_ratio", "odds_ratio_low", "odds_ratio_high"]] = odds
        return table

    def joint_tests(self) -> pd.DataFrame:
        """Beside each coefficient of a term that has several, Wald's F test that all of them are 0."""
        tests = np.full((len(self.terms), 3), np.nan)
        for own in (list(each) for each in self.factors if len(each) > 1 and (self.se[list(each)] > 0).all()):
            scores, count = self.estimate[own] / self.se[own], len(own)
            correlation = self.covariance[np.ix_(own, own)] / np.outer(self.se[own], self.se[own])
            if np.linalg.matrix_rank(correlation, 1e-12) == count:
                f = scores @ np.linalg.solve(correlation, scores) / count
                tests[own] = (
                    f,
                    count,
                    chdtrc(count, count * f) if np.isnan(self.df) else fdtrc(count, self.df, f),
                )
        columns = ["joint_f", "joint_df", "joint_p_value"]
        return pd.DataFrame(tests, columns=columns).astype({"joint_df": "Int64"})


def fit_ols(y: Floats, x: pd.DataFrame) -> Fit:
    from statsmodels.regression.linear_model import OLS

    require_full_rank(x)
    model = OLS(y, x.to_numpy()).fit(method="qr")
    residuals, df = studentized(model.resid, x.to_numpy()), int(model.df_resid)
    return Fit(list(x), model.params, model.cov_params(), df, model.rsquared, model.fittedvalues, residuals)


def fit_survey(
    y: Floats, x: pd.DataFrame, weights: Floats, design: SurveyDesign, rows: NDArray[np.intp]
) -> Fit:
    """Weighted least squares with design-based errors. `rows` places the observations in the design."""
    from statsmodels.regression.linear_model import WLS

    require_full_rank(x)
    matrix = x.to_numpy()
    model = WLS(y, matrix, weights=weights).fit(method="qr")
    scores = (matrix * (weights * model.resid)[:, None]) @ model.normalized_cov_params
    covariance, df = design_errors(design.fitted(model.params, rows, weights, scores, _refitter(y, matrix)))
    root = np.sqrt(weights)
    residuals = studentized(model.resid * root, matrix * root[:, None])
    return Fit(list(x), model.params, covariance, df, model.rsquared, model.fittedvalues, residuals)


def design_errors(coefficients: Estimates) -> tuple[Floats, int]:
    """Their covariance, and the degrees of freedom that the model leaves, as R's `svyglm` counts them."""
    count, of_design = len(coefficients.estimate), int(coefficients.df[0])
    if count > of_design:
        raise EstimationError(
            f"The model has {count} terms, but the design gives this group only "
            f"{of_design} degrees of freedom. Drop terms or widen the group."
        )
    if doubt := coefficients.flags[0]:
        findings.warn(f"The model needs {doubt}.")
    return coefficients.covariance(), of_design + 1 - count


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


def studentized(residuals: Floats, matrix: Floats) -> Floats:
    """Each residual over its own standard error; NaN for a row that a term fits exactly."""
    room = 1 - (np.linalg.qr(matrix)[0] ** 2).sum(axis=1)
    variance = (residuals**2).sum() / (matrix.shape[0] - matrix.shape[1]) * room
    return residuals / np.sqrt(np.where((room > 1e-10) & (variance > 0), variance, np.nan))


def require_full_rank(x: pd.DataFrame) -> None:
    if len(x) <= x.shape[1]:
        raise EstimationError(f"{len(x)} complete row(s) cannot fit {x.shape[1]} terms. Widen the group.")
    matrix = x.to_numpy()
    unexplained = np.abs(np.diag(np.linalg.qr(matrix, mode="r")))
    for term, left, size in zip(x, unexplained, np.linalg.norm(matrix, axis=0), strict=True):
        if left <= 1e-9 * size:
            raise EstimationError(
                f"The term {term} is constant in these rows, or follows from the terms before it. Drop it."
            )
