"""Public cohorts against R's msm, and against sums made here from the raw files."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.sources.cohorts.support import YEAR, build, calc, index_row, printed, years_in_states

CAV = ["--person-id", "PTNUM", "--time", "years", "--unit", "years", "--death-state", "4"]
CAV_MOVES = "1>2,1>4,2>1,2>3,2>4,3>2,3>4"


def expected(reference, name):
    table = pd.read_csv(reference / "expected/cohorts.csv")
    return table[table["input"] == name].set_index("quantity")["estimate"]


def two_state_index(onsets, well_days, recoveries, ill_days, ill_at_start):
    onset, recovery = onsets / well_days, recoveries / ill_days
    return years_in_states(np.array([[0, onset], [recovery, 0]]), [1 - ill_at_start, ill_at_start]) @ [
        1,
        recovery,
    ]


def test_mgus2_spells_agree_with_msm(cli, reference):
    outcome = cli(
        "calc", "markov", reference / "data/cohorts/mgus2_spells.csv", "--unit", "years", "--format", "csv"
    )
    result, wanted = printed(outcome), expected(reference, "mgus2_spells.csv")
    assert len(wanted) == 15
    np.testing.assert_allclose(result.loc[wanted.index, "estimate"], wanted, rtol=1e-5)
    assert set(result["group"]) == {"all"}
    assert "markov_index" not in result.index
    assert "--healthy-state" in outcome.stderr


def test_cav_visits_agree_with_msm(cli, reference):
    file = reference / "data/cohorts/msm_cav.csv"
    result = printed(cli("calc", "markov", file, *CAV, "--transitions", CAV_MOVES, "--format", "csv"))
    wanted = expected(reference, "msm_cav.csv")
    assert len(wanted) == 8
    np.testing.assert_allclose(result.loc[wanted.index, "estimate"], wanted, rtol=1e-3)
    assert result.loc["minus_2_log_likelihood", "estimate"] == pytest.approx(wanted.iloc[-1], abs=1e-4)
    # qmatrix.msm(model)$SE for the same model.
    errors = result.loc[[f"rate:{move}" for move in CAV_MOVES.split(",")], "se"]
    np.testing.assert_allclose(
        errors, [0.0090227, 0.0047634, 0.033922, 0.039583, 0.026055, 0.033081, 0.039389], rtol=2e-3
    )


def test_cav_visits_with_deaths_known_only_between_visits_agree_with_msm(cli, reference):
    options = [*CAV, "--transitions", CAV_MOVES, "--no-exact-deaths", "--format", "csv"]
    result = printed(cli("calc", "markov", reference / "data/cohorts/msm_cav.csv", *options))
    # The same call of msm() without deathexact.
    assert result.loc["minus_2_log_likelihood", "estimate"] == pytest.approx(3986.08708, abs=1e-4)


def test_the_mscm_diary_goes_from_raw_file_to_index(reference, tmp_path):
    file = shutil.copy(reference / "data/cohorts/spida_mscm.csv", tmp_path)
    days = pd.read_csv(file).pivot(index="id", columns="day", values="illness")
    today, tomorrow = days.to_numpy()[:, :-1], days.to_numpy()[:, 1:]
    pairs = [[((today == a) & (tomorrow == b)).sum() for b in (0, 1)] for a in (0, 1)]
    ill_at_start = days.bfill(axis=1)[1].mean()
    index = two_state_index(pairs[0][1], sum(pairs[0]), pairs[1][0], sum(pairs[1]), ill_at_start)

    result = calc(file, columns={"state": "illness"}, healthy_state="0")
    assert result.loc["markov_index", "estimate"] == pytest.approx(index, rel=1e-8)
    settings = """
        [cohorts.mscm]
        file = "spida_mscm.csv"
        year = 1980
        healthy_state = 0
        columns = { state = "illness", sex = "csex" }
    """
    built = build(tmp_path, settings)
    assert index_row(built, "markov_index", 1980)["estimate"] == pytest.approx(index, rel=1e-8)
    assert index_row(built, "chiang_index", 1980)["estimate"] == pytest.approx(1 - np.nanmean(days))
    assert built.tables["person_time"]["exposure_days"].sum() == days.notna().sum().sum()
    assert set(built.tables["indices"]["sex"]) == {"all", "male", "female"}


def test_the_rhdnase_episodes_go_from_raw_file_to_index(cli, reference, tmp_path):
    file = shutil.copy(reference / "data/cohorts/survival_rhDNase.csv", tmp_path)
    raw = pd.read_csv(file, parse_dates=["entry.dt", "end.dt"])
    raw["followed"] = (raw["end.dt"] - raw["entry.dt"]).dt.days
    followed, ill = raw.groupby("id")["followed"].first(), raw.dropna()
    ill_days = (ill["ivstop"] - ill["ivstart"].clip(lower=0)).sum()
    onsets, recoveries = (ill["ivstart"] > 0).sum(), (ill["ivstop"] < ill["followed"]).sum()
    index = two_state_index(onsets, followed.sum() - ill_days, recoveries, ill_days, 6 / len(followed))

    columns = ["--entry", "entry.dt", "--exit", "end.dt", "--start", "ivstart", "--end", "ivstop"]
    outcome = cli("calc", "markov", file, *columns, "--unit", "days", "--format", "csv")
    assert printed(outcome).loc["markov_index", "estimate"] == pytest.approx(index, rel=1e-8)
    assert "6 episodes start before entry" in outcome.stderr

    (tmp_path / "healthindex.toml").write_text(
        '[cohorts.dnase]\nfile = "survival_rhDNase.csv"\nunit = "days"\nby = ["trt"]\n'
        'columns = { entry = "entry.dt", exit = "end.dt", start = "ivstart", end = "ivstop" }\n'
    )
    warehouse = ["--warehouse", tmp_path / "out.duckdb"]
    run = cli("run", tmp_path, "--direct", *warehouse)
    assert run.status == 0, run.stderr
    sql = """
        SELECT indicator AS quantity, estimate FROM indices
        WHERE dataset = 'dnase' AND year = 1992 AND subgroup_type = 'all'
        UNION ALL SELECT 'days in ' || year, sum(exposure_days) FROM person_time GROUP BY year
    """
    stored = printed(cli("query", sql, "--format", "csv", *warehouse))["estimate"]
    in_1991 = (raw.groupby("id")["entry.dt"].first() == "1991-12-31").sum()
    assert stored["days in 1991"] == in_1991 > 0
    assert stored["days in 1992"] == followed.sum() - in_1991
    assert stored["chiang_index"] == pytest.approx(1 - ill_days / (followed.sum() - in_1991))
    well_days = followed.sum() - ill_days - in_1991
    assert stored["markov_index"] == pytest.approx(
        two_state_index(onsets, well_days, recoveries, ill_days, 6 / 647)
    )


def test_cav_visits_in_the_flow_give_the_rates_of_msm(reference, tmp_path):
    shutil.copy(reference / "data/cohorts/msm_cav.csv", tmp_path)
    settings = f"""
        [cohorts.cav]
        file = "msm_cav.csv"
        year = 2000
        age_groups = ["0-49", "50+"]
        healthy_state = 1
        death_state = 4
        transitions = "{CAV_MOVES}"
        sex_codes = {{ male = 0, female = 1 }}
        columns = {{ person_id = "PTNUM", time = "years" }}
    """
    built = build(tmp_path, settings)
    for name, rate in expected(reference, "msm_cav.csv").iloc[:-1].items():
        stored = index_row(built, "markov_transition_rate", 2000, subgroup=name.removeprefix("rate:"))
        assert stored["estimate"] == pytest.approx(rate, rel=1e-3)
    visits = pd.read_csv(tmp_path / "msm_cav.csv").groupby("PTNUM")
    person_time = built.tables["person_time"]
    over_50 = (visits["age"].last() - visits["age"].first().clip(lower=50)).clip(lower=0).sum()
    assert person_time.loc[person_time["age_group"] == "50+", "exposure_days"].sum() / YEAR == pytest.approx(
        over_50
    )
    assert "chiang_index" not in set(built.tables["indices"]["indicator"])
