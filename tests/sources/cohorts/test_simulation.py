"""Simulated cohorts give back what they were drawn from."""

import numpy as np
import pandas as pd
import pytest

from healthindex.estimators.chiang_index import followed_lost_time
from healthindex.estimators.markov_index import markov_index, weighted_total
from healthindex.estimators.markov_rates import Spells, rates_from_spells
from healthindex.estimators.markov_weights import RateWeights
from healthindex.estimators.standardise import PersonTime, gamma_limits
from tests.sources.cohorts.support import (
    YEAR,
    build,
    calc,
    diaries_of,
    index_row,
    simulate_spells,
    years_in_states,
)

# Per day, between well, ill, in bed and dead.
FOUR_STATES = np.array(
    [[0, 0.02, 0.004, 0.0005], [0.15, 0, 0.03, 0.001], [0.05, 0.12, 0, 0.004], [0, 0, 0, 0]]
)
AT_START = [0.8, 0.15, 0.05, 0]
SIX_WEEKS = 42


def fits(spells, samples, persons):
    columns = [spells[name].to_numpy() for name in ("person_id", "state", "next_state")]
    columns.append((spells["end"] - spells["start"]).to_numpy())
    cuts = np.searchsorted(columns[0], np.arange(1, samples) * persons)
    for parts in zip(*(np.split(column, cuts) for column in columns), strict=True):
        sample = Spells(("well", "ill", "dead"), *parts)
        yield markov_index(sample, rates_from_spells(sample, sample.move_counts() > 0), RateWeights(0))


def test_six_week_diaries_give_back_continuous_rates_by_likelihood():
    spells = simulate_spells(FOUR_STATES, AT_START, 47 * 200, SIX_WEEKS, np.random.default_rng(1))
    result = calc(diaries_of(spells, 3), death_state="3", healthy_state="0", method="likelihood")
    for i, j in zip(*np.nonzero(FOUR_STATES), strict=True):
        rate = result.loc[f"rate:{i}>{j}"]
        assert abs(rate["estimate"] - FOUR_STATES[i, j]) < 3 * rate["se"]
    assert result.loc["rate:1>0", "estimate"] == pytest.approx(0.15, rel=0.03)
    truth = years_in_states(FOUR_STATES, AT_START) @ [1, 0.15, 0.05, 0]
    assert result.loc["markov_index", "ci_low"] < truth < result.loc["markov_index", "ci_high"]


def test_six_week_diaries_with_missing_days_give_back_daily_chances_by_counts():
    rng, persons = np.random.default_rng(2), 47 * 200
    ill = np.empty((persons, SIX_WEEKS), dtype=bool)
    ill[:, 0] = rng.random(persons) < 0.2
    for day in range(1, SIX_WEEKS):
        ill[:, day] = rng.random(persons) < np.where(ill[:, day - 1], 1 - 0.2, 0.05)
    person, day = np.nonzero(rng.random(ill.shape) > 0.15)
    result = calc(pd.DataFrame({"person_id": person, "day": day, "state": ill[person, day].astype(int)}))
    assert result.loc["rate:0>1", "estimate"] == pytest.approx(0.05, rel=0.02)
    assert result.loc["rate:1>0", "estimate"] == pytest.approx(0.2, rel=0.02)


