import numpy as np
import pytest

from healthindex.estimators.life_table import from_deaths
from healthindex.estimators.suppression import expectancy_bounds, fill_suppressed
from tests.sources.vital.files import TEN_YEARS

STARTS, DEATHS, POPULATION = map(np.array, TEN_YEARS)


def test_hidden_deaths_follow_the_expected_ones_within_their_bounds_and_reach_the_total():
    shown, hidden = np.array([0, 0, 0, 100.0]), (np.array([1, 1, 1, 0.0]), np.array([9, 9, 9, 0.0]))
    expected = np.array([0.2, 2, 12, 0])
    assert fill_suppressed(shown, hidden, expected).counts == pytest.approx([1, 2, 9, 100])
    assert fill_suppressed(shown, hidden, expected, total=108).counts == pytest.approx([1, 1, 6, 100])
    assert fill_suppressed(shown, hidden, expected, total=116).counts == pytest.approx([1, 6, 9, 100])


@pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")
@pytest.mark.parametrize("has_total", [True, False])
def test_the_true_expectancy_is_within_the_bounds_at_every_age_and_size(has_total):
    rng = np.random.default_rng(3)
    for size in np.exp(rng.uniform(-6, 0, 400)):
        true, people = rng.poisson(DEATHS * size).astype(float), np.maximum(POPULATION * size, 10)
        true[-1] = max(true[-1], 1)
        small = (true > 0) & (true < 10)
        total = true.sum() if has_total else np.nan
        deaths = fill_suppressed(true * ~small, (1.0 * small, 9.0 * small), DEATHS * size, total=total)
        lowest, highest = expectancy_bounds(STARTS, deaths, people)
        years = from_deaths(STARTS, true, people).expectancy()
        assert (lowest - 1e-6 <= years).all() and (years <= highest + 1e-6).all()
