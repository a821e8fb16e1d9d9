"""Tests and intervals of `calc rates` and `calc chiang` where events are few."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import healthindex
from healthindex.estimators.admission_tests import prediction
from healthindex.estimators.few_events import exact_p

quiet = pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")


def p_values(result):
    return {name: row.estimate for (_, name), row in result.rows.items() if name.startswith("p_value")}


@pytest.mark.parametrize("k", [0.02, 0.5, 1, 3.7, 250])
def test_the_exact_test_is_the_conditional_binomial_one(k):
    for first, second in [(0, 1), (0, 9), (3, 3), (1, 1000), (12, 5), (40, 0), (700, 2)]:
        wanted = stats.binomtest(first, first + second, k / (1 + k)).pvalue
        assert exact_p(first, second, k) == approx(wanted, rel=1e-6)


def test_no_admissions_in_five_person_years_are_no_evidence(calc):
    found = p_values(calc("rates", "plan,admissions,years\nbig,1000,10000\nsmall,0,5\n", "--by", "plan"))
    assert len(found) == 5 and set(found.values()) == {1}


def test_one_admission_where_four_are_expected(calc):
    table = "plan,admissions,years\nbig,1000,10000\nsmall,1,40\n"
    result = calc("rates", table, "--by", "plan", "--h", "1")
    assert list(p_values(result).values()) == approx([0.20] * 5, abs=0.005)
    rate, ratio = result.rows["small", "f_adjusted"], result.rows["small - big", "rate_ratio"]
    assert (rate.ci_low, rate.ci_high) == approx(stats.chi2.ppf([0.025, 0.975], [2, 4]) / 2 * 25)
    odds = np.array(stats.binomtest(1, 1001).proportion_ci())
    assert (ratio.ci_low, ratio.ci_high) == approx(250 * odds / (1 - odds), rel=1e-6)


def test_a_rare_share_has_clopper_and_pearsons_limits(calc):
    row = calc("rates", pd.DataFrame({"admissions": [1] * 2 + [0] * 28, "years": 1})).all["share_admitted"]
    assert (row.ci_low, row.ci_high) == approx(tuple(stats.binomtest(2, 30).proportion_ci()))


@pytest.mark.parametrize(("mean", "k"), [(3, 1), (8, 0.3), (20, 5), (35, 2), (60, 1), (60, 20)])
def test_the_prediction_covers_the_second_count(mean, k):
    firsts = np.arange(1, 200)
    low, high = np.array([prediction(first, k)[3:] for first in firsts]).T
    inside = stats.poisson.cdf(high, mean / k) - stats.poisson.cdf(np.ceil(low) - 1, mean / k)
    assert np.average(inside, weights=stats.poisson.pmf(firsts, mean)) >= 0.93


def test_chiang_with_no_deaths_is_not_certain(calc):
    table = "g,age,population,deaths,illness_days,illness_days_se\na,65+,100000,2000,9,0\nb,65+,25,0,9,0\n"
    result = calc("chiang", table, "--by", "g")
    upper = -np.log(0.025) / 25 / 2
    assert result.rows["b", "lost_to_death"].ci_high == approx(upper)
    assert result.rows["b", "chiang_index"].ci_low == approx(1 - 9 / 365 - upper)
    assert min(p_values(result).values()) > 0.9


def assert_honest(results, truths):
    """Each quantity that `truths` names, its difference between like groups, and its test."""
    rows = pd.concat(results)
    for name, truth in truths.items():
        for quantity, value in ((name, truth), (f"difference:{name}", 0)):
            own = rows[(rows["quantity"] == quantity) & rows["ci_low"].notna()]
            assert ((own["ci_low"] <= value) & (value <= own["ci_high"])).mean() >= 0.93, quantity
        assert (rows.loc[rows["quantity"] == f"p_value:{name}", "estimate"] < 0.05).mean() <= 0.06, name


def many_pairs(function, table, **options):
    """Over twelve groups are each compared with the first, which here is large."""
    return [function(part, by="g", **options) for _, part in table.groupby("run")]


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("persons", [30, 150])
def test_simulated_rates_with_readmissions(persons):
    random = np.random.default_rng(1978)
    group = np.tile(np.repeat(np.arange(21), [4000] + [persons] * 20), 25)
    years = random.integers(3, 37, len(group)) / 12
    events = random.poisson(random.gamma(0.25, 0.4, len(group)) * years)
    table = pd.DataFrame({"run": np.repeat(np.arange(25), len(group) // 25), "g": group, "years": years})
    table = table.assign(
        admissions=events, patient_days=random.gamma(events, 5), age=random.choice([30, 50], len(group))
    )
    truths = dict.fromkeys(("ratio", "p_all", "pg1", "f_adjusted", "ratio_age_adjusted"), 100)
    assert_honest(
        many_pairs(healthindex.calc_rates, table), truths | {"patient_days:ratio": 500, "length_of_stay": 5}
    )


@pytest.mark.slow
@quiet
def test_simulated_first_admissions():
    random = np.random.default_rng(1978)
    table = pd.DataFrame({"g": np.tile(np.repeat(np.arange(21), [2000] + [40] * 20), 15), "months": 3})
    first = random.geometric(0.03, len(table))
    table = table.assign(run=table.index // 2800, admissions=1 * (first <= 3), first=np.minimum(first, 3))
    truths = dict.fromkeys(("share_admitted", "admitted_by_month:3"), 1 - 0.97**3)
    results = many_pairs(healthindex.calc_rates, table, first_event="first")
    assert_honest(results, truths | {"admitted_by_month:1": 0.03, "months_at_risk": 360})


@pytest.mark.slow
@quiet
def test_simulated_chiang(population=150):
    random, rates = np.random.default_rng(1965), np.array([0.002, 0.03])
    table = pd.MultiIndex.from_product(
        [range(25), range(21), ["0-64", "65+"]], names=["run", "g", "age"]
    ).to_frame(index=False)
    table["population"] = np.where(table["g"] == 0, 100_000, population)
    table["deaths"] = random.poisson(table["population"] * np.tile(rates, len(table) // 2))
    days = random.normal(10, 1, (len(table), 6))
    table = table.assign(illness_days=days.mean(axis=1), illness_days_sd=days.std(axis=1, ddof=1), n=6)
    table.loc[table["g"] == 0, ["illness_days", "illness_days_sd"]] = 10, 0
    truths = {"lost_to_death": 0.008, "lost_to_death:0-64": 0.001, "lost_to_illness:65+": 10 / 365}
    assert_honest(many_pairs(healthindex.calc_chiang, table), truths | {"chiang_index": 0.992 - 10 / 365})
