"""Durations in whole days, from dates, or not yet ended."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")


def recorded(days, rule, random):
    midnights = np.floor(random.random(len(days)) + days)
    rounded = {"up": np.ceil(days), "down": np.floor(days), "nearest": np.round(days)}
    return (rounded | {"both-ends": midnights + 1, "difference": midnights})[rule]


def test_dates_give_the_true_rate_and_a_true_model(calc):
    random = np.random.default_rng(1)
    start = np.datetime64("2020-01-01") + random.integers(300, size=5000)
    end = start + recorded(random.exponential(5, 5000), "difference", random).astype(int)
    result = calc("durations", pd.DataFrame({"start": start, "end": end}))
    assert result.all["v_complete"].estimate == approx(365.25 / (end - start).astype(int).mean())
    for model in ("complete", "truncated"):
        assert result.all[f"v_{model}"].ci_low < 73.05 < result.all[f"v_{model}"].ci_high
        assert result.all[f"p_value:{model}"].estimate > 0.05
    assert "whole days with the first and the last both counted" in result.stderr


def test_whole_days_without_zeros_are_geometric(calc):
    result = calc("durations", "days\n1\n2\n4\n9\n")
    assert result.all["v_complete"].estimate == approx(-365.25 * math.log(1 - 1 / 4))
    assert "rounded up" in result.stderr and "--rounding" in result.stderr
    assert "line 2" in calc("durations", "days\n0\n2\n4\n", "--rounding", "up", status=1).stderr


def test_a_censoring_flag_is_asked_about_and_then_used(calc):
    table = "days,status,smoking_status\n1.5,1,0\n2.5,1,1\n6,0,1\n"
    assert "--column ended=status" in calc("durations", table, status=1).stderr
    assert calc("durations", table, "--column", "ended=status").all["v_complete"].estimate == approx(73.05)
    assert calc("durations", table, "--column", "censored=status").all["ongoing"].estimate == 2
    assert (
        calc("durations", table, "--column", "days", "--column", "ignore=status").all["illnesses"].estimate
        == 3
    )
    whole = calc("durations", "days,e\n1,yes\n3,yes\n6,no\n", "--column", "ended=e")
    assert whole.all["v_complete"].estimate == approx(-365.25 * math.log(1 - 2 / 10))


def simulated(days, rule, groups, random):
    table = pd.DataFrame({"g": np.arange(len(days)) % groups, "days": recorded(days, rule, random)})
    table = table.value_counts().rename("frequency").reset_index()
    return dict(list(healthindex.calc_durations(table, by="g", rounding=rule).groupby("quantity")))


def coverage(rows, truth):
    return ((rows["ci_low"] <= truth) & (truth <= rows["ci_high"])).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "mean", "size"),
    [("up", 5, 200), ("both-ends", 5, 300), ("nearest", 1.5, 500), ("down", 3, 30), ("difference", 200, 300)],
)
def test_simulated_exponentials(rule, mean, size):
    random = np.random.default_rng(1965)
    found = simulated(random.exponential(mean, 800 * size), rule, 800, random)
    for model in ("complete", "truncated"):
        assert coverage(found[f"v_{model}"], 365.25 / mean) >= 0.93
        assert (found[f"p_value:{model}"]["estimate"] < 0.05).mean() <= 0.065


@pytest.mark.slow
def test_a_simulated_mixture():
    random = np.random.default_rng(1965)
    days = random.exponential(np.where(random.random(400_000) < 0.7, 3, 30))
    found = simulated(days, "both-ends", 400, random)
    for name, truth in (("acute_share", 0.7), ("v_acute", 365.25 / 3), ("v_chronic", 365.25 / 30)):
        assert coverage(found[f"{name}_ml"], truth) >= 0.93
    assert (found["p_value:acute_chronic"]["estimate"] < 0.05).mean() <= 0.065
