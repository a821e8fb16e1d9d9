"""The survey engine against hand calculation and R survey 4.1."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from healthindex import EstimationError, HealthIndexWarning
from healthindex.estimators.intervals import korn_graubard_interval, rate_interval
from healthindex.estimators.quantiles import weighted_quantiles
from healthindex.estimators.reliability import count_flags, mean_flags, proportion_flags, rate_flags
from healthindex.estimators.survey import Design
from healthindex.indicators.sample import design_of

Y = [1, 3, 2, 7, 5, 4, 9, 6]
X = np.arange(1, 9)
W = [1, 2, 1, 3, 2, 1, 2, 1]
DESIGN = Design([1, 1, 1, 1, 2, 2, 2, 2], [1, 1, 2, 3, 1, 2, 2, 3])


def arrays(*values):
    return [np.array([value], dtype=float) for value in values]


def test_ratio_agrees_with_r_svyratio():
    ratio = DESIGN.sum_by_psu(Y, W, denominators=X).ratios()
    assert (ratio.estimate[0], ratio.se[0]) == approx((1.172413793103, 0.132729476719))


def test_covariance_and_contrast_agree_with_r_svyby():
    means = DESIGN.means(Y, W, X % 2)
    assert means.covariance() == approx(
        np.array([[1.508954602249, 0.428004535147], [0.428004535147, 2.101080246914]])
    )
    assert means.contrast([1, -1]).se[0] ** 2 == approx(1.508954602249 + 2.101080246914 - 2 * 0.428004535147)


def test_a_lonely_psu_is_centred_on_the_grand_mean_and_named():
    with pytest.warns(HealthIndexWarning, match="stratum B"):
        design = Design(["A", "A", "B"], [1, 2, 1])
    mean = design.means([0, 0, 3], [1, 1, 1])
    # A's two PSUs agree; B's linearised total is (3 - 1) / 3.
    assert (mean.estimate[0], mean.se[0]) == approx((1, 2 / 3))


@pytest.mark.parametrize(("share", "flagged"), [(0.9, True), (0.11, True), (0.09, False)])
def test_an_estimate_that_leans_on_a_lonely_psu_is_flagged(share, flagged):
    with pytest.warns(HealthIndexWarning, match="too small or too large"):
        design = Design([1, 1, 1, 1, 2, 2], [1, 1, 2, 2, 1, 1])
    weights = np.repeat([1 - share, 1 - share, 2 * share], 2)
    means = design.sum_by_psu([1, 2, 3, 4, 5, 6], weights, [0, 1, 0, 1, 0, 1]).merge([[1, 1]]).ratios()
    for estimates in (means, means.contrast([-2]), means.apply(np.log)):
        assert ("strata with one PSU" in (estimates.flags[0] or "")) == flagged


def test_a_domain_keeps_the_psus_that_do_not_hold_it():
    total = Design([1, 1, 1], [1, 2, 3]).sum_by_psu([2, 4, 9], [1, 1, 1], [0, 0, -1]).totals()
    assert (total.estimate[0], total.se[0]) == approx((6, 3.464), abs=5e-4)


@pytest.mark.parametrize(("value", "weight"), [(np.nan, 1), (9, 0)])
def test_an_unknown_value_or_zero_weight_leaves_the_estimate_and_stays_in_the_design(value, weight):
    total = Design([1, 1, 1], [1, 2, 3]).sum_by_psu([2, 4, value], [1, 1, weight]).totals()
    assert (total.se[0], total.n[0]) == approx((12**0.5, 2))


def test_degrees_of_freedom_count_only_the_psus_that_hold_the_domain():
    design = Design(np.repeat(range(4), 4), np.tile(range(4), 4))
    cells = np.zeros(16, int)
    cells[[0, 1, 4, 8, 12]] = -1
    assert design.means(range(16), np.ones(16), cells).df[0] == 7


@pytest.mark.parametrize(
    ("periods", "df"), [(("2006-2015", "2016-2018"), 2), (("2016-2018", "2016-2018"), 1)]
)
def test_a_stratum_number_is_shared_only_inside_a_design_period(periods, df):
    persons = pd.DataFrame({"design_period": np.repeat(periods, 2), "stratum": 100, "psu": [1, 2, 1, 2]})
    assert design_of(persons).means([1, 2, 3, 4], np.ones(4)).df[0] == df


def test_a_row_without_a_psu_is_refused():
    with pytest.raises(EstimationError, match="no PSU"):
        Design([1, 1], [1, None])


def test_a_contrast_ignores_an_empty_cell_unless_it_draws_on_it():
    means = DESIGN.means(Y, W, np.zeros(8, int), cell_count=2)
    assert means.contrast([[1, 0], [1, -1]]).estimate == approx(
        [np.average(Y, weights=W), np.nan], nan_ok=True
    )


def test_korn_graubard_caps_the_effective_size_at_n():
    low, high = korn_graubard_interval(*arrays(0.2, 0.001, 50, 20))
    assert (low[0], high[0]) == approx(tuple(stats.binomtest(10, 50).proportion_ci(method="exact")))


def test_korn_graubard_shrinks_the_effective_size_for_few_degrees_of_freedom():
    # As in R's svyciprop(method = "beta"): 0.2 * 0.8 / 0.04^2 = 100 persons, times the squared ratio of t's.
    size = 100 * (stats.t.ppf(0.975, 399) / stats.t.ppf(0.975, 5)) ** 2
    low, high = korn_graubard_interval(*arrays(0.2, 0.04, 400, 5))
    assert low[0] == approx(stats.beta.ppf(0.025, 0.2 * size, 0.8 * size + 1))
    assert high[0] == approx(stats.beta.ppf(0.975, 0.2 * size + 1, 0.8 * size))


def test_a_proportion_of_zero_has_the_exact_interval_and_a_flag():
    estimate, se, n, df = arrays(0, 0, 200, 50)
    low, high = korn_graubard_interval(estimate, se, n, df)
    assert (low[0], high[0]) == approx((0, 1 - 0.025 ** (1 / 200)))
    assert proportion_flags(estimate, se, n, df, low, high)[0].startswith("review")


def test_rate_intervals_are_log_t_or_exact_poisson():
    low, high = rate_interval(
        np.array([2.0, 0.0]), np.array([0.5, 0.0]), np.array([10, 10]), np.array([50, 50])
    )
    factor = np.exp(stats.t.ppf(0.975, 10) * 0.25)
    assert [*low, *high] == approx([2 / factor, 0, 2 * factor, stats.chi2.ppf(0.975, 2) / 2 / 50])


@pytest.mark.parametrize(
    ("estimate", "se", "n", "df", "low", "high", "reason"),
    [
        (0.5, 0.02, 1000, 50, 0.46, 0.54, None),
        (0.01, 0.008, 1000, 50, 0.001, 0.045, None),
        (0.05, 0.041, 1000, 50, 0.03, 0.07, "effective sample size"),
        (0.5, 0.08, 1000, 50, 0.25, 0.55, "0.30 wide"),
        (0.05, 0.02, 1000, 50, 0.02, 0.09, "130%"),
        (0.95, 0.02, 1000, 50, 0.91, 0.98, "caveat: the complement"),
        (0.5, 0.085, 1000, 10, 0.4, 0.6, "effective sample size"),
        (0.5, 0.02, 1000, 7, 0.45, 0.55, "review: fewer than 8"),
    ],
)
def test_proportions_follow_the_nchs_2017_standard(estimate, se, n, df, low, high, reason):
    (flag,) = proportion_flags(*arrays(estimate, se, n, df, low, high))
    assert flag is None if reason is None else reason in flag and ";" not in flag


def test_rates_and_means_are_flagged_at_their_thresholds():
    assert rate_flags(*arrays(1, 10, 50, 0.5, 2.1)) == [None]
    assert "10 events" in rate_flags(*arrays(1, 9, 50, 0.5, 2))[0]
    assert "160%" in rate_flags(*arrays(1, 10, 50, 0.5, 2.2))[0]
    assert mean_flags(*arrays(1, 0.3, 30, 5)) == [None]
    assert "30 persons" in mean_flags(*arrays(1, 0.1, 29, 5))[0]
    assert "30%" in mean_flags(*arrays(1, 0.31, 30, 5))[0]


def test_a_count_is_judged_on_its_effective_number_of_persons():
    # exp(t * 0.33) - exp(-t * 0.33) is 1.64 with 9 degrees of freedom, and 1.40 with 99.
    assert count_flags(*arrays(1, 0.33, 100, 500)) == count_flags(*arrays(1, 0.3, 10, 500)) == [None]
    assert "160%" in count_flags(*arrays(1, 0.33, 10, 500))[0]
    assert "under 10" in count_flags(*arrays(1, 0.1, 9.9, 500))[0]


@pytest.mark.parametrize("highest", [[], [0.99]])
def test_a_quartile_at_a_score_that_many_share_can_reach_the_score_below(highest):
    scores = np.array([0.5] * 148 + [0.9] * (52 - len(highest)) + highest)
    codes, values = pd.factorize(scores, sort=True)
    found = weighted_quantiles(
        Design.of_weights_alone(200).sum_by_psu(scores, np.ones(200), codes), values, [0.75]
    )
    assert (found.low[0], found.estimate[0]) == (0.5, 0.9)


def test_quantiles_agree_with_numpy_and_their_interval_covers():
    rng = np.random.default_rng(1)
    design, values = (
        Design(np.repeat(range(20), 20), np.tile(np.repeat([1, 2], 10), 20)),
        np.arange(1000) / 1000,
    )
    covered = []
    for _ in range(600):
        codes, weights = rng.integers(0, 1000, 400), rng.uniform(1, 3, 400)
        found = weighted_quantiles(
            design.sum_by_psu(values[codes], weights, codes, 1000), values, [0.25, 0.5]
        )
        assert found.estimate == approx(
            np.quantile(values[codes], [0.25, 0.5], weights=weights, method="inverted_cdf")
        )
        covered.append(found.low[1] <= 0.5 <= found.high[1])
    assert 0.93 <= np.mean(covered) <= 0.97


@pytest.mark.parametrize("p", [0.25, 0.5, 0.75])
def test_a_quartile_has_woodruff_s_limits_and_their_width_over_2t_as_its_error(p):
    rng = np.random.default_rng(2)
    psu, codes, weights = np.repeat(range(10), 20), rng.permutation(200), rng.uniform(1, 3, 200)
    values = np.arange(200) / 200
    scores = values[codes]

    def quantile(share):
        return np.quantile(scores, share, weights=weights, method="inverted_cdf")

    below = scores <= quantile(p)
    by_psu = np.bincount(psu, weights * (below - np.average(below, weights=weights))) / weights.sum()
    t = stats.t.ppf(0.975, 9)
    margin = t * np.sqrt(10 / 9 * (by_psu**2).sum())
    low, high = quantile([p - margin, p + margin])

    totals = Design(np.ones(200, int), psu).sum_by_psu(scores, weights, codes, 200)
    found = weighted_quantiles(totals, values, [p])
    assert low < high
    assert (found.low[0], found.high[0], found.se[0]) == approx((low, high, (high - low) / (2 * t)))
