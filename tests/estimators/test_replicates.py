"""Replicate weights against R survey 4.1."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.linalg import hadamard

from healthindex import EstimationError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.quantiles import weighted_quantiles
from healthindex.estimators.regression import fit_survey
from healthindex.estimators.replicates import ReplicateDesign
from healthindex.estimators.survey import Design
from healthindex.indicators.custom import custom_estimates
from healthindex.indicators.custom_layout import Request
from healthindex.indicators.sample import Sample

# With `survey(method)` saved as x, and the types BRR, Fay (rho = 0.3), JK1, successive-difference,
# bootstrap and other (scale = 0.25):
#   d <- svrepdesign(data = x, weights = ~w, repweights = "rw", type = type, mse = TRUE)
#   b <- svyby(~y, ~half, d, svymean, covmat = TRUE); f <- svyglm(y ~ x, d); few <- d[1:20, ]
# The errors of svymean(~y), svytotal(~y) and svyratio(~y, ~x); vcov(b)[1, 2]; the errors of b's difference,
# of its ratio by withReplicates, of f's slope, of the share with y <= 24, and of svymean(~y, few).
# Then degf(d), degf(few) and f$df.residual.
FROM_R = {
    "brr": (
        "1.209580419 17595.10409 0.1819534643 -0.5242618506 2.819169959 "
        "0.1105560262 0.1791766411 0.0584463801 1.087982638",
        (7, 2, 6),
    ),
    "fay": (
        "1.223087778 17595.10409 0.1801707733 -0.4524067199 2.792048426 "
        "0.1091068119 0.1719345124 0.05906377291 1.082736224",
        (7, 2, 6),
    ),
    "jk1": (
        "1.53523123 18634.14315 0.1582169835 0.2782329068 2.923317829 "
        "0.1149700091 0.1515727399 0.06580898411 1.744452558",
        (13, 3, 12),
    ),
    "sdr": (
        "1.023487628 18899.19731 0.1638499918 0.4638670076 1.550446609 "
        "0.0605578483 0.07588973125 0.05508708117 2.220461844",
        (6, 6, 5),
    ),
    "bootstrap": (
        "1.323430892 17953.18012 0.1805816777 0.01214290441 2.579991708 "
        "0.1020374713 0.1919151805 0.05352277619 1.303553734",
        (13, 3, 12),
    ),
    None: (
        "0.5906810319 10640.18598 0.08578822075 -0.007482056178 1.195009938 "
        "0.04749520897 0.06866373125 0.03023174669 0.8772822297",
        (9, 9, 8),
    ),
}


def survey(method):
    """Seven strata of two PSUs, with five persons in each."""
    rng = np.random.default_rng(15)
    psu = np.repeat(range(14), 5)
    data = pd.DataFrame(
        {"w": rng.integers(50, 200, 70), "x": rng.integers(1, 20, 70), "half": np.arange(70) % 2}
    )
    data["y"] = data.x + rng.integers(0, 30, 70)
    rows = hadamard(8)
    sign = rows[1 + psu // 2] * np.where(psu % 2, 1, -1)[:, None]
    factors = {
        "brr": 1 + sign,
        "fay": 1 + 0.7 * sign,
        "jk1": (psu[:, None] != np.arange(14)) * 14 / 13,
        "sdr": 1 + (rows[1 + np.arange(70) % 7] - rows[1 + np.arange(1, 71) % 7]) / 8**0.5,
        "bootstrap": rng.multinomial(13, np.full(14, 1 / 14), 20).T[psu] * 14 / 13,
        None: rng.uniform(0.5, 1.5, (70, 10)),
    }[method]
    return data, factors * data.w.to_numpy()[:, None]


def design_for(method):
    data, replicates = survey(method)
    options = {"fay": {"rho": 0.3}, None: {"scale": 0.25}}.get(method, {})
    return data, ReplicateDesign(data.w, replicates, method, **options)


@pytest.mark.parametrize("method", FROM_R)
def test_each_method_agrees_with_r(method):
    data, design = design_for(method)
    y, w = data.y.to_numpy(float), data.w.to_numpy(float)
    mean, halves = design.means(y, w), design.means(y, w, data.half)
    few = design.means(y, w, np.where(data.index < 20, 0, -1))
    fit = fit_survey(y, data[["x"]].assign(one=1.0), w, design, np.arange(70))
    ours = (
        mean.se[0],
        design.sum_by_psu(y, w).totals().se[0],
        design.sum_by_psu(y, w, denominators=data.x).ratios().se[0],
        halves.covariance()[0, 1],
        halves.contrast([1, -1]).se[0],
        halves.ratio(1, 0).se[0],
        fit.se[0],
        design.means(y <= 24, w).se[0],
        few.se[0],
    )
    errors, degrees_of_freedom = FROM_R[method]
    assert ours == approx(list(map(float, errors.split())), rel=1e-8)
    assert (mean.df[0], few.df[0], fit.df) == degrees_of_freedom
    assert (mean.estimate[0], few.n[0]) == approx((np.average(y, weights=w), 20))


def test_a_quantile_s_limits_take_the_replicates_error_of_the_share():
    data, design = design_for("jk1")
    _, replicates = survey("jk1")
    y = data.y + np.arange(70) / 100

    def quantile(share):
        return np.quantile(y, share, weights=data.w, method="inverted_cdf")

    below = (y <= quantile(0.5)).to_numpy()
    shares = below @ replicates / replicates.sum(axis=0) - np.average(below, weights=data.w)
    margin = stats.t.ppf(0.975, 13) * np.sqrt(13 / 14 * (shares**2).sum())
    codes, values = pd.factorize(y, sort=True)
    found = weighted_quantiles(design.sum_by_psu(y, data.w, codes), np.asarray(values), [0.5])
    assert [*found.low, *found.high] == approx(quantile([0.5 - margin, 0.5 + margin]))


def test_an_adjusted_row_is_worked_out_in_each_replicate():
    data, design = design_for("fay")
    _, replicates = survey("fay")
    persons = data.assign(weight=data.w / 3, halex=data.y / 50, sex="male", age=np.where(data.half, 70, 80))
    request = Request("halex_mean_age_adjusted", ["age_group"], np.ones(70, bool), [], None, [AgeGroup(65)])
    (row,) = custom_estimates(Sample(persons, design), request).itertuples()
    # The 2000 US standard has 18,135,514 people aged 65-74 and 16,573,966 older.
    shares, bands = np.array([18_135_514, 16_573_966]) / 34_709_480, np.array([data.half, 1 - data.half])
    each = shares @ ((bands * persons.halex.to_numpy()) @ replicates / (bands @ replicates))
    assert row.se == approx(np.sqrt(((each - row.estimate) ** 2).sum() / 8 / 0.7**2))


def test_a_group_that_a_replicate_leaves_out_is_flagged():
    data, design = design_for("brr")
    flags = design.means(data.y, data.w, np.arange(70) >= 5).flags
    assert flags[0].startswith("review: some replicates hold nobody") and flags[1] is None


def test_a_ratio_of_estimates_in_strata_and_psus_takes_the_delta_method():
    data, _ = survey("brr")
    means = Design(np.arange(70) // 10, np.arange(70) // 5).means(data.y, data.w, data.half)
    first, second = means.estimate
    slopes = np.array([-second / first**2, 1 / first])
    se = np.sqrt(slopes @ means.covariance() @ slopes)
    ratio, logged = means.ratio(1, 0), means.apply(lambda each: np.log(each[..., 1:] / each[..., :1]))
    assert (ratio.estimate[0], ratio.se[0], ratio.n[0], ratio.df[0]) == approx((second / first, se, 70, 7))
    assert logged.se[0] == approx(se * first / second)


@pytest.mark.parametrize(
    ("method", "options", "change", "error", "words"),
    [
        ("fay", {}, 1, UsageError, "needs replicate_rho"),
        ("brr", {"rho": 0.5}, 1, UsageError, "No other method"),
        ("fay", {"rho": 1}, 1, UsageError, "replicate_rho is 1"),
        ("jack", {}, 1, UsageError, "Choose from: brr"),
        (None, {}, 1, UsageError, "or replicate_scale"),
        (None, {"scale": 0}, 1, UsageError, "above 0"),
        ("brr", {}, 0.01, EstimationError, "if they are factors"),
        ("brr", {}, np.nan, EstimationError, "lacks a replicate weight"),
    ],
)
def test_refusals_name_their_cause(method, options, change, error, words):
    data, replicates = survey("brr")
    with pytest.raises(error, match=words):
        ReplicateDesign(data.w, replicates * change, method, **options)
