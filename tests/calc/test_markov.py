import io
import math
import re

import numpy as np
import pandas as pd
import pytest

from healthindex import HealthIndexWarning, calc_markov
from healthindex.errors import DataError, EstimationError, UsageError
from healthindex.estimators.markov_panel import _Likelihood
from tests.sources.cohorts.support import YEAR, calc, faults, printed, write, years_in_states

# 700 days well and 28 ill; 3 onsets, 2 recoveries and a death; one of three persons is ill at first.
SPELLS = """
    person_id,sex,state,start,end,next_state
    1,F,well,0,100,ill
    1,F,ill,100,107,well
    1,F,well,107,307,
    2,F,ill,0,14,well
    2,F,well,14,114,ill
    3,M,well,0,300,ill
    3,M,ill,300,307,dead
"""
RATES = np.array([[0, 3 / 700, 0], [2 / 28, 0, 1 / 28], [0, 0, 0]])


@pytest.fixture
def spells(tmp_path):
    return write(tmp_path, "spells.csv", SPELLS)


def test_rates_have_chiangs_errors_and_exact_poisson_limits(spells):
    rate = calc(spells, unit="days").loc["rate:ill>well"]
    # poisson.test(2) in R gives the limits 0.2422093 and 7.2246877.
    wanted = np.array([2, math.sqrt(2), 0.2422093, 7.2246877]) / 28
    np.testing.assert_allclose(rate[["estimate", "se", "ci_low", "ci_high"]].astype(float), wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({"healthy_state": "well"}, [1, 2 / 28, 0]),
        ({"healthy_state": "Well", "c": 7}, [1, 0.5, 0]),
        ({"healthy_state": "well", "weight_unit": "weeks"}, [1, 0.5, 0]),
        ({"healthy_state": "well", "weights": "recovery-survival"}, [1, (2 / 28 + 1 - 1 / 28) / 2, 0]),
        ({"healthy_state": "well", "weights": {"ill": 0.6}}, [1, 0.6, 0]),
        ({"weights": "well=0.92,ill=0.48,dead=0.1"}, [0.92, 0.48, 0.1]),
    ],
)
def test_each_kind_of_weight_agrees_with_the_forward_equations(spells, options, weights):
    result = calc(spells, unit="days", **options)["estimate"]
    assert result["markov_index"] == pytest.approx(years_in_states(RATES, [2 / 3, 1 / 3, 0]) @ weights)
    assert result["weight:ill"] == pytest.approx(weights[1])


def test_the_error_of_the_index_is_the_delta_method_s_with_n_over_n_minus_1():
    years, died = np.array([0.5, 1, 2, 2.5]), np.array([1, 0, 1, 0])
    table = pd.DataFrame({"person_id": range(4), "state": "well", "start": 0, "end": years})
    result = calc(table.assign(next_state=np.where(died, "dead", None)), unit="years", healthy_state="well")
    # With one living state H = (1 - exp(-rate)) / rate, and the rate is a ratio of sums over four persons.
    rate = died.sum() / years.sum()
    rate_se = math.sqrt(4 / 3 * ((died - rate * years) ** 2).sum()) / years.sum()
    index = (1 - math.exp(-rate)) / rate
    slope = (math.exp(-rate) - index) / rate
    assert result.loc["markov_index", ["estimate", "se"]].tolist() == pytest.approx([index, -slope * rate_se])


def test_given_prevalences_replace_those_first_seen(spells):
    result = calc(spells, unit="days", prevalences="well=0.1,ill=0.9")
    assert result.loc["mean_duration_1y:ill", "estimate"] == pytest.approx(
        years_in_states(RATES, [0.1, 0.9, 0])[1]
    )
    assert result.loc["prevalence:ill", "se"] == 0


