"""Whatever is done to the cells of a cohort's files, the result is numbers or a named error."""

import random
from contextlib import suppress

import numpy as np
import pytest

from healthindex.errors import HealthIndexError
from tests.sources.cohorts.support import build, calc

COHORTS = {
    "spells": {
        "a": "person_id,sex,age,state,start,end,next_state\n1,F,44,well,0,400,ill\n1,F,45,ill,400,410,dead\n"
        "2,M,70,ill,0,30,well\n2,M,70,well,30,90,"
    },
    "episodes": {
        "a": "person_id,birth_date,entry,exit,death_date,start,end\n"
        "1,1975-06-01,2020-01-15,2021-03-20,,20,30\n"
        "1,1975-06-01,2020-01-15,2021-03-20,,25,400\n2,1950-01-20,2020-03-14,,2020-12-25,,"
    },
    "diary": {
        "a": "person_id,date,state\n1,2020-12-31,well\n1,2021-01-01,ill\n2,2021-01-01,ill\n2,2021-01-02,dead"
    },
    "panel": {"a": "person_id,time,state\n1,0,well\n1,300,well\n1,700,ill\n2,0,ill\n2,200,ill\n2,350,dead"},
    "enrolment": {
        "a": "person_id,plan,age,start,end\n1,x,64,2019-01-01,2020-12-31\n2,y,3,2020-01-13,2020-06-30",
        "b": "person_id,admission_date,discharge_date\n1,2019-12-29,2020-01-03\n2,2020-02-20,2020-02-21",
    },
}
CELLS = [
    "",
    "NA",
    "0",
    "-1",
    "1",
    "2",
    "0.5",
    "1e9",
    "x",
    "dead",
    "well",
    "2020-01-15",
    "1800-01-01",
    "9999-12-31",
]


def damaged(text, rng):
    header, *rows = (line.split(",") for line in text.splitlines())
    for _ in range(rng.randrange(3)):
        column, cell = rng.randrange(len(header)), rng.choice(CELLS)
        for row in rows if rng.random() < 0.3 else [rng.choice(rows)]:
            row[column] = cell
    rows = rng.choices(rows, k=rng.randrange(6)) if rng.random() < 0.3 else rows
    return "\n".join(map(",".join, [header, *rows]))


@pytest.mark.parametrize("kind", COHORTS)
def test_damaged_cells_give_numbers_or_a_named_error(tmp_path, kind):
    rng = random.Random(0)
    settings = f'[cohorts.c]\nfile = "a.csv"\nkind = "{kind}"\nunit = "days"\n'
    settings += {"enrolment": 'admissions = "b.csv"', "spells": "year = 2020", "panel": "year = 2020"}.get(
        kind, ""
    )
    results = []
    for _ in range(12):
        with suppress(HealthIndexError):
            files = {name: damaged(text, rng) for name, text in COHORTS[kind].items()}
            tables = build(tmp_path, settings, **files).tables
            results += [table for name, table in tables.items() if name == "indices"]
            results.append(calc(tmp_path / "a.csv", kind=kind, unit="days", healthy_state="well"))
    assert results
    assert all(np.isfinite(result["estimate"]).all() for result in results)
