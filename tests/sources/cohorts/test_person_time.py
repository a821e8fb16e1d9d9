"""Small cohorts whose person-time can be counted on a calendar."""

import datetime as dt
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from tests.sources.cohorts.support import YEAR, build, calc, faults, index_row, rows, write

STAYS = ("year", "state", "next_state", "exposure_days")


def test_overlapping_illnesses_are_one_episode_of_18_days(tmp_path):
    built = build(
        tmp_path,
        child="""
        person_id,entry,exit,start,end
        1,2021-01-01,2021-12-31,2021-02-11,2021-02-18
        1,2021-01-01,2021-12-31,2021-02-01,2021-02-14
        """,
    )
    assert rows(built.tables["person_time"], *STAYS) == [
        (2021, "well", "ill", 31),
        (2021, "ill", "well", 18),
        (2021, "well", None, 316),
    ]
    assert index_row(built, "chiang_index", 2021)["estimate"] == pytest.approx(347 / 365)
    assert "unreliable: fewer than 30 persons" in index_row(built, "markov_index", 2021)["flag"]


@pytest.mark.parametrize(("end_included", "days"), [(None, 17), (True, 18)])
def test_episodes_in_day_numbers_hold_their_end_only_when_told(end_included, days):
    episodes = pd.DataFrame({"id": 1, "start": [32, 42], "end": [45, 49]})
    result = calc(episodes, columns={"exit": "365"}, unit="days", end_included=end_included)["estimate"]
    assert (result["time_at_risk:ill"], result["moves:well>ill"]) == (days, 1)


def test_a_spell_across_new_year_is_split_and_its_move_falls_in_the_second_year(tmp_path):
    built = build(
        tmp_path,
        spells="""
        person_id,state,start,end,next_state
        a,ill,2019-12-22,2020-01-11,well
        a,well,2020-01-11,2021-01-03,dead
        """,
    )
    assert rows(built.tables["person_time"], *STAYS, "events") == [
        (2019, "ill", None, 10, 0),
        (2020, "ill", "well", 10, 1),
        (2020, "well", None, 356, 0),
        (2021, "well", "dead", 2, 1),
    ]
    rate = index_row(built, "markov_transition_rate", 2020, subgroup="ill>well")
    assert (rate["estimate"], rate["se"]) == pytest.approx((YEAR / 10, YEAR / 10))
    assert "follow-up spans 10 days" in index_row(built, "markov_index", 2019)["flag"]


def test_a_missing_diary_day_is_no_exposure_and_no_move_is_counted_across_it(tmp_path):
    built = build(
        tmp_path,
        diary="""
        person_id,date,state
        1,2020-12-30,well
        1,2020-12-31,well
        1,2021-01-01,ill
        1,2021-01-03,well
        1,2021-01-04,
        1,2021-01-05,ill
        1,2021-01-06,well
        """,
    )
    assert rows(built.tables["person_time"], *STAYS, "days_at_risk") == [
        (2020, "well", "ill", 2, 2),
        (2021, "ill", None, 1, 0),
        (2021, "well", None, 1, 0),
        (2021, "ill", "well", 1, 1),
        (2021, "well", None, 1, 0),
    ]


def test_a_diary_counts_its_days_from_each_persons_origin(tmp_path):
    built = build(
        tmp_path,
        '[cohorts.d]\nfile = "diary.csv"\npersons = "persons.csv"\nby = ["town"]\ncolumns.origin = "began"',
        diary="person_id,day,state\n1,1,well\n1,2,well\n2,1,well\n2,2,well\n",
        persons="person_id,began,town\n2,2021-05-05,Bø\n1,2020-12-31,Ås\n",
    )
    assert rows(built.tables["person_time"], "person_id", "start_date", "exposure_days", "subgroups") == [
        ("1", pd.Timestamp("2020-12-31"), 1, '{"town": "Ås"}'),
        ("1", pd.Timestamp("2021-01-01"), 1, '{"town": "Ås"}'),
        ("2", pd.Timestamp("2021-05-05"), 2, '{"town": "Bø"}'),
    ]