def test_the_unit_changes_the_rates_and_not_the_index(spells):
    in_years = pd.read_csv(spells)
    in_years[["start", "end"]] /= YEAR
    by_day, by_year = (
        calc(table, unit=unit, healthy_state="well")["estimate"]
        for table, unit in ((spells, "days"), (in_years, "years"))
    )
    assert by_year["rate:ill>well"] == pytest.approx(by_day["rate:ill>well"] * YEAR)
    assert by_year["markov_index"] == pytest.approx(by_day["markov_index"])
    assert by_year["weight_unit_days"] == 1


def test_a_weight_over_one_is_refused_with_the_largest_c_that_works(spells):
    options = {"unit": "days", "healthy_state": "well", "weight_unit": "years"}
    with pytest.raises(EstimationError, match=r"'ill' would weigh 26\.0893") as raised:
        calc(spells, **options)
    largest = float(re.search(r"largest c that works is ([\d.]+\d)", str(raised.value))[1])
    assert largest == pytest.approx(14 / YEAR, rel=1e-5)
    assert 0.9999 < calc(spells, c=largest, **options).loc["weight:ill", "estimate"] <= 1


@pytest.mark.parametrize(("populations", "shares"), [(None, [2 / 3, 1 / 3]), ("f=10,m=30", [0.25, 0.75])])
def test_the_total_weights_the_groups(spells, populations, shares):
    twice = pd.concat(
        [
            pd.read_csv(spells),
            pd.read_csv(spells)
            .eval("person_id = person_id + 3")
            .eval("end = end * 2")
            .eval("start = start * 2"),
        ]
    )
    result = calc(twice, unit="days", healthy_state="well", by="sex", populations=populations)
    index = result.xs("markov_index", level="quantity")
    assert list(index.index) == ["F", "M", "weighted_total"]
    assert index.loc["weighted_total", "estimate"] == pytest.approx(index["estimate"][:2] @ shares)
    assert index.loc["weighted_total", "se"] == pytest.approx(math.hypot(*index["se"][:2] * shares))


def test_a_state_that_nobody_enters_is_named_and_rows_still_sum_to_one(cli, spells):
    options = ["--unit", "days", "--weights", "well=1,ill=0.5,coma=0.1", "--format", "csv"]
    outcome = cli("calc", "markov", spells, *options)
    result = printed(outcome)["estimate"]
    assert "Nobody enters state 'coma'" in outcome.stderr
    assert np.isfinite(result).all()
    for state in ("well", "ill", "coma"):
        assert result.filter(like=f"probability_1y:{state}>").sum() == pytest.approx(1)


def test_repeated_roots_from_a_file(cli, tmp_path):
    file = write(tmp_path, "s.csv", "person_id,state,start,end,next_state\n1,1,0,1,2.0\n1,2,1,2,3.0\n")
    outcome = cli("calc", "markov", file, "--unit", "years", "--format", "csv")
    assert printed(outcome).loc["probability_1y:1>2", "estimate"] == pytest.approx(0.367879, abs=1e-6)
    assert "No time is seen in state '3'" in outcome.stderr


def test_deaths_in_a_column_of_their_own_are_used_and_reported(cli, tmp_path):
    file = write(tmp_path, "s.csv", "person_id,state,start,end,death\n1,well,0,1,1\n")
    assert "end in death, as the column death" in cli("calc", "markov", file, "--unit", "years").stderr


