import io

import numpy as np
import pandas as pd
import pytest

import healthindex
from healthindex.errors import HealthIndexError, HealthIndexWarning
from tests.sources.vital.files import DEATHS, POPULATION, STARTS, expectancy_by_hand, plain, wonder, write

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")


@pytest.fixture(scope="module")
def worked(reference):
    return lambda name: next((reference / "data/worked").glob(f"{name}*"))


def by_age(result, name, column="estimate", group="all"):
    rows = result[(result["group"] == group) & result["quantity"].str.startswith(f"{name}:")]
    return rows[column].to_numpy()


def test_agrees_with_phe_indicator_methods(worked, cli):
    outcome = cli("calc", "life-table", worked("phe"), "--format", "csv")
    result, expected = pd.read_csv(io.StringIO(outcome.stdout)), pd.read_csv(worked("phe"))
    assert by_age(result, "life_expectancy") == pytest.approx(expected["expected_ex"], abs=1e-7)
    # Their limits take z as 1.96 exactly.
    se = (expected["expected_upper95"] - expected["expected_lower95"]) / (2 * 1.96)
    assert by_age(result, "life_expectancy", "se") == pytest.approx(se, abs=1e-7)


def test_agrees_with_molla(worked):
    years = by_age(healthindex.calc_life_table(worked("molla")), "health_expectancy")
    assert years.round(1).tolist() == pd.read_csv(worked("molla"))["expected_HLE"].tolist()


@pytest.mark.parametrize("example", ["jagger_ex1", "jagger_ex3"])
def test_agrees_with_jagger(worked, example):
    result, expected = healthindex.calc_life_table(worked(example)), pd.read_csv(worked(example))
    assert by_age(result, "life_expectancy") == pytest.approx(expected["ex"])
    assert by_age(result, "health_expectancy") == pytest.approx(expected["DFLE"])


def test_agrees_with_jagger_from_deaths_alone_after_infancy(worked):
    # Their infant row rests on births, which the table does not give.
    table = pd.read_csv(worked("jagger_ex3"))
    result = healthindex.calc_life_table(table[["age_group", "deaths", "population", "prev_disabled"]])
    assert by_age(result, "health_expectancy")[1:] == pytest.approx(table["DFLE"][1:].to_numpy())


def test_errors_agree_with_jagger(worked):
    result, expected = healthindex.calc_life_table(worked("jagger_ex4")), pd.read_csv(worked("jagger_ex4"))
    assert by_age(result, "health_expectancy_survey_error_only", "se") == pytest.approx(
        expected["se_DFLE_prev"]
    )
    # They treat the open band as ten years wide, which leaves out most of its variance.
    assert by_age(result, "health_expectancy", "se") ** 2 == pytest.approx(
        expected["var_DFLE_total"], abs=3e-4
    )


def test_institutions_agree_with_jagger(worked):
    table = pd.read_csv(worked("jagger_ex6"))
    # They put the adjusted prevalence, not the survey's, into the binomial variance.
    table["se"] = np.sqrt(table["prev_total"] * (1 - table["prev_total"]) / table["N_survey"])
    result, name = healthindex.calc_life_table(table), "health_expectancy_with_institutions"
    assert by_age(result, name) == pytest.approx(table["DFLE"])
    assert by_age(result, f"{name}_survey_error_only", "se") == pytest.approx(table["se_DFLE"])


def test_the_sex_difference_agrees_with_jagger_but_adds_variances(worked):
    oldest = pd.read_csv(worked("jagger_ex5")).iloc[-1]
    # One open band of ten years has the health and error that give each sex's printed figures.
    columns = {"sex": ["a_male", "b_female"], "age": "85+", "lx": 1, "Lx": 10}
    columns |= {"healthy": oldest[["DFLE_m", "DFLE_f"]].to_numpy(float) / 10}
    table = pd.DataFrame(columns | {"se": oldest[["se_m", "se_f"]].to_numpy(float) / 10})
    row = (
        healthindex.calc_life_table(table, by="sex")
        .set_index("quantity")
        .loc["difference:health_expectancy:85"]
    )
    assert row["estimate"] == pytest.approx(oldest["diff"])
    assert row["se"] == pytest.approx(np.hypot(oldest["se_f"], oldest["se_m"]))
    assert row["se"] < oldest["approx_se_diff"]


