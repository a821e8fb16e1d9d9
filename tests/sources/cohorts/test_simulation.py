"""Simulated cohorts give back what they were drawn from."""

import numpy as np
import pandas as pd
import pytest

from healthindex.estimators.markov_index import markov_index, weighted_total
from healthindex.estimators.markov_rates import Spells, rates_from_spells
from healthindex.estimators.markov_weights import RateWeights
from tests.sources.cohorts.support import YEAR, calc, diaries_of, simulate_spells, years_in_states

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