def test_row_order_does_not_change_a_bit(spells):
    table = pd.read_csv(spells)
    first, second = (calc(rows, unit="weeks", healthy_state="well") for rows in (table, table[::-1]))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": None}, "--unit"),
        ({"unit": "fortnights"}, "Choose from: days"),
        ({"healthy_state": "fit"}, "are: ill, well, dead"),
        ({"healthy_state": "dead"}, "both the healthy state and death"),
        ({"weights": "well=1"}, "lack 'ill'"),
        ({"weights": "well=1,ill=2"}, "must lie in 0-1"),
        ({"weights": "well=1,ill=nan"}, "a number of 0 or more"),
        ({"weights": "well=1,ill=0.5", "c": 2}, "recovery weights only"),
        ({"weight_coefficients": "1,2"}, "three numbers"),
        ({"weight_coefficients": "a=1,d=2"}, "three numbers"),
        ({"weight_coefficients": "0,1,0", "c": 2}, "a rule of their own"),
        ({"prevalences": "well=90,ill=10"}, "sum to 100"),
        ({"transitions": "dead>well"}, "cannot be a transition"),
        ({"method": "likelihood"}, "Only a diary"),
        ({"by": "sex", "populations": "F=1"}, "each group"),
        ({"columns": {"who": "id"}}, "unknown column 'who'"),
        ({"columns": {"time": "sex"}}, "has no column time"),
    ],
)
def test_a_wrong_option_says_what_is_right(spells, options, message):
    with pytest.raises(UsageError, match=message):
        calc(spells, **{"unit": "days"} | options)


def test_a_move_that_the_transitions_rule_out_is_refused_with_its_line(spells):
    assert faults(calc, spells, unit="days", transitions="well>ill,ill>well") == [("transition", 8)]


def visits(*pairs):
    """From (first state, second state, how many), a year apart."""
    states = [(first, second) for first, second, count in pairs for _ in range(count)]
    return pd.DataFrame(
        [(person, time, seen[time]) for person, seen in enumerate(states) for time in (0, 1)],
        columns=["person_id", "time", "state"],
    )


def test_two_states_seen_a_year_apart_have_the_closed_form_rates():
    result = calc(visits(("a", "a", 80), ("a", "b", 20), ("b", "a", 30), ("b", "b", 70)), unit="years")[
        "estimate"
    ]
    total = -math.log(1 - 0.2 - 0.3)
    assert [result["rate:a>b"], result["rate:b>a"]] == pytest.approx([total * 0.4, total * 0.6], rel=1e-6)


def test_a_rate_whose_best_value_is_zero_is_zero():
    table = visits(
        ("a", "a", 50), ("a", "b", 30), ("a", "c", 1), ("b", "b", 10), ("b", "c", 10), ("c", "c", 5)
    )
    assert calc(table, unit="years").loc["rate:a>c", "estimate"] == 0


def test_visits_that_do_not_determine_the_rates_are_refused():
    with pytest.raises(EstimationError, match="a>b"):
        calc(visits(("a", "a", 4), ("a", "b", 6), ("b", "a", 6), ("b", "b", 4)), unit="years")


@pytest.mark.parametrize("rates", [[1, 1, 1], [1, 1 + 1e-9, 1], [1, 1.001, 0.4], [0.3, 2, 1]])
def test_the_gradient_agrees_with_differences_whether_or_not_roots_repeat(rates):
    before, after, gap = np.array([0, 0, 0, 1, 0]), np.array([1, 2, 3, 3, 0]), np.array([1, 2, 0.5, 3, 1.5])
    likelihood = _Likelihood(4, np.arange(3), np.arange(1, 4), before, after, gap, np.ones(5), True)
    point = np.log(rates)
    differences = [
        (likelihood.loss(point + h)[0] - likelihood.loss(point - h)[0]) / 2e-3 for h in np.eye(3) * 1e-3
    ]
    np.testing.assert_allclose(likelihood.loss(point)[1], differences, atol=1e-4)


@pytest.mark.parametrize("most_terms", [0, 2000])
def test_chances_with_repeated_roots_are_poissons(monkeypatch, most_terms):
    monkeypatch.setattr("healthindex.estimators.markov_panel._MOST_TERMS", most_terms)
    after, gap = np.array([0, 1, 2]), np.array([0.5, 2, 3])
    likelihood = _Likelihood(4, np.arange(3), np.arange(1, 4), 0 * after, after, gap, np.ones(3), True)
    values, scores = likelihood.scores(np.ones(3))
    np.testing.assert_allclose(values, np.log(gap**after / [1, 1, 2]) - gap)
    np.testing.assert_allclose(scores.sum(axis=1), after - gap)


