"""Generated states: their intervals against the truth, and their files through a run."""

import numpy as np
import pandas as pd
import pytest

import healthindex
from healthindex.estimators.life_table import from_deaths
from healthindex.indicators.catalogue import compute_indicators
from healthindex.indicators.definition import YearData
from healthindex.schemas.places import STATES
from healthindex.settings import Settings
from healthindex.sources.brfss.variables import variables
from healthindex.synthetic.brfss_files import draw_state_deaths
from healthindex.synthetic.brfss_model import State
from healthindex.synthetic.brfss_sample import draw_respondents
from healthindex.synthetic.brfss_truth import state_true_values
from healthindex.synthetic.files import write_state_years
from healthindex.transforms.brfss import harmonise
from healthindex.warehouse.reading import read_frame

STATE, SAMPLES = State("WY", 2017), 200
KEY = ["indicator", "sex", "age_group", "subgroup_type", "subgroup"]


def vital_tables(seed):
    deaths, ages = draw_state_deaths(STATE, seed), np.arange(101)
    mortality, life_tables = [], []
    for sex, rows in {"all": [0, 1], "male": [0], "female": [1]}.items():
        counts = {"deaths": deaths[rows].sum(axis=0), "population": STATE.residents[rows].sum(axis=0)}
        table = from_deaths(ages, *counts.values())
        key = {
            "year": STATE.year,
            "sex": sex,
            "age_start": ages,
            "age_end": [*ages[1:], np.nan],
            "flag": None,
        }
        mortality.append(pd.DataFrame(key | counts))
        columns = {"survivors": table.survivors, "person_years": table.person_years}
        life_tables.append(pd.DataFrame(key | columns | {"life_table_source": "deaths", "selected": True}))
    return {"mortality": pd.concat(mortality), "life_tables": pd.concat(life_tables)}


def estimates(seed):
    records = draw_respondents(STATE, 4000, seed)
    used = {each.field: each for each in variables(STATE.year) if each.name in records}
    coded = pd.DataFrame({field: records[each.name] for field, each in used.items()})
    persons = harmonise(coded, used, STATE.year).assign(psu=range(len(coded)))
    data = YearData(
        STATE.year, Settings(subgroups=()), persons, dataset="brfss", place="WY", **vital_tables(seed)
    )
    return compute_indicators(data).tables["indices"]


@pytest.mark.slow
def test_intervals_cover_the_truth_93_to_97_per_cent_of_the_time():
    truth = state_true_values(STATE).query("dataset == 'brfss' and subgroup == 'all'")
    both = pd.concat(map(estimates, range(SAMPLES))).merge(truth, on=KEY)
    assert len(both) == SAMPLES * len(truth)
    covers = both["truth"].between(both["ci_low"], both["ci_high"])
    # Crude and adjusted rows together bring the error of each coverage to about 0.7 points.
    coverage = covers.groupby(both["indicator"].str.removesuffix("_age_adjusted")).mean()
    assert len(coverage) == 17
    assert coverage.between(0.93, 0.97).all(), coverage
    errors = (both["estimate"] - both["truth"]).groupby([both[name] for name in KEY])
    assert (errors.mean().abs() < 4 * errors.sem()).all()


def test_ignoring_the_weights_would_miss_the_truth():
    health = draw_respondents(STATE, 20_000, 0).query("GENHLTH <= 5")["GENHLTH"] >= 4
    truth = state_true_values(STATE).set_index(KEY)["truth"]["fair_poor_health", "all", "18+", "all", "all"]
    assert abs(health.mean() - truth) > 5 * health.sem()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_all_states_and_no_territory_make_the_nation(tmp_path):
    write_state_years(tmp_path / "data", [2019], [*sorted(STATES), "PR"], respondents=200, vital=False)
    healthindex.run(tmp_path / "data", warehouse=tmp_path / "w.duckdb", direct=True)
    sql = """FROM place_indices WHERE place = 'US' AND indicator = 'mentally_unhealthy_days' AND sex = 'all'
        AND age_group = '18+' AND subgroup = 'all'"""
    (nation,) = read_frame(tmp_path / "w.duckdb", sql).itertuples()
    sql = "FROM survey_persons WHERE place <> 'PR' AND mentally_unhealthy_days IS NOT NULL"
    persons = read_frame(tmp_path / "w.duckdb", sql)
    assert nation.n == len(persons)
    assert nation.estimate == pytest.approx(
        np.average(persons["mentally_unhealthy_days"], weights=persons["weight"])
    )