def test_an_age_in_whole_years_is_taken_at_its_middle(tmp_path):
    built = build(
        tmp_path,
        '[cohorts.s]\nfile = "spells.csv"\nunit = "years"\nyear = 1999',
        spells="person_id,age,state,start,end\n1,64,well,0,2\n2,,well,0,1\n",
    )
    assert rows(built.tables["person_time"], "year", "age_group", "exposure_days") == [
        (1999, "45-64", 0.5 * YEAR),
        (1999, "65+", 1.5 * YEAR),
        (1999, None, YEAR),
    ]


def test_the_time_between_visits_is_split_but_counts_where_it_starts(tmp_path):
    visits = "".join(
        f"{person},2020-07-01,well\n{person},2021-07-01,{'ill' if person < 4 else 'well'}\n"
        for person in range(10)
    )
    built = build(tmp_path, visits="person_id,visit_date,state\n" + visits)
    assert built.tables["person_time"].groupby("year")["exposure_days"].sum().to_dict() == {
        2020: 1840,
        2021: 1810,
    }
    assert set(built.tables["indices"]["year"]) == {2020}
    rate = index_row(built, "markov_transition_rate", 2020, subgroup="well>ill")["estimate"]
    assert rate == pytest.approx(-np.log(0.6) * YEAR / 365, rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_random_episodes_agree_with_a_count_made_day_by_day(tmp_path, seed):
    rng, day_one = np.random.default_rng(seed), dt.date(2019, 6, 1)
    persons, episodes, days, moves = (
        ["person_id,birth_date,entry,exit,died"],
        ["person_id,start,end"],
        Counter(),
        Counter(),
    )

    def date(offset):
        return day_one + dt.timedelta(int(offset))

    for person in range(40):
        born = dt.date(int(rng.choice([1954, 1975, 2002])), 1, 1) + dt.timedelta(int(rng.integers(365)))
        entry, died = int(rng.integers(300)), rng.random() < 0.3
        exit_ = entry + int(rng.integers(500))
        persons.append(f"{person},{born},{date(entry)},{date(exit_)},{int(died)}")
        ill = set()
        for start in rng.integers(entry - 40, exit_ + 20, rng.integers(6)):
            end = start + rng.integers(60)
            if not died or end <= exit_:
                episodes.append(f"{person},{date(start)},{date(end)}")
                ill |= set(range(start, end + 1))
        for day in range(entry, exit_ + 1):
            today = date(day)
            age = today.year - born.year - ((today.month, today.day) < (born.month, born.day))
            band = "0-17" if age < 18 else "18-44" if age < 45 else "45-64" if age < 65 else "65+"
            key = (today.year, band, "ill" if day in ill else "well")
            days[key] += 1
            moves[key] += died if day == exit_ else (day in ill) != (day + 1 in ill)
    settings = '[cohorts.c]\nfile = "episodes.csv"\npersons = "persons.csv"'
    built = build(tmp_path, settings, episodes="\n".join(episodes), persons="\n".join(persons))
    totals = (
        built.tables["person_time"].groupby(["year", "age_group", "state"])[["exposure_days", "events"]].sum()
    )
    assert totals["exposure_days"].to_dict() == days
    assert totals["events"].to_dict() == dict(moves)

    in_2020 = built.tables["person_time"].query("year == 2020")
    lived, deaths = in_2020["exposure_days"].sum(), (in_2020["next_state"] == "dead").sum()
    lost = (
        sum(n for (year, _, state), n in days.items() if (year, state) == (2020, "ill")) + deaths * YEAR / 2
    )
    assert index_row(built, "chiang_index", 2020)["estimate"] == pytest.approx(1 - lost / lived)
    bands = in_2020.groupby("age_group")["days_at_risk"].sum()
    each = [index_row(built, "markov_index", 2020, age_group=band)["estimate"] for band in bands.index]
    total = index_row(built, "markov_index_weighted_total", 2020)["estimate"]
    assert total == pytest.approx(np.average(each, weights=bands))


SPELLS = "person_id,state,start,end,next_state\n"
EPISODES = "person_id,entry,exit,death_date,start,end\n"
VISITS = "person_id,time,state\n"


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (SPELLS + "1,well,0,5,\n2,well,5,3,\n", [("end_before_start", 3)]),
        (SPELLS + "1,well,0,5,dead\n1,ill,6,9,\n", [("after_death", 3)]),
        (SPELLS + "1,well,0,5,\n1,dead,5,,\n1,ill,7,9,\n", [("after_death", 4)]),
        (SPELLS + "1,well,0,9,\n1,ill,2,3,\n1,ill,4,5,\n", [("overlap", 3), ("overlap", 4)]),
        (SPELLS + "1,well,0,5,ill\n1,bed,5,9,\n", [("next_state", 3)]),
        (
            SPELLS + ",well,0,5,\n2,,0,5,\n3,well,x,5,\n4,well,0,,\n5,well,2,1,\n6,well,,1,\n",
            [
                ("end_before_start", 6),
                ("number", 4),
                ("range", 2),
                ("range", 3),
                ("required", 5),
                ("required", 7),
            ],
        ),
        (EPISODES + "1,0,90,,20,10\n2,50,40,,,\n", [("end_before_start", 2), ("end_before_start", 3)]),
        (EPISODES + "1,0,90,30,40,50\n2,0,90,30,20,35\n", [("after_death", 2), ("after_death", 3)]),
        (EPISODES + "1,0,90,,1,2\n1,0,80,,5,6\n2,0,,,,\n", [("person_differs", 3), ("required", 4)]),
        (VISITS + "1,0,well\n1,1,dead\n1,2,ill\n", [("after_death", 4)]),
        (VISITS + "1,0,well\n1,1,ill\n1,1,well\n", [("two_states", 4)]),
        (VISITS + "1,0,well\n1,1,ill\n1,1.5,ill\n", [("whole_day", 4)]),
        ("person_id,date,state\n1,2020-01-30,well\n1,2020-02-30,ill\n1,2020-02-01,ill\n", [("date", 3)]),
        ("person_id,state,start,end\n1,well,2020-01-01,9999-12-31\n", [("range", 2)]),
    ],
)
def test_an_impossible_history_is_refused_with_its_lines(tmp_path, text, found):
    assert faults(calc, write(tmp_path, "cohort.csv", text), unit="days") == found