def test_years_and_sexes_are_never_added_together(tmp_path):
    doubled = [2 * deaths for deaths in DEATHS[:4]] + DEATHS[4:]
    write(tmp_path, table=plain() + plain(doubled, year=2018).partition("\n")[2])
    result = healthindex.calc_life_table(tmp_path / "table.txt", ages=0)
    assert result["group"].unique().tolist() == ["2017", "2018"]
    assert by_age(result, "life_expectancy", group="2018") == pytest.approx(
        [expectancy_by_hand(deaths=doubled)]
    )


def test_a_wonder_export_takes_population_and_health_from_other_files(tmp_path, cli):
    people = "year,age,population\n" + "".join(
        f"2017,{a},{p}\n" for a, p in zip(STARTS, POPULATION, strict=True)
    )
    export = wonder().replace("\t6000000", "\tNot Applicable")
    write(
        tmp_path, export=export, people=people, health="year,age,ill,n\n2017,85+,0.25,300\n2016,85+,0.9,300\n"
    )
    arguments = "calc", "life-table", tmp_path / "export.txt", "--format", "csv"
    refused = cli(*arguments)
    assert refused.status == 1 and "--population" in refused.stderr
    others = "--population", tmp_path / "people.txt", "--health-table", tmp_path / "health.txt"
    result = pd.read_csv(io.StringIO(cli(*arguments, *others, "--prevalence", "ill").stdout))
    assert by_age(result, "life_expectancy")[0] == pytest.approx(expectancy_by_hand())
    assert by_age(result, "health_expectancy") == pytest.approx([0.75 * 6 / 0.9])
    assert by_age(result, "health_expectancy_survey_error_only", "se") == pytest.approx([0.025 * 6 / 0.9])


@pytest.mark.parametrize("ax", [[2.0, 0.5], [0.4, 0.5], [2.0, 7.0]])
def test_ax_may_be_years_or_a_fraction(ax):
    table = pd.DataFrame({"age": [80, 85], "deaths": [100, 200], "population": 1000, "ax": ax})
    assert by_age(healthindex.calc_life_table(table), "death_probability")[0] == pytest.approx(0.5 / 1.3)


@pytest.mark.parametrize("ends", [[4, 14, None], [5, 15, None], [4, 14, 120]])
def test_an_end_column_may_hold_last_ages_or_next_starts(ends):
    table = pd.DataFrame({"age_start": [0, 5, 15], "age_end": ends, "deaths": 20, "population": 1000})
    expected = expectancy_by_hand([0, 5, 15], [20] * 3, [1000] * 3)
    assert by_age(healthindex.calc_life_table(table), "life_expectancy")[0] == pytest.approx(expected)


def test_n_is_not_a_sample_size_where_it_is_the_width_of_the_band():
    table = pd.DataFrame({"age": [80, 85], "n": [5, 10], "lx": [10, 5], "Lx": [40, 20], "prevalence": 0.5})
    with pytest.warns(HealthIndexWarning, match="No standard errors for health"):
        result = healthindex.calc_life_table(table)
    assert np.isnan(by_age(result, "health_expectancy", "se")).all()


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"deaths": ["Missing", 200]}, {}, "line 1, deaths: The deaths at 80-84 are unknown"),
        ({"population": [1000, 0]}, {}, "line 2, population: A population above 0"),
        ({"prevalence": [12, 30]}, {}, "line 1, prevalence: A proportion"),
        ({"prevalence": 0.1, "n_survey": [0, 50]}, {}, "line 1, n_survey"),
        ({"age": [80, 80]}, {}, "more than once.*--by"),
        ({"ax": [6, 1]}, {}, "outside its age band"),
        ({}, {"ages": 82}, "No band starts at age 82"),
        ({}, {"health": "nope"}, "no column named 'nope'"),
        ({}, {"health_table": pd.DataFrame({"age": ["80-82", "83+"], "healthy": 1})}, "changes at age 83"),
    ],
)
def test_bad_input_is_refused_with_its_place(columns, options, cause):
    table = pd.DataFrame({"age": [80, 85], "deaths": [100, 200], "population": 1000} | columns)
    with pytest.raises(HealthIndexError, match=cause):
        healthindex.calc_life_table(table, **options)
