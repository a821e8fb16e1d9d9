"""Spells in other programs' layouts, and columns that would change the answer if they were passed over."""

import io

import pandas as pd
import pytest

import healthindex
from healthindex.errors import DataError, HealthIndexWarning, UsageError
from tests.sources.cohorts.support import YEAR, build, calc, faults, index_row, printed, write


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "")))


# 900 days in state 1 and 350 in state 2; two moves 1>2, one 1>3 and one 2>3.
LONG = table("""id,from,to,trans,Tstart,Tstop,time,status
    1,1,2,1,0,100,100,1
    1,1,3,2,0,100,100,0
    1,2,3,3,100,400,300,1
    2,1,2,1,0,400,400,0
    2,1,3,2,0,400,400,0
    3,1,2,1,0,250,250,1
    3,1,3,2,0,250,250,0
    3,2,3,3,250,300,50,0
    4,1,2,1,0,150,150,0
    4,1,3,2,0,150,150,1
""")
ONE_A_STAY = LONG.iloc[[0, 2, 3, 5, 7, 9]]
SPELLS = table("""id,state,start,end
    1,1,0,100
    1,2,100,400
    2,1,0,400
    3,1,0,250
    3,2,250,300
    4,1,0,150
""")
DIES = [0, 1, 0, 0, 0, 1]
TOTALS = {"time_at_risk:1": 900, "time_at_risk:2": 350, "moves:1>2": 2, "moves:1>3": 1, "moves:2>3": 1}
TIMES = ["Tstart", "Tstop"]
VISITS = pd.DataFrame(
    [
        (person, time, seen[time])
        for person, seen in enumerate(["aaa", "aab", "bba", "abb", "bbb"])
        for time in range(3)
    ],
    columns=["id", "time", "state"],
)
EPISODES = table("""id,entry,exit,start,end
    1,0,100,10,20
    2,0,100,30,50
    3,0,80,,
""")


def recoded(frame, name, no, yes):
    return frame.drop(columns="status").assign(**{name: frame["status"].map({0: no, 1: yes})})


def totals(frame, **options):
    result = calc(frame, **{"unit": "days", "death_state": "3"} | options)["estimate"]
    return result.filter(regex="^(time_at_risk|moves):").to_dict()


