"""Age adjustment in the bands and standard of the settings."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex import UsageError
from healthindex.indicators.catalogue import compute_indicators
from healthindex.indicators.definition import YearData
from healthindex.schemas.persons import PERSONS
from healthindex.settings import Settings, load_settings


def adjusted(**settings):
    """The score is 0.9 under 45, 0.6 at 45-64 and 0.3 after, in ten persons of each age to 85."""
    age = np.repeat(range(86), 10)
    given = {"year": 2017, "stratum": 1, "psu": np.arange(860) % 10, "weight": 1.0, "age": age}
    given |= {"sex": ["male", "female"] * 430, "halex": np.select([age < 45, age < 65], [0.9, 0.6], 0.3)}
    persons = pd.DataFrame(given).reindex(columns=PERSONS.column_names)
    rows = compute_indicators(YearData(2017, Settings.read(settings), persons)).tables["indices"]
    return rows.query("indicator == 'halex_mean_age_adjusted' and sex == 'all'").set_index("age_group")


def test_a_standard_gives_the_bands_and_rows_say_so():
    rows = adjusted(standard_population={"0-44": 5, "45-64": 3, "65-89": 1.5, "90+": 0.5})
    assert rows.estimate["all"] == approx(0.69)
    assert rows.flag["all"].endswith("standard population of the settings in the bands 0-44, 45-64, 65+")
    # Of the 2000 US standard's 178,932,504 people under 45, 108,151,050 are adults.
    weights = [5 * 108_151_050 / 178_932_504, 3, 2]
    assert rows.estimate["18+"] == approx(np.average([0.9, 0.6, 0.3], weights=weights))


def test_bands_that_leave_out_some_ages_give_rows_of_their_own_ages():
    assert list(adjusted(adjustment_bands=["25-44", "45-64"]).index) == ["25-64"]


def test_the_usual_bands_need_no_caveat():
    usual = ["0-11", "12-17", "18-44", "45-64", "65-74", "75+"]
    assert adjusted(adjustment_bands=usual).flag.isna().all()


def test_a_band_of_few_persons_with_much_of_the_standard_is_withheld():
    rows = adjusted(standard_population={"0": 90, "1+": 10})
    assert "unreliable: a few persons" in rows.flag["all"]


@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_health_united_states_bands_give_its_figure_in_the_run_and_in_estimate(reference, tmp_path):
    (data := tmp_path / "data").mkdir()
    shutil.copy(reference / "data/nhis/2018/person_extract.csv.gz", data)
    bands = ["0-17", "18-44", "45-54", "55-64", "65-74", "75+"]
    (data / "healthindex.toml").write_text(f"adjustment_bands = {bands}\nsubgroups = []")
    warehouse, name = tmp_path / "2018.duckdb", "fair_poor_health_age_adjusted"
    healthindex.run(data, warehouse=warehouse, direct=True, report=False)
    sql = f"FROM indices WHERE indicator = '{name}' AND sex = 'all' AND age_group = 'all'"
    for rows in (
        healthindex.query(sql, warehouse=warehouse),
        healthindex.estimate(name, year=2018, warehouse=warehouse),
    ):
        assert rows.estimate[0] == approx(0.0897, abs=5e-5)
        assert ", ".join(bands) in rows.flag[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"adjustment_bands": ["0-17", "25+"]}, "leave a gap"),
        ({"adjustment_bands": ["18+"]}, "two or more"),
        ({"adjustment_bands": ["young", "old"]}, "adjustment_bands: 'young'"),
        ({"standard_population": {"0-44": 1, "40+": 1}}, "overlap"),
        ({"standard_population": {"0-44": 0, "45+": 1}}, "a count above 0"),
        ({"standard_population": {"0-44": 1, "45+": 1}, "adjustment_bands": ["0-17", "18+"]}, "whole bands"),
    ],
)
def test_wrong_settings_are_named(settings, words):
    with pytest.raises(UsageError, match=words):
        Settings.read(settings)


def test_another_encoding_is_read_in_comments_and_not_guessed_in_names(saved):
    path = saved("# Études\nyears = [2020]".encode("cp1252"), "healthindex.toml")
    assert load_settings(path.parent).years == (2020,)
    saved('institutions = "santé.csv"'.encode("cp1252"), "healthindex.toml")
    with pytest.raises(UsageError, match="save it as UTF-8"):
        load_settings(path.parent)
