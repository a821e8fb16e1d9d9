import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import expm

from healthindex.estimators.markov_index import markov_index
from healthindex.estimators.markov_process import generator, probabilities_and_durations
from healthindex.estimators.markov_rates import Spells, rates_from_spells
from healthindex.estimators.markov_weights import RECOVERY_SURVIVAL, GivenWeights, RateWeights


def chiang_closed_form(rates, t):
    """Formulas 5, 6 and 8, from cofactors, for a matrix whose last state is death."""
    living, deaths = generator(rates)[:-1, :-1], rates[:-1, -1]
    roots, size = np.linalg.eigvals(living), len(living)
    probability, duration = np.zeros((2, size, size), dtype=complex)
    for at, root in enumerate(roots):
        characteristic = root * np.eye(size) - living
        for i, j in np.ndindex(size, size):
            minor = np.delete(np.delete(characteristic, j, axis=0), i, axis=1)
            term = (-1) ** (i + j) * np.linalg.det(minor) / np.prod(root - np.delete(roots, at))
            probability[i, j] += term * np.exp(root * t)
            duration[i, j] += term * (np.exp(root * t) - 1) / root
    return probability.real, (duration @ deaths).real, duration.real


@pytest.mark.parametrize("size", [3, 4, 6])
def test_agrees_with_chiangs_closed_form(size):
    rates = np.random.default_rng(size).uniform(0.1, 2, (size, size))
    rates[-1] = 0
    probability, duration = probabilities_and_durations(rates, 0.7)
    living, dying, stay = chiang_closed_form(rates, 0.7)
    np.testing.assert_allclose(probability[:-1, :-1], living, rtol=1e-9)
    np.testing.assert_allclose(probability[:-1, -1], dying, rtol=1e-9)
    np.testing.assert_allclose(duration[:-1, :-1], stay, rtol=1e-9)


@pytest.mark.parametrize("second", [1, 1 + 1e-9])
def test_repeated_roots_give_the_erlang_value(second):
    probability, duration = probabilities_and_durations(np.array([[0, 1, 0], [0, 0, second], [0, 0, 0]]), 1)
    assert probability[0, 1] == pytest.approx(1 / math.e, abs=1e-9)
    assert duration[0, 1] == pytest.approx(1 - 2 / math.e, abs=1e-9)
    assert probability[1, 0] == 0


def test_a_cycle_with_complex_roots_and_no_deaths_gives_its_known_value():
    rates = np.zeros((4, 4))
    rates[0, 1] = rates[1, 2] = rates[2, 0] = 1
    probability, _ = probabilities_and_durations(rates, 1)
    assert probability.dtype == float
    assert probability[0, 0] == pytest.approx((1 + 2 * math.exp(-1.5) * math.cos(math.sqrt(3) / 2)) / 3)
    assert probability[:3, 3].tolist() == [0, 0, 0]
    np.testing.assert_allclose(probability.sum(axis=1), 1)


RATE = st.sampled_from([0.0, 1.0]) | st.floats(1e-6, 1000)


@given(
    st.integers(2, 7).flatmap(lambda size: arrays(float, (size, size), elements=RATE)), st.floats(0.01, 20)
)
def test_probabilities_sum_to_one_and_durations_to_the_period(rates, period):
    probability, duration = probabilities_and_durations(rates, period)
    assert probability.min() >= 0 and duration.min() >= 0
    np.testing.assert_allclose(probability.sum(axis=1), 1, atol=1e-9)
    np.testing.assert_allclose(duration.sum(axis=1), period, rtol=1e-9)
    np.testing.assert_allclose(probability, expm(generator(rates) * period), atol=1e-9)


STAY = st.tuples(st.integers(0, 6), st.integers(0, 2), st.integers(-1, 3), st.floats(1, 1000))
WEIGHTS = st.sampled_from([RateWeights(0), RateWeights(1, RECOVERY_SURVIVAL)]) | st.builds(
    GivenWeights, st.dictionaries(st.integers(0, 3), st.floats(0, 1))
)


@given(st.lists(STAY, min_size=1, max_size=30), WEIGHTS)
def test_the_index_and_its_limits_stay_in_zero_to_one(stays, weights):
    person, state, following, days = map(np.array, zip(*sorted(stays), strict=True))
    spells = Spells(("a", "b", "c", "dead"), person, state, np.where(following == state, -1, following), days)
    year = markov_index(spells, rates_from_spells(spells, spells.move_counts() > 0), weights)
    assert year.mean_duration.estimate.sum() == pytest.approx(1)
    assert year.index.estimate == pytest.approx(year.weight.estimate @ year.mean_duration.estimate, abs=1e-9)
    assert 0 <= year.index.estimate <= 1
    if len(set(person)) > 1:
        assert 0 <= year.index.ci_low <= year.index.estimate + 1e-12
        assert year.index.estimate - 1e-12 <= year.index.ci_high <= 1
