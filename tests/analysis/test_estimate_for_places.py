import warnings

import duckdb
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex import HealthIndexWarning, UsageError

# From R survey 4.1: fair or poor health in 2016, and its error.
RHODE_ISLAND = (0.156371824990447, 0.00699640080340693)


@pytest.fixture(scope="module")
def warehouse(reference, tmp_path_factory):
    """Two real states in 2016, and Rhode Island's records again as 2017's, with a caveat."""
    folder = tmp_path_factory.mktemp("two_states")
    (data := folder / "data").mkdir()
    source = reference / "data/states2016/brfss_2016.csv.gz"
    first = duckdb.execute("""FROM read_csv(?) WHERE "_STATE" IN (44, 56)""", [str(source)]).df()
    second = first[first["_STATE"] == 44].copy()
    second[second.columns.intersection(["SEQNO", "_PSU"])] += 1_000_000
    second[second.columns.intersection(["IYEAR"])] += 1
    first.to_csv(data / "2016.csv", index=False)
    second.to_csv(data / "2017.csv", index=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        healthindex.run(data, warehouse=folder / "states.duckdb", direct=True, report=False)
    with duckdb.connect(folder / "states.duckdb") as connection:
        connection.execute("UPDATE survey_persons SET flag = 'caveat: cut short' WHERE place = 'WY'")
    return folder / "states.duckdb"


def test_a_place_alone_or_among_others_agrees_with_r_and_has_its_own_caveats(warehouse):
    alone = healthindex.estimate("fair_poor_health", year=2016, place="rhode island", warehouse=warehouse)
    both = healthindex.estimate("fair_poor_health", year=2016, by="place", warehouse=warehouse)
    assert (alone.estimate[0], alone.se[0]) == (both.estimate[0], both.se[0]) == approx(RHODE_ISLAND)
    assert both[["place", "age_group"]].to_numpy().tolist() == [["RI", "18+"], ["WY", "18+"]]
    assert pd.isna(both.flag[0]) and both.flag[1] == "caveat: cut short"


def test_pooled_totals_are_a_yearly_average_and_a_place_without_a_year_is_named(warehouse):
    options = {"total": True, "where": "disability AND age < 65", "warehouse": warehouse}
    one = healthindex.estimate("fair_poor_health", year=2016, place="RI", **options)
    with pytest.warns(HealthIndexWarning, match="No rows for WY: There are no persons for 2017"):
        (two,) = healthindex.estimate(
            "fair_poor_health", year="2016-2017", by="place", **options
        ).itertuples()
    assert (two.estimate, two.n, two.age_group) == (approx(one.estimate[0]), 2 * one.n[0], "18-64")
    assert two.se == approx(one.se[0] / 2**0.5, rel=0.01)


@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_a_regression_on_place_gives_each_place_s_mean(warehouse):
    options = {"year": 2016, "warehouse": warehouse}
    means = healthindex.estimate("unhealthy_days", by="place", **options)
    both = healthindex.regress("unhealthy_days ~ place", method="survey", **options)
    assert both.estimate.cumsum().tolist() == approx(means.estimate.tolist())
    assert both.se[1] == approx((means.se**2).sum() ** 0.5)
    assert (
        healthindex.regress("unhealthy_days ~ age", place="WY", dataset="brfss", **options).n[0] == means.n[1]
    )


def test_the_command_asks_for_a_place_where_there_is_no_nation(cli, warehouse):
    arguments = ["estimate", "disability", "--year", "2016", "--warehouse", warehouse]
    assert "--place: RI, WY" in cli(*arguments).stderr
    assert cli(*arguments, "--place", "ri", "--dataset", "brfss", "--total").status == 0


def test_a_place_does_not_go_with_a_user_s_table():
    with pytest.raises(UsageError, match="choose stored persons"):
        healthindex.regress("y ~ x", data=pd.DataFrame({"x": [1], "y": [1]}), place="RI")