LAYOUTS = {
    "mstate": (LONG, {}),
    "stacked by transition": (LONG.sort_values("trans"), {}),
    "hesim": (LONG.rename(columns={"id": "patient_id", "Tstart": "time_start", "Tstop": "time_stop"}), {}),
    "lengths alone": (LONG.drop(columns=TIMES), {}),
    "lengths named for their unit": (
        LONG.drop(columns=TIMES).rename(columns={"time": "days"}),
        {"unit": None},
    ),
    "starts and lengths": (LONG.drop(columns="Tstop"), {"columns": {"duration": "time", "start": "Tstart"}}),
    "ends alone": (LONG.drop(columns=["Tstart", "time"]), {"columns": {"end": "Tstop"}}),
    "named columns": (
        LONG,
        {"columns": {"state": "from", "next_state": "to", "start": "Tstart", "end": "Tstop"}},
    ),
    "one row a stay": (ONE_A_STAY, {}),
    "censored": (recoded(ONE_A_STAY, "censored", 1, 0), {}),
    "cens for an event": (recoded(ONE_A_STAY, "cens", 0, 1), {}),
    "cens for censoring": (recoded(ONE_A_STAY, "cens", 1, 0), {}),
    "codes 1 and 2": (recoded(LONG, "status", 1, 2), {}),
    "true and false": (recoded(LONG, "event", False, True), {}),
    "words under any name": (recoded(ONE_A_STAY, "how", "censored", "seen"), {}),
    "a flag under any name": (recoded(LONG, "d", 0, 1).assign(treated=LONG["id"] % 2), {}),
    "etm": (
        SPELLS.set_axis(["id", "from", "entry", "exit"], axis=1).assign(to=[2, 3, "cens", 2, "cens", 3]),
        {},
    ),
    "a length named time": (
        ONE_A_STAY[["id", "from", *TIMES, "time"]].rename(columns={"from": "state"}).assign(death=DIES),
        {},
    ),
    "a death flag on every row": (SPELLS.assign(died=[1, 1, 0, 0, 0, 1]), {}),
    "a named death flag": (SPELLS.assign(status=DIES), {"columns": {"died": "status"}}),
    "a status that repeats the deaths": (SPELLS.assign(next_state=[2, 3, None, 2, None, 3], status=DIES), {}),
    "the same spells by age": (
        SPELLS.assign(death=DIES, age_start=40 + SPELLS["start"] / YEAR, age_end=40 + SPELLS["end"] / YEAR),
        {},
    ),
    "body weight": (SPELLS.assign(death=DIES, weight=[70, 68, 81, 55, 55, 90]), {}),
    "a dismissed column": (SPELLS.assign(death=DIES, wt=SPELLS["id"]), {"columns": {"ignore": "wt"}}),
    "a column of units": (LONG.assign(unit="days"), {"unit": None}),
    "lengths in another unit": (LONG.assign(years=LONG["time"] / YEAR), {"unit": None}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_counts_each_span_and_move_once(name):
    frame, options = LAYOUTS[name]
    assert totals(frame, **options) == TOTALS


def test_flexsurvs_years_give_the_unit():
    frame = LONG.assign(Tstart=LONG["Tstart"] / 100, Tstop=LONG["Tstop"] / 100, years=LONG["time"] / 100)
    result = calc(frame.drop(columns="time"), death_state="3")["estimate"]
    assert result["rate:1>2"] == pytest.approx(2 / 9)


QUESTIONS = {
    "a status of unknown meaning": (SPELLS.assign(status=DIES), "--died status"),
    "an event for everybody": (SPELLS.assign(event=1), "--died event"),
    "deaths in words": (SPELLS.assign(outcome=["", "dead", "", "", "", "dead"]), "--next-state outcome"),
    "next states": (SPELLS.assign(then=[2, 1, None, 2, None, None]), "--next-state then"),
    "a date of death": (SPELLS.assign(death_time=[400, 400, None, None, None, 150]), "death_time"),
    "a flag under any name": (recoded(ONE_A_STAY, "d", 0, 1), "--column status=d"),
    "cens with nothing to settle it": (recoded(LONG.iloc[[3, 9]], "cens", 0, 1), "--column censored=cens"),
    "no flag for the moves": (LONG.drop(columns="status"), "--column status=NAME"),
    "survey weights": (SPELLS.assign(weight=SPELLS["id"] * 0.7), "--column ignore=weight"),
    "frequencies": (SPELLS.assign(freq=SPELLS["id"] * 10), "numbers of persons"),
    "other spans": (SPELLS.assign(tstart=[0, 5, 0, 0, 9, 0], tstop=[5, 7, 3, 9, 11, 2]), "--start tstart"),
    "spells beside a time": (
        SPELLS.set_axis(["id", "state", "tstart", "tstop"], axis=1).eval("time = tstop"),
        "--end tstop",
    ),
    "spells under any names": (
        SPELLS.set_axis(["id", "state", "a", "b"], axis=1).eval("time = b - a"),
        "--start a",
    ),
    "lengths or ends": (
        SPELLS[["id"]].assign(
            **{"from": SPELLS["state"], "to": [2, 3, "cens", 2, "cens", 3], "time": SPELLS["end"]}
        ),
        "--column duration=time",
    ),
    "another unit": (LONG.assign(years=LONG["time"]), "in years by the lengths in years"),
    "mixed units": (LONG.assign(unit=["days", "weeks"] * 5), "in weeks by the column unit"),
    "deaths beside visits": (VISITS.assign(died=VISITS["id"] == 2), "row of its own"),
    "exact times among visits": (VISITS.assign(obstype=[1, 1, 2] * 5), "exact moves"),
    "an illness that had not ended": (EPISODES.assign(ongoing=[0, 1, None]), "has an empty end"),
    "deaths beside episodes": (EPISODES.assign(death=[0, 0, 1]), "--died death"),
    "episodes side by side": (
        EPISODES.assign(start2=[40, None, None], end2=[45, None, None]),
        "a row of its own",
    ),
}


@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_the_unit_that_is_given_overrules_a_name_with_a_warning():
    misnamed = SPELLS.rename(columns={"start": "start_month", "end": "end_month"})
    with pytest.warns(HealthIndexWarning, match="read in days, as the unit says, not in months by the name"):
        rows = healthindex.calc_markov(misnamed, unit="days", death_state=3)
    pd.testing.assert_frame_equal(rows, healthindex.calc_markov(SPELLS, unit="days", death_state=3))


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_column_that_could_change_the_answer_is_asked_about(name):
    frame, words = QUESTIONS[name]
    with pytest.raises(DataError, match=words):
        calc(frame, unit="days")


@pytest.mark.parametrize(
    ("frame", "extra"),
    [
        (VISITS, {"event": [0, 1, 0, 1, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0]}),
        (VISITS, {"next_state": VISITS.groupby("id")["state"].shift(-1), "n": 3, "weight": 1}),
        (VISITS, {"age0": 50, "age": 50 + VISITS["time"], "start_time": 9, "end_time": 10}),
        (EPISODES, {"event": [1, 1, 0], "death": 0}),
        (SPELLS, {"event": [1, 0, 0, 1, 0, 0], "study_start": 0, "study_end": 500, "smoker": DIES}),
    ],
)
def test_a_harmless_column_changes_nothing(frame, extra):
    pd.testing.assert_frame_equal(calc(frame.assign(**extra), unit="years"), calc(frame, unit="years"))


def test_a_flag_that_contradicts_the_history_is_refused_with_its_line(tmp_path):
    for status, line in (([1, 1, 1], 3), ([0, 0, 1], 2), ([1, None, 1], 3)):
        text = LONG.assign(status=[*status, *LONG["status"][3:]]).to_csv(index=False)
        assert faults(calc, write(tmp_path, "long.csv", text), unit="days") == [("status", line)]


def test_the_rows_of_one_stay_cannot_be_in_two_groups():
    with pytest.raises(UsageError, match="trans differs between the rows of one stay"):
        calc(LONG, unit="days", by="trans")


def test_a_stay_that_lists_fewer_moves_is_reported(cli, tmp_path):
    file = write(tmp_path, "long.csv", LONG.drop(4).to_csv(index=False))
    assert (
        "line 5: 1 stays list only some of the moves" in cli("calc", "markov", file, "--unit", "days").stderr
    )


def test_a_flag_needs_a_next_state():
    with pytest.raises(UsageError, match="--next-state"):
        calc(SPELLS.assign(d=DIES), unit="days", columns={"status": "d"})


@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_the_reading_is_said_kept_and_stored(cli, tmp_path):
    file = write(tmp_path, "long.csv", recoded(LONG, "d", 0, 1).assign(wt=LONG["id"]).to_csv(index=False))
    options = ["--unit", "days", "--column", "status=d", "--column", "ignore=wt"]
    said = cli("calc", "markov", file, *options).stderr
    assert "as spells, with a row for each possible move, in days" in said
    assert "start=Tstart" in said and "status=d" in said and "Not used: trans, time, wt." in said
    (reading,) = healthindex.calc_markov(LONG, unit="days").attrs["reading"]
    assert (reading["columns"]["next_state"], reading["unused"]) == ("to", ["trans", "time"])

    settings = '[cohorts.c]\nfile = "long.csv"\nunit = "days"\nyear = 2020\ndeath_state = 3\n'
    with pytest.raises(DataError, match=r'columns.ignore = "wt" under \[cohorts.c\]'):
        build(tmp_path, settings)
    built = build(tmp_path, settings + 'columns.ignore = "wt"')
    assert index_row(built, "markov_transition_rate", 2020, subgroup="1>2")["estimate"] == pytest.approx(
        2 / 900 * YEAR
    )
    assert built.tables["person_time"]["exposure_days"].sum() == 1250
    assert any(found.check == "reading" and "status=d" in found.message for found in built.findings)


@pytest.mark.parametrize(
    ("name", "options", "wanted"),
    [
        (
            "censored_status",
            "--unit days --death-state 3 --weights 1=1,2=0.5",
            {"markov_index": 0.817, "moves:1>2": 2, "moves:2>3": 1},
        ),
        (
            "duration_named_time",
            "--unit days --healthy-state well",
            {"markov_index": 0.722, "rate:ill>well": 2 / 410},
        ),
        (
            "mstate_long",
            "--unit days --death-state 3",
            {"time_at_risk:1": 183, "time_at_risk:2": 697, "moves:2>1": 2},
        ),
        (
            "alive_state_unknown",
            "--unit years --no-exact-deaths --death-state 3 --unknown-states 99",
            {"rate:2>3": 0.1442},
        ),
    ],
)
def test_files_that_were_once_misread(cli, reference, name, options, wanted):
    result = printed(
        cli("calc", "markov", reference / f"cases/{name}.csv", *options.split(), "--format", "csv")
    )
    assert result["estimate"][list(wanted)].to_dict() == pytest.approx(wanted, rel=5e-4)
