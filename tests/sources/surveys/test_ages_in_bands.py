"""A survey whose ages come in bands gets what those bands allow, and no figure that splits one."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex import DataError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.pipeline.build_year import build_year
from healthindex.warehouse.reading import read_frame
from tests.sources.surveys.made import COLUMNS, built, declare, respondents, stored
from tests.sources.surveys.test_own_survey import with_deaths
from tests.sources.surveys.test_own_survey_checks import read, said

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")

NESTED, ODD = [18, 25, 35, 45, 55, 65], [18, 30, 45, 65]
WITH_DAYS = COLUMNS | {"illness_days": "q9"}
SETTINGS = {"stratum": "layer", "psu": "block", "recall_days": 7, "top": ""}


def banded(starts, data):
    labels = [*(f"{start}-{end - 1}" for start, end in pairwise(starts)), f"{starts[-1]} or older"]
    return data.assign(years_old=np.array(labels)[np.searchsorted(starts, data.years_old, side="right") - 1])


def rows_of(folder, data, **settings):
    folder = with_deaths(declare(folder, data, WITH_DAYS, **SETTINGS | settings))
    rows = read(folder, build_year).tables["place_indices"].query("dataset == 'county'")
    return rows.astype({"age_group": str}).set_index(["indicator", "sex", "age_group", "subgroup"])


def means(column, starts):
    data = respondents().query("wave == 2016 and years_old >= @starts[0]")
    band = np.searchsorted(starts, data.years_old, side="right")
    return ((data[column] * data.wt).groupby(band).sum() / data.wt.groupby(band).sum()).to_numpy()


@pytest.fixture(scope="module")
def county(tmp_path_factory):
    folder = declare(
        tmp_path_factory.mktemp("bands") / "data", banded(ODD, respondents()), WITH_DAYS, **SETTINGS
    )
    return built(with_deaths(folder), report=True)


@pytest.mark.slow
def test_bands_that_nest_give_the_figures_of_exact_ages(tmp_path):
    exact = rows_of(tmp_path / "exact", respondents())
    found = rows_of(tmp_path / "banded", banded(NESTED, respondents()))
    for name in ("halex_mean", "halex_mean_age_adjusted", "chiang_index"):
        wanted = exact.loc[name]
        own = found.loc[name].loc[wanted.index]
        assert own[["estimate", "se"]].to_numpy(float) == approx(wanted[["estimate", "se"]].to_numpy(float))
        assert not own.flag.astype(str).str.contains("adjusted to").any()
    assert set(found.loc["years_of_healthy_life"].index.unique("age_group")) == {"18", "25", "45", "65"}


@pytest.mark.slow
def test_no_stored_label_splits_a_band_and_no_age_is_made_up(county):
    for table in ("place_indices", "age_profiles", "comparisons"):
        labels = read_frame(county, f"FROM {table} WHERE dataset = 'county'").age_group.unique()
        for ages in map(AgeGroup.parse, labels):
            assert ages.start in ODD and ages.end in (*ODD, AgeGroup().end, ages.start + 1)
    assert set(stored(county, "halex_mean").age_group) == {"18+", "18-44", "45-64", "65+"}
    assert read_frame(county, "FROM survey_persons").age.isna().all()
    assert "Years of healthy life" in county.with_suffix(".html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_other_bands_adjust_in_themselves_and_say_so(county):
    # The 2000 US standard at 18-29, 30-44, 45-64 and 65+.
    standard = np.array([43_980_495, 64_170_555, 60_991_658, 34_709_480])
    row = stored(county, "halex_mean_age_adjusted", age_group="18+").iloc[0]
    assert row.estimate == approx(means("score", ODD) @ standard / standard.sum(), abs=1e-5)
    assert "in the bands 18-29, 30-44, 45-64, 65+" in row.flag
    again = healthindex.estimate("halex_mean_age_adjusted", year=2016, warehouse=county).iloc[0]
    assert (again.estimate, again.se, again.flag) == (approx(row.estimate), approx(row.se), row.flag)


@pytest.mark.slow
def test_an_expectancy_takes_the_bands_that_the_life_table_shares(county):
    sql = "FROM place_life_tables WHERE (year, sex) = (2016, 'all') AND age_start >= 18 ORDER BY age_start"
    table = read_frame(county, sql)
    years = np.add.reduceat(table.person_years.to_numpy(), [0, 2, 3])
    row = stored(county, "years_of_healthy_life").iloc[0]
    assert row.estimate == approx(means("score", [18, 45, 65]) @ years / table.survivors[0])
    assert row.age_group == "18" and "one mean health stands for all ages from 65" in row.flag
    for name in ("years_of_healthy_life", "chiang_index"):
        change = healthindex.compare(name, year="2016-2017", by="year", warehouse=county).iloc[0]
        assert change.se > 0 and "independent" not in str(change.flag)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["age >= 30 AND age < 45", "age_band = '30-44'"])
def test_a_condition_may_take_whole_bands(county, where):
    row = healthindex.estimate("halex_mean", year=2016, where=where, warehouse=county).iloc[0]
    assert (row.age_group, row.estimate) == ("30-44", approx(means("score", ODD)[1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "age >= 25"}, "would split the age band 18-29"),
        ({"where": "sex = 'male' OR age > 65"}, "would split the age band 65+"),
        ({"age_groups": "18-64,65-74"}, "65-74 in --age-groups would split the age band 65+"),
        ({"adjustment_bands": "18-49,50+"}, "would split the age band 45-64"),
        ({"standard": pd.DataFrame({"age": ["18-39", "40+"], "population": 5})}, "18-39 in the standard"),
        ({"by": "age"}, "Group by age_band"),
    ],
)
def test_what_would_split_a_band_is_refused(county, options, words):
    with pytest.raises(UsageError) as refusal:
        healthindex.estimate("halex_mean", year=2016, warehouse=county, **options)
    assert words in str(refusal.value)


@pytest.mark.slow
def test_a_model_takes_the_band_for_the_age(county):
    with pytest.raises(UsageError, match="Use age_band for age"):
        healthindex.regress("halex ~ age", year=2016, warehouse=county)
    fit = healthindex.regress("halex ~ age_band", year=2016, method="survey", warehouse=county)
    assert fit.estimate[1:].to_numpy() == approx(means("score", ODD)[1:] - means("score", ODD)[0])


@pytest.mark.slow
def test_a_top_code_opens_the_group_that_holds_it(tmp_path):
    data = respondents().assign(years_old=lambda rows: rows.years_old.clip(upper=65))
    rows = rows_of(tmp_path, data, top='age_groups = ["45-64", "65-74", "75+"]')
    assert set(rows.loc["halex_mean"].index.unique("age_group")) == {"18+", "45-64", "65+"}
    assert all("all ages from 65" in flag for flag in rows.loc["years_of_healthy_life"].flag)


@pytest.mark.parametrize(
    ("young", "old", "words"),
    [
        ("under 50", "50+", 'add ages = "18+"'),
        ("18-50", "50+", "bands overlap"),
        (18, 50, "holds only 18, 50"),
    ],
)
def test_doubtful_bands_are_pointed_out(tmp_path, young, old, words):
    data = respondents().assign(years_old=lambda rows: np.where(rows.years_old < 50, young, old))
    assert words in said(read(declare(tmp_path, data)))


def test_codes_of_bands_are_not_taken_for_years(tmp_path):
    data = respondents().assign(agegrp=lambda rows: rows.years_old // 15)
    with pytest.raises(DataError, match="agegrp holds only 1, 2, 3, 4, 5, 6"):
        read(declare(tmp_path, data, COLUMNS | {"age": "agegrp"}))
