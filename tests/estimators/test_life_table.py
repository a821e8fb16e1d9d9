import numpy as np
import pandas as pd
import pytest

from healthindex.errors import EstimationError, HealthIndexWarning
from healthindex.estimators.life_table import from_deaths, from_published, of_both_sexes
from healthindex.estimators.sullivan import health_band_starts, independent_variance
from tests.sources.vital.files import DEATHS, POPULATION, STARTS, expectancy_by_hand


def test_agrees_with_a_table_worked_by_hand():
    assert from_deaths(STARTS, DEATHS, POPULATION).expectancy()[0] == pytest.approx(expectancy_by_hand())


def test_no_deaths_at_10_to_14_gives_q_of_zero_and_a_whole_table():
    table = from_deaths([5, 10, 15, 20], [20, 0, 30, 200], [1000] * 4)
    assert table.death_probability[1] == 0
    assert table.person_years[1] == 5 * table.survivors[1]
    assert np.isfinite(table.expectancy()).all() and (table.mortality_variance() > 0).all()


def test_no_deaths_in_the_open_band_is_refused():
    with pytest.raises(EstimationError, match=r"no deaths in the open band 85\+"):
        from_deaths([80, 85], [10, 0], [100, 100])


def test_a_rate_too_high_for_chiangs_formula_leaves_survivors_and_keeps_the_rate():
    with pytest.warns(HealthIndexWarning, match="95-99"):
        table = from_deaths([95, 100], [6045, 700], [10_000, 1000], fractions=[0.5, 0.5])
    assert table.death_probability[0] == pytest.approx(1 - np.exp(-5 * 0.6045))
    assert (table.survivors[0] - table.survivors[1]) / table.person_years[0] == pytest.approx(0.6045)


def test_an_open_band_with_rate_one_fifth_has_five_years():
    assert from_deaths([85], [200], [1000]).expectancy()[0] == pytest.approx(5)


def test_mortality_variance_matches_simulated_deaths():
    starts, people = [60, 65, 70, 75, 80], np.full(5, 20_000)
    expected, health = np.array([200, 320, 500, 800, 2400]), np.array([0.9, 0.8, 0.7, 0.6, 0.4])
    table = from_deaths(starts, expected, people)
    # Chiang's model: binomial deaths among those who start each closed band.
    q, rng = table.death_probability[:-1], np.random.default_rng(1)
    starters = np.round(expected[:-1] / q).astype(int)
    draws = rng.binomial(starters, q, (40_000, 4)) / starters
    alive = np.cumprod(np.column_stack([np.ones(len(draws)), 1 - draws]), axis=1)
    closed = (2.5 * (alive[:, :-1] + alive[:, 1:]) * health[:-1]).sum(axis=1)
    years = closed + alive[:, -1] * health[-1] * people[-1] / rng.poisson(expected[-1], len(draws))
    assert table.mortality_variance(health)[0] == pytest.approx(years.var(), rel=0.03)


def test_mortality_variance_agrees_with_jagger_but_for_the_open_band(reference):
    ex4 = pd.read_csv(reference / "data/worked/jagger_ex4_standard_errors.csv")
    starts = ex4["age_start"].str.rstrip("+").astype(int)
    table = from_published(starts, ex4["lx"], ex4["nLx"]).with_deaths(starts, ex4["deaths"])
    summed = table.mortality_variance(1 - ex4["prev_disabled"]) * table.survivors**2
    # Their infant term takes a = 0.5, although their infant row takes 0.2.
    assert -np.diff(summed)[1:] == pytest.approx(ex4["col23"][1:-1].to_numpy(), rel=1e-9)


def test_deaths_in_other_bands_are_shared_out_and_none_is_lost():
    table = from_published([0, 1, 5, 10], [1000, 990, 980, 950], [992, 3940, 4825, 60_000])
    assert table.with_deaths([0, 5], [40, 490]).deaths == pytest.approx([20, 20, 15, 475])
    assert table.with_deaths([5, 10], [30, 950]).deaths is None


def test_ages_that_nobody_reaches_join_the_open_band():
    table = from_published([100, 105, 110, 115], [10, 2, 0, 0], [30, 4, 1, 0])
    assert table.starts.tolist() == [100, 105]
    assert table.expectancy() == pytest.approx([3.5, 2.5])


@pytest.mark.parametrize(
    ("table", "bands"),
    [
        (range(101), list(range(0, 90, 5))),
        ([0, 1, 5, 10, 15, 20, 25, 35, 85], [0, 5, 10, 15, 20, 25, 35, 85]),
        ([20, 25, 80], [20, 25, 80]),
        ([0, 1, 5, 15, 18, 45, 65], [0, 5, 15, 18, 45, 65]),
    ],
)
def test_health_bands_are_five_years_or_the_tables_own(table, bands):
    assert health_band_starts(np.array(table)).tolist() == bands


def test_ages_inside_one_survey_band_share_its_error():
    table = from_published([0, 1, 2], [100, 100, 100], [100, 100, 300])
    variance = independent_variance(table, [0, 2], [0.1, 0.2])
    assert variance == pytest.approx([0.2**2 + 0.6**2, 0.1**2 + 0.6**2, 0.6**2])


@pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")
@pytest.mark.parametrize(("starts", "fraction"), [([80, 85], 0.5), ([0, 1], 0.1), ([75, 85], 0.8)])
def test_more_deaths_never_raise_life_expectancy(starts, fraction):
    years = [
        from_deaths(starts, [deaths, 260], [100, 1700], fractions=[fraction, np.nan]).expectancy()[0]
        for deaths in range(300 if starts[0] else 1200)
    ]
    assert (np.diff(years) < 0).all()


def test_both_sexes_are_105_boys_to_100_girls():
    male = from_published([0, 1, 50], [1000, 990, 900], [991, 47_000, 27_000])
    female = from_published([0, 50], [1000, 950], [49_000, 33_250])
    assert of_both_sexes(male, female).expectancy() == pytest.approx(
        [(105 * 74.991 + 100 * 82.25) / 205, (105 * 27_000 + 100 * 33_250) / (105 * 900 + 100 * 950)]
    )
