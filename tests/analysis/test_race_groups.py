"""Expectancies of race groups, from the real files of 2017."""

import shutil

import pandas as pd
import pytest
from pytest import approx

import healthindex

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")]


@pytest.fixture(scope="module")
def options(reference, tmp_path_factory):
    folder = tmp_path_factory.mktemp("race")
    (data := folder / "data").mkdir()
    for name in (
        "us2017/personsx.zip",
        "us2017/Table02.csv",
        "us2017/Table03.csv",
        "race2017/nchs_life_tables_2017.csv",
    ):
        shutil.copy(reference / "data" / name, data)
    healthindex.run(data, warehouse=folder / "race.duckdb", direct=True, report=False)
    return {"year": 2017, "warehouse": folder / "race.duckdb"}


@pytest.mark.parametrize("indicator", ["years_of_healthy_life", "years_in_good_health"])
def test_estimate_gives_r_s_figure_for_each_group_and_sex(options, reference, indicator):
    expected = pd.read_csv(reference / "expected/comparisons.csv").set_index("group")
    expected = expected[(expected.kind == "expectancy_at_0") & (expected.indicator == indicator)]
    rows = pd.concat(
        healthindex.estimate(indicator, by=by, **options) for by in ("race_ethnicity", "race_ethnicity,sex")
    )
    rows = rows.set_index(rows.race_ethnicity + " " + rows.sex)
    assert len(rows) == len(expected) == 9
    assert rows.loc[expected.index, ["estimate", "se_survey"]].to_numpy() == approx(
        expected[["estimate", "se"]].to_numpy(), abs=1e-4
    )


def test_the_groups_stay_out_of_the_national_rows(options, us2017_warehouse):
    for call, more in ((healthindex.estimate, {"by": "sex"}), (healthindex.decompose, {})):
        ours = call("years_of_healthy_life", **options, **more)
        national = call("years_of_healthy_life", year=2017, warehouse=us2017_warehouse, **more)
        column = "estimate" if more else "total"
        assert ours[column].tolist() == approx(national[column].tolist())


def test_the_gap_between_black_and_white_people_is_r_s_in_both_commands(options):
    # svycontrast of svyby(~halex, ~race + band, svymean, covmat = TRUE), with each group's nLx / l0.
    expected = approx((-5.98019007538, 0.259711659638), abs=1e-4)
    gap = healthindex.compare("years_of_healthy_life", by="race_ethnicity", **options).iloc[0]
    assert (gap.group, gap.reference, (gap.estimate, gap.se)) == ("nh_black", "nh_white", expected)
    total = healthindex.decompose(race_ethnicity="nh_white,nh_black", **options).iloc[-1]
    assert (total.total, total.total_se_survey) == expected
    assert total.comparison == "2017/all/nh_black - 2017/all/nh_white"
