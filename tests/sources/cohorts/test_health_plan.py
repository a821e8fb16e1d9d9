import datetime as dt
import math
from collections import Counter

import numpy as np
import pytest

from tests.sources.cohorts.support import YEAR, build, faults, index_row, rows

ENROLMENT = """
    member_id,plan,birth_date,start,end
    a,HMO,1955-07-01,2019-01-01,2020-12-31
    b,HMO,1990-01-01,2019-01-01,2019-03-31
    b,HMO,1990-01-01,2019-03-01,2019-04-30
    b,PPO,1990-01-01,2019-12-01,2020-01-31
    c,PPO,1990-01-01,2020-01-01,2020-12-31
"""
ADMISSIONS = """
    member_id,admission_date,discharge_date
    a,2019-12-29,2020-01-03
    a,2020-08-01,2020-08-01
    b,2019-04-28,2019-05-04
"""
SETTINGS = '[cohorts.acme]\nfile = "enrolment.csv"\nadmissions = "admissions.csv"\n'


def measure(built, name):
    table = built.tables["person_time"]
    return rows(
        table[table["measure"] == name], "person_id", "year", "age_group", "plan", "exposure_days", "events"
    )


def test_gaps_overlaps_birthdays_and_a_stay_across_new_year(tmp_path):
    built = build(tmp_path, enrolment=ENROLMENT, admissions=ADMISSIONS)
    assert measure(built, "hospital_stays") == [
        ("a", 2019, "45-64", "HMO", 365, 1),
        ("a", 2020, "45-64", "HMO", 182, 0),
        ("a", 2020, "65+", "HMO", 184, 1),
        ("b", 2019, "18-44", "HMO", 120, 1),
        ("b", 2019, "18-44", "PPO", 31, 0),
        ("b", 2020, "18-44", "PPO", 31, 0),
        ("c", 2020, "18-44", "PPO", 366, 0),
    ]
    assert [row[-1] for row in measure(built, "hospital_nights")] == [3, 2, 1, 3, 0, 0, 0]

    events, years = np.array([1, 0, 0]), np.array([366, 31, 366]) / YEAR
    ratio = 1 / years.sum()
    variance = (
        np.var(events, ddof=1) + ratio**2 * np.var(years, ddof=1) - 2 * ratio * np.cov(events, years)[0, 1]
    )
    stored = index_row(built, "hospital_admission_rate", 2020)
    assert (stored["dataset"], stored["n"]) == ("plan", 3)
    assert stored["estimate"] == pytest.approx(1000 * ratio)
    assert stored["se"] == pytest.approx(1000 * math.sqrt(variance / 3) / years.mean())
    assert "unreliable: fewer than 10 events" in stored["flag"]
    assert index_row(built, "hospital_day_rate", 2019, subgroup="HMO")["estimate"] == pytest.approx(
        6000 * YEAR / 485
    )


OUTSIDE = ADMISSIONS + "    b,2019-07-01,2019-07-02\n    nobody,2019-07-01,2019-07-02\n"


def test_an_admission_with_no_exposure_is_refused_with_its_line(tmp_path):
    found = faults(build, tmp_path, enrolment=ENROLMENT, admissions=OUTSIDE)
    assert found == [("outside_enrolment", 5), ("outside_enrolment", 6)]


def test_admissions_outside_enrolment_can_be_left_out_and_are_counted(tmp_path):
    built = build(tmp_path, SETTINGS + 'outside_enrolment = "drop"', enrolment=ENROLMENT, admissions=OUTSIDE)
    assert sum(row[-1] for row in measure(built, "hospital_stays")) == 3
    assert [(found.line, found.count) for found in built.findings if found.check == "outside_enrolment"] == [
        (5, 2)
    ]


def test_open_spans_need_the_end_of_the_period(tmp_path):
    files = {
        "enrolment": "person_id,start,end\na,2001-01-01,\nb,2020-07-01,9999-12-31\n",
        "admissions": "person_id,admission_date\na,2019-05-05\na,2020-05-05\n",
    }
    assert faults(build, tmp_path, **files) == [("open_span", 2)]
    built = build(tmp_path, SETTINGS + "since = 2020-01-01\nuntil = 2020-12-31", **files)
    assert rows(built.tables["person_time"], "year", "exposure_days", "events") == [
        (2020, 366, 1),
        (2020, 184, 0),
    ]
    assert set(built.tables["indices"]["indicator"]) == {"hospital_admission_rate"}


def test_all_faults_of_both_files_come_together(tmp_path):
    found = faults(
        build,
        tmp_path,
        enrolment="person_id,start,end,death_date\na,2020-01-01,2020-12-31,2020-06-01\nb,2020-02-01,2020-01-31,\n",
        admissions="person_id,admission_date,discharge_date\na,2020-06-02,\na,2020-03-03,2020-03-01\na,,\n",
    )
    assert found == [("after_death", 2), ("end_before_start", 3), ("end_before_start", 3), ("required", 4)]


@pytest.mark.parametrize("seed", range(2))
def test_a_random_plan_agrees_with_a_count_made_day_by_day(tmp_path, seed):
    rng = np.random.default_rng(seed)
    spans, stays, counted = (
        ["person_id,plan,start,end"],
        ["person_id,admission_date,discharge_date"],
        Counter(),
    )

    def date(offset):
        return dt.date(2019, 1, 1) + dt.timedelta(int(offset))

    for person in range(40):
        plan_on = {}
        for start in np.sort(rng.choice(700, rng.integers(1, 5), replace=False)):
            end, plan = start + rng.integers(300), rng.choice(["x", "y"])
            spans.append(f"{person},{plan},{date(start)},{date(end)}")
            plan_on |= dict.fromkeys(range(start, end + 1), plan)
        in_hospital = set()
        for start in set(rng.choice(list(plan_on), rng.integers(6))):
            end = start + rng.integers(40)
            stays.append(f"{person},{date(start)},{date(end)}")
            counted[date(start).year, plan_on[start], "hospital_stays", "events"] += 1
            in_hospital |= {start, *range(start, end)}
        for day, plan in plan_on.items():
            counted[date(day).year, plan, "hospital_nights", "events"] += day in in_hospital
            for name in ("hospital_stays", "hospital_nights"):
                counted[date(day).year, plan, name, "exposure_days"] += 1
    built = build(tmp_path, enrolment="\n".join(spans), admissions="\n".join(stays))
    totals = (
        built.tables["person_time"].groupby(["year", "plan", "measure"])[["events", "exposure_days"]].sum()
    )
    assert +Counter(totals.stack().to_dict()) == +counted


def test_enrolment_that_outlasts_the_list_of_admissions_is_reported(tmp_path):
    spans = "".join(f"{day},2020-01-01,2020-12-31\n" for day in range(1, 31))
    stays = "".join(f"{day},2020-01-{day:02}\n" for day in range(1, 31))
    built = build(
        tmp_path, enrolment="person_id,start,end\n" + spans, admissions="person_id,admitted\n" + stays
    )
    (warning,) = (found for found in built.findings if found.check == "period")
    assert 'until = "2020-01-30"' in warning.message