def test_the_schedule_has_47_groups_from_weeks_1_to_6_to_weeks_47_to_52(cli):
    outcome = cli("calc", "schedule", "--persons", "1000", "--format", "csv")
    groups = pd.read_csv(io.StringIO(outcome.stdout)).pivot(
        index="group", columns="quantity", values="estimate"
    )
    assert groups["first_week"].tolist() == list(range(1, 48))
    assert groups["last_week"].tolist() == list(range(6, 53))
    assert groups["persons"].sum() == 1000
    assert set(groups["persons"]) == {21, 22}
    assert cli("calc", "schedule", "--persons", "46").status == 2


def test_spellings_of_a_state_are_joined_and_a_likely_slip_is_reported(cli, tmp_path):
    states = ["well"] * 60 + ["Well", "well.", "ｗｅｌｌ", "wel", "well"]
    file = write(tmp_path, "d.csv", "id,day,state\n" + "".join(f"1,{d},{s}\n" for d, s in enumerate(states)))
    outcome = cli("calc", "markov", file, "--format", "csv")
    assert printed(outcome).loc["time_at_risk:well", "estimate"] == 63
    assert "line 65: 1 rows have the state 'wel'" in outcome.stderr


def test_overlapping_spells_of_illness_are_one(tmp_path):
    text = """
        person_id,state,start,end
        1,well,2021-01-01,2021-01-31
        1,ill,2021-02-01,2021-02-14
        1,ill,2021-02-11,2021-02-18
        1,well,2021-02-19,2021-12-31
    """
    result = calc(write(tmp_path, "spells.csv", text))["estimate"]
    assert result[["time_at_risk:ill", "time_at_risk:well", "moves:ill>well"]].tolist() == [18, 347, 1]


def test_an_illness_that_outlasts_death_is_not_merged(tmp_path):
    text = "person_id,state,start,end,next_state\n1,well,0,1,\n1,ill,1,5,dead\n1,ill,3,9,\n"
    assert faults(calc, write(tmp_path, "spells.csv", text), unit="days") == [("after_death", 4)]


def test_to_state_is_read_and_censor_is_no_state(tmp_path):
    text = "id,from_state,to_state,start,stop\n1,well,dead,0,1\n2,well,censor,0,2\n"
    result = calc(write(tmp_path, "spells.csv", text), unit="years", healthy_state="well")["estimate"]
    assert result["markov_index"] == pytest.approx(3 * (1 - math.exp(-1 / 3)))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,state,start,end,outcome\n1,well,0,1,dead\n", ["--unit", "years"], "--next-state"),
        ("id,time,state\n1,1,well\n1,2,well\n", ["--kind", "diary", "--unit", "weeks"], "read in days"),
    ],
)
def test_a_doubtful_reading_gets_a_warning(cli, tmp_path, text, options, words):
    assert words in cli("calc", "markov", write(tmp_path, "cohort.csv", text), *options).stderr


@pytest.mark.parametrize(
    "coefficients", ["0.2,3,-4", "c=-4,a=0.2,b=3", [0.2, 3, -4], {"a": 0.2, "b": 3, "c": -4}]
)
def test_the_general_weights_by_hand(spells, coefficients):
    result = calc(spells, unit="days", healthy_state="well", weight_coefficients=coefficients)
    weight = 0.2 + 3 * 2 / 28 - 4 * 1 / 28
    # 3 x recoveries - 4 x deaths, less its expectation over each person's 7, 14 and 7 days of illness.
    excess = np.array([3, 3, -4]) - 2 / 28 * np.array([7, 14, 7])
    se = math.sqrt(3 / 2 * (excess**2).sum()) / 28
    assert result.loc["weight:ill", ["estimate", "se"]].tolist() == pytest.approx([weight, se])
    index = years_in_states(RATES, [2 / 3, 1 / 3, 0]) @ [1, weight, 0]
    assert result.loc["markov_index", "estimate"] == pytest.approx(index)


