"""Logistic regression of persons: by maximum likelihood, or design-based as R's `svyglm(quasibinomial)`.

Newton's method is written out, since replicate weights may be negative and separation must be named.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.regression import Fit, design_errors, require_full_rank, studentized
from healthindex.estimators.survey import SurveyDesign

# Where there is no finite estimate, each step adds about 1 to some log odds. Past 30, rounding hides that.
_MOST_STEPS = 30
_TOLERANCE = 1e-8
_SMALL_BESIDE_THE_LARGEST = 1e-3


class _Search(NamedTuple):
    coefficients: np.ndarray
    last_step: np.ndarray
    has_converged: bool


def fit_logistic(
    y: Floats,
    x: pd.DataFrame,
    sample: tuple[Floats, SurveyDesign, NDArray[np.intp]] | None = None,
) -> Fit:
    """`y` is 0 or 1. `sample` has the weights, the design, and the observations' rows in it."""
    require_full_rank(x)
    weights = np.ones(len(y)) if sample is None else sample[0]
    # In an orthonormal basis, the search does not depend on the units of the terms.
    basis, triangle = np.linalg.qr(x.to_numpy())
    to_terms = np.linalg.inv(triangle)
    found = _search(y, basis, weights, np.zeros(x.shape[1]))
    if not found.has_converged:
        raise EstimationError(_why_no_estimate(y, x, to_terms @ found.last_step))
    estimate, log_odds = to_terms @ found.coefficients, basis @ found.coefficients
    residuals, variances = _residuals(y, log_odds)
    inverse = np.linalg.inv((basis.T * (weights * variances)) @ basis) @ to_terms.T

    def refit(other: Floats) -> Floats:
        again = _search(y, basis, other, found.coefficients)
        return to_terms @ again.coefficients if again.has_converged else np.full(len(estimate), np.nan)

    covariance, df = to_terms @ inverse, np.nan
    if sample is not None:
        scores = (basis * (weights * residuals)[:, None]) @ inverse
        covariance, df = design_errors(sample[1].fitted(estimate, sample[2], weights, scores, refit))
    spread = np.sqrt(np.maximum(variances, np.finfo(float).tiny))
    pearson = studentized(np.sqrt(weights) * residuals / spread, basis * (np.sqrt(weights) * spread)[:, None])
    return Fit(list(x), estimate, covariance, df, np.nan, expit(log_odds), pearson, is_logit=True)


def _residuals(y: Floats, log_odds: Floats) -> tuple[Floats, Floats]:
    """With each row's variance. Neither is taken from 1 - p, which rounds to 0."""
    yes, no = expit(log_odds), expit(-log_odds)
    return np.where(y == 1, no, -yes), yes * no


def _search(y: Floats, basis: Floats, weights: Floats, start: Floats) -> _Search:
    def loss(coefficients: Floats) -> float:
        return float(weights @ np.logaddexp(0, (1 - 2 * y) * (basis @ coefficients)))

    step: np.ndarray = np.zeros(len(start))
    coefficients = start
    for _ in range(_MOST_STEPS):
        log_odds = basis @ coefficients
        residuals, variances = _residuals(y, log_odds)
        try:
            step = np.linalg.solve((basis.T * (weights * variances)) @ basis, basis.T @ (weights * residuals))
        except np.linalg.LinAlgError:
            break
        if (np.abs(basis @ step) <= _TOLERANCE * (1 + np.abs(log_odds))).all():
            return _Search(coefficients + step, step, True)
        before = loss(coefficients)
        shorter = (step / 2**halvings for halvings in range(20))
        step = next((one for one in shorter if loss(coefficients + one) <= before * (1 + 1e-12)), step)
        coefficients = coefficients + step
    return _Search(coefficients, step, False)


def _why_no_estimate(y: Floats, x: pd.DataFrame, step: Floats) -> str:
    """The data are separated if the last step moved no row away from its own outcome."""
    towards = (2 * y - 1) * (x.to_numpy() @ step)
    if not towards.min() > -_SMALL_BESIDE_THE_LARGEST * towards.max():
        return (
            f"The logit model did not converge in {_MOST_STEPS} steps. Look for extreme values, and drop "
            "terms that nearly follow from the others."
        )
    moved = np.abs(step) * np.ptp(x.to_numpy(), axis=0)
    terms = ", ".join(x.columns[moved > _SMALL_BESIDE_THE_LARGEST * moved.max()])
    return (
        f"The logit model has no finite estimate, because of separation: in some rows the outcome follows "
        f"exactly from {terms}. Merge rare levels, drop the term, or widen the group."
    )