def test_the_interval_covers_the_truth_from_raw_six_week_diaries():
    rates, start = np.array([[0, 0.01, 0], [0.1, 0, 0], [0, 0, 0]]), [0.9, 0.1, 0]
    samples, persons = 800, 47 * 3
    diaries = diaries_of(
        simulate_spells(rates, start, samples * persons, SIX_WEEKS, np.random.default_rng(3)), 2
    )
    result = calc(diaries.assign(sample=diaries["person_id"] // persons), healthy_state="0", by="sample")
    index = result.xs("markov_index", level="quantity").drop("weighted_total")
    truth = years_in_states(rates, start) @ [1, 0.1, 0]
    assert len(index) == samples
    assert 0.93 <= ((index["ci_low"] <= truth) & (truth <= index["ci_high"])).mean() <= 0.97


def test_the_intervals_of_the_index_and_of_a_total_cover_the_truth_with_about_six_deaths():
    death = 0.05 / YEAR
    rates, start = np.array([[0, 0.01, death], [0.1, 0, 3 * death], [0, 0, 0]]), [0.9, 0.1, 0]
    samples, persons = 1600, 47 * 20
    spells = simulate_spells(rates, start, samples * persons, SIX_WEEKS, np.random.default_rng(4))
    years = list(fits(spells, samples, persons))
    totals = [weighted_total(pair, [3, 1]) for pair in zip(years[::2], years[1::2], strict=True)]
    truth = years_in_states(rates, start) @ [1, 0.1, 0]
    for indices in ([year.index for year in years], totals):
        assert 0.93 <= np.mean([index.ci_low <= truth <= index.ci_high for index in indices]) <= 0.97


def test_the_error_agrees_with_the_jackknife_where_persons_differ():
    rng = np.random.default_rng(5)
    sturdy, frail = (
        simulate_spells(np.array([[0, onset, 1e-3], [0.1, 0, 2e-3], [0, 0, 0]]), [0.7, 0.3, 0], 150, 100, rng)
        for onset in (0.002, 0.1)
    )
    spells = pd.concat([sturdy, frail.assign(person_id=frail["person_id"] + 150)])
    left_out = [next(fits(spells[spells["person_id"] != one], 1, 0)).index.estimate for one in range(300)]
    assert next(fits(spells, 1, 0)).index.se == pytest.approx(np.sqrt(299 * np.var(left_out)), rel=0.02)


def lost_time_of(spells):
    person, years = pd.factorize(spells["person_id"])[0], (spells["end"] - spells["start"]).to_numpy() / YEAR
    time = PersonTime(np.ones(1), np.zeros_like(person), person, years)
    return followed_lost_time(time, years * (spells["state"] == 1), spells["next_state"] == 2)


# Per year, between well, ill and dead.
FRAIL = np.array([[0, 0.5, 0.02], [0.5, 0, 0.6], [0, 0, 0]]) / YEAR
ACUTE = np.array([[0, 1.2, 0.04], [12, 0, 0.12], [0, 0, 0]]) / YEAR


def test_the_stored_error_of_chiangs_index_agrees_with_a_bootstrap_over_persons(tmp_path):
    rng = np.random.default_rng(6)
    spells = simulate_spells(FRAIL, [0.7, 0.3, 0], 500, 365, rng)
    settings = '[cohorts.c]\nfile = "s.csv"\nunit = "days"\nyear = 2020\nhealthy_state = 0\ndeath_state = 2'
    built = build(tmp_path, settings, s=spells.replace({"next_state": {-1: None}}).to_csv(index=False))
    days = spells["end"] - spells["start"]
    lost = days * (spells["state"] == 1) + YEAR / 2 * (spells["next_state"] == 2)
    draws = rng.multinomial(500, np.full(500, 1 / 500), 4000)
    lost, days = (draws @ np.bincount(spells["person_id"], part) for part in (lost, days))
    index, illness, death = (
        index_row(built, f"chiang_{name}", 2020)["se"]
        for name in ("index", "lost_to_illness", "lost_to_death")
    )
    assert index == pytest.approx((lost / days).std(), rel=0.03)
    assert np.hypot(illness, death) < 0.95 * index


@pytest.mark.slow
@pytest.mark.parametrize(("rates", "persons"), [(FRAIL, 60), (FRAIL, 300), (ACUTE, 250)])
def test_chiangs_index_covers_the_truth_and_a_test_seldom_rejects_it(rates, persons):
    samples, start = 2000, [0.9, 0.1, 0]
    spells = simulate_spells(rates, start, samples * persons, YEAR, np.random.default_rng(7))
    well, ill, _ = years_in_states(rates, start)
    illness, death = np.array([ill, [well, ill] @ rates[:2, 2] * YEAR / 2]) / (well + ill)
    truth = np.array([1 - illness - death, illness, death])
    parts = [lost_time_of(sample) for _, sample in spells.groupby(spells["person_id"] // persons)]
    estimate, se, low, high = np.array([[part[1:] for part in three] for three in parts]).transpose(2, 0, 1)
    assert ((low <= truth) & (truth <= high)).mean(axis=0).min() >= 0.93
    assert (np.abs(estimate - truth) > 1.96 * se)[:, 0].mean() <= 0.065
    assert np.sqrt((se[:, 0] ** 2).mean()) == pytest.approx(estimate[:, 0].std(), rel=0.05)


def test_an_adjusted_rate_covers_the_truth_where_frail_members_pass_a_birthday():
    rng, members, shares, rates = np.random.default_rng(8), 300, np.array([0.7, 0.3]), np.array([0.3, 0.8])
    band, person = np.repeat([0, 1], members), np.tile(np.arange(members), 2)
    results = []
    for _ in range(1500):
        young = rng.random(members)
        time = PersonTime(shares, band, person, np.append(young, 1 - young))
        rate, variance = time.rate(rng.poisson(rates[band] * time.years * rng.gamma(0.5, 2, members)[person]))
        results.append((rate, variance, *gamma_limits(rate, variance, time.one_event)))
    rate, variance, low, high = np.transpose(results)
    assert 0.93 <= ((low <= shares @ rates) & (shares @ rates <= high)).mean() <= 0.98
    assert np.sqrt(variance.mean()) == pytest.approx(rate.std(), rel=0.05)
