import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad

from healthindex.estimators import durations
from healthindex.estimators.moments import Tally

DAYS = [3, 10, 25, 40, 60, 90, 120, 170, 250, 340]


def two_kinds(random, size):
    """Years: 70% recover at 26 a year, the rest at 1.5."""
    return random.exponential(np.where(random.random(size) < 0.7, 1 / 26, 1 / 1.5))


@pytest.mark.parametrize("v", [1e-6, 9e-4, 2e-3, 1, 50])
def test_truncated_moments_agree_with_integration(v):
    mass, first, second = (quad(lambda t, k=k: t**k * math.exp(-v * t), 0, 1)[0] for k in range(3))
    assert durations.truncated_mean(v) == approx(first / mass)
    assert durations.truncated_variance(v) == approx(second / mass - (first / mass) ** 2)
    assert durations.class_probabilities([0, 0.1, 1], [1], [v])[0] == approx(
        quad(lambda t: math.exp(-v * t), 0, 0.1)[0] / mass
    )


def test_rates_agree_with_r_maximum_likelihood(calc):
    result = calc("durations", pd.DataFrame({"days": [*DAYS, 500]}), "--rounding", "none")
    assert result.all["v_truncated"].estimate == approx(2.616824254)
    assert result.all["v_complete"].estimate == approx(365.25 * 11 / 1608)
    assert "1 illnesses last over a year" in result.stderr


def test_real_episodes_agree_with_r(calc, cohorts):
    options = ("--start", "ivstart", "--end", "ivstop", "--unit", "days")
    result = calc("durations", cohorts / "survival_rhDNase.csv", *options)
    assert (result.all["mean_days"].estimate, result.all["mean_days"].se) == approx(
        (16.3106267, 0.8160614853)
    )
    assert "no valid solution by moments" in result.stderr and "v_acute" not in result.all


def test_chickenpox_and_cold_last_14_and_8_days(calc):
    table = "onset,recovery\n1965-02-01,1965-02-14\n1965-02-11,1965-02-18\n"
    assert calc("durations", table, "--start", "onset", "--end", "recovery").all[
        "mean_days"
    ].estimate == approx(11)


def test_disease_mixture_weights_each_diseases_mean(calc):
    table = pd.DataFrame({"days": [2, 6, *DAYS], "disease": ["cold"] * 2 + ["gout"] * 10})
    options = ("--disease", "disease", "--rounding", "none")
    rows = calc("durations", table, *options, "--share", "cold=0.9", "--share", "Gout=0.1").all
    assert rows["v_truncated:gout"].estimate == approx(2.616824254)
    assert rows["disease_mixture_days"].estimate == approx(0.9 * 4 + 0.1 * 110.8)
    observed = calc("durations", table, *options).all
    assert observed["disease_mixture_days"].estimate == approx(1116 / 12)


def test_exact_moments_give_back_the_mixture():
    moments = [math.factorial(k) * (0.7 / 26**k + 0.3 / 1.5**k) for k in (1, 2, 3)]
    assert durations.solve_acute_chronic(*moments) == approx((0.7, 26, 1.5))


def test_mixture_fits_its_own_sample_and_one_exponential_does_not(calc):
    rows = calc("durations", pd.DataFrame({"years": two_kinds(np.random.default_rng(3), 40_000)})).all
    for name, truth in (("acute_share", 0.7), ("v_acute", 26), ("v_chronic", 1.5)):
        assert abs(rows[name].estimate - truth) < 3 * rows[name].se
    assert rows["chi_square:acute_chronic"].estimate < rows["chi_square:truncated"].estimate / 10


def test_shares_within_a_year_agree_with_simulation():
    years = two_kinds(np.random.default_rng(4), 400_000)
    edges, rates = [0, 0.05, 0.3, 1], [26, 1.5]
    ours = durations.class_probabilities(edges, durations.shares_within_year([0.7, 0.3], rates), rates)
    assert ours == approx(np.histogram(years, edges)[0] / (years <= 1).sum(), abs=0.003)


def test_truncated_rates_interval_covers_the_truth():
    samples = np.random.default_rng(5).exponential(1 / 3, (1500, 400))
    fits = [durations.fit_truncated(Tally.of(years[years <= 1])) for years in samples]
    assert 0.93 <= np.mean([fit.ci_low <= 3 <= fit.ci_high for fit in fits]) <= 0.97


@pytest.mark.parametrize(
    ("days", "message", "absent"),
    [
        ([200, 250, 300], "The truncated exponential has no valid solution", "v_truncated"),
        ([5, 6, 7], "vary no more than one exponential's", "acute_share"),
        ([1] * 8 + [100] * 2, "one rate would be negative", "acute_share"),
    ],
)
def test_a_model_without_a_solution_says_so(calc, days, message, absent):
    result = calc("durations", pd.DataFrame({"days": days}))
    assert message in result.stderr and absent not in result.all and "v_complete" in result.all


def test_end_before_start_is_refused_with_its_line(calc):
    options = ("--start", "a", "--end", "b", "--unit", "days")
    assert (
        "line 3, b: The illness ends before"
        in calc("durations", "a,b\n1,5\n9,4\n", *options, status=1).stderr
    )