def test_a_date_that_could_be_two_asks_for_the_order(cli, tmp_path):
    file = write(tmp_path, "spells.csv", SPELLS + "1,well,03/04/2020,05/04/2020,dead\n")
    outcome = cli("calc", "markov", file)
    assert outcome.status == 1
    assert "03/04/2020" in outcome.stderr and "order" in outcome.stderr
    assert calc(file, date_order="dmy").loc["time_at_risk:well", "estimate"] == 2
    assert calc(file, date_order="mdy").loc["time_at_risk:well", "estimate"] == 61


@pytest.mark.parametrize(
    "text",
    [
        SPELLS + "1,well,2020-01-01,2020-01-11,ill\n1,ill,2020-01-11,2020-01-16,dead\n",
        SPELLS + "1,ILL,2020-01-11,2020-01-16,Dead\n1,well,2020-01-01,2020-01-11,\n",
        "id,state,start,end\n1,well,2020-01-01,2020-01-11\n1,ill,2020-01-11,2020-01-16\n1,dead,2020-01-16,\n",
        "id,state,start,end\n1,well,2020-01-01,2020-01-10\n1,ill,2020-01-11,2020-01-15\n1,dead,2020-01-15,\n",
        "id,state,start,end\n1,well,2020-01-01,2020-01-10\n1,ill,2020-01-11,2020-01-15\n1,dead,2020-01-16,\n",
        EPISODES + "1,2020-01-01,2020-12-31,2020-01-15,2020-01-11,\n",
        "id,day,state\n"
        + "".join(
            f"1,{day},{state}\n" for day, state in enumerate(["well"] * 10 + ["ill"] * 5 + ["dead"] * 3)
        ),
    ],
)
def test_one_history_gives_the_same_rates_however_it_is_written(tmp_path, text):
    result = calc(write(tmp_path, "cohort.csv", text))["estimate"].rename(str.lower)
    assert result.filter(regex="^rate:").to_dict() == {"rate:well>ill": 1 / 10, "rate:ill>dead": 1 / 5}