def test_general_weights_outside_0_to_1_are_refused(spells):
    with pytest.raises(EstimationError, match=r"'ill' would weigh -0\.0357.*other coefficients"):
        calc(spells, unit="days", healthy_state="well", weight_coefficients="c=-1")


@pytest.mark.parametrize("code", ["99", "censored"])
def test_a_visit_in_an_unknown_state_shows_that_the_person_was_alive(code):
    histories = (
        [("a", "dead")] * 3
        + [("a", code)] * 4
        + [("a", code, "dead")] * 2
        + [("a", code, "a"), (code, "a", None)]
    )
    rows = [(person, time, state) for person, seen in enumerate(histories) for time, state in enumerate(seen)]
    table = pd.DataFrame(rows, columns=["id", "time", "state"])
    result = calc(table, unit="years", unknown_states="99", exact_deaths=False)["estimate"]
    # Of 13 years begun alive, 8 are survived.
    assert result["rate:a>dead"] == pytest.approx(-math.log(8 / 13), rel=1e-6)
    # With exact deaths, 5 of them in 13 years.
    assert calc(table, unit="years", unknown_states="99").loc["rate:a>dead", "estimate"] == pytest.approx(
        5 / 13
    )


def test_a_code_that_also_follows_death_shows_no_life():
    rows = [(1, 0, "a"), (1, 1, "dead"), (1, 2, "99"), (2, 0, "a"), (2, 1, "a"), (2, 2, "99")]
    result = calc(pd.DataFrame(rows, columns=["id", "time", "state"]), unit="years", unknown_states="99")
    assert result.loc["rate:a>dead", "estimate"] == pytest.approx(1 / 2)


@pytest.mark.parametrize("end", [1e-308, 1e-20])
def test_a_vanishing_stay_gets_a_message(end):
    table = pd.DataFrame({"id": 1, "state": ["well", "ill"], "start": [0, end], "end": [end, 1]})
    with pytest.raises(EstimationError, match="time spent in 'well'"):
        calc(table, unit="years", weights="well=1,ill=0.5")


def test_visits_with_no_memory_are_refused_before_any_fit(monkeypatch):
    monkeypatch.delattr(_Likelihood, "scores")
    table = visits(*((f"s{i}", f"s{j}", 2) for i in range(12) for j in range(12)))
    with pytest.raises(EstimationError, match=r"132 transitions.*--transitions"):
        calc(table, unit="years")


def test_a_long_fit_shows_its_progress(cli, tmp_path, monkeypatch):
    text = visits(("a", "a", 8), ("a", "b", 2), ("b", "a", 3), ("b", "b", 7)).to_csv(index=False)
    command = ("calc", "markov", write(tmp_path, "visits.csv", text), "--unit", "years")
    monkeypatch.setattr("healthindex.estimators.markov_panel._QUIET_SECONDS", 0)
    assert "Fitting 2 rates to the visits" in cli(*command).stderr


def test_thirty_living_states_are_taken_and_no_more():
    def stays(count):
        return pd.DataFrame(
            {"id": range(count), "state": [f"s{n}" for n in range(count)], "start": 0, "end": 1}
        )

    assert calc(stays(30), unit="days").loc["persons", "estimate"] == 30
    with pytest.raises(DataError, match="There are 31 living states"):
        calc(stays(31), unit="days")


def test_a_group_that_cannot_be_fitted_costs_only_itself():
    good = visits(("a", "a", 80), ("a", "b", 20), ("b", "a", 30), ("b", "b", 70))
    bad = visits(("a", "a", 4), ("a", "b", 6), ("b", "a", 6), ("b", "b", 4)).eval(
        "person_id = person_id + 999"
    )
    table = pd.concat([good.assign(site="good"), bad.assign(site="bad")])
    with pytest.warns(HealthIndexWarning) as caught:
        result = calc_markov(table, unit="years", by="site")
    assert set(result["group"]) == {"good"}
    assert any(re.search("Group bad: .*--transitions", str(each.message)) for each in caught)
