"""The recipes in docs/architecture.md, followed to the letter on a copy of the package."""

import io
import os
import re
import shutil
import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import pytest

from healthindex.synthetic.files import write_years
from tests.conftest import REPOSITORY, _built_once

EVERYONE = "sex = 'all' AND subgroup_type = 'all'"


def recipe(heading):
    page = (REPOSITORY / "docs/architecture.md").read_text(encoding="utf-8")
    return re.search(rf"## {heading}\n.*?```\w+\n(.*?)```", page, re.DOTALL)[1]


def insert(path, after, text):
    source = path.read_text(encoding="utf-8")
    assert source.count(after) == 1
    path.write_text(source.replace(after, after + text), encoding="utf-8")


def villagers():
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "village survey": 2017,
            "person_id": [f"SYNTHETIC-DATA-{number}" for number in range(400)],
            "sex": random.choice(["male", "female"], 400),
            "age": random.integers(0, 90, 400),
            "weight": random.integers(1, 9, 400),
            "perceived_health": random.integers(1, 6, 400),
        }
    )


def command(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "healthindex", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def drilled(tmp_path_factory):
    def build(folder):
        package = shutil.copytree(REPOSITORY / "healthindex", folder / "healthindex")
        insert(package / "schemas/dimensions.py", "\n_SUBGROUPS = (\n", recipe("Add a subgroup"))
        insert(package / "indicators/measures.py", "\nMEASURES = (\n", recipe("Add an indicator"))
        (package / "sources/village.py").write_text(recipe("Add a source"), encoding="utf-8")
        registry = package / "sources/registry.py"
        insert(registry, "import VITAL\n", "from healthindex.sources.village import VILLAGE\n")
        insert(registry, "\n_SOURCES = (", "VILLAGE, ")
        write_years(folder / "data", [2017], persons=6000)
        villagers().to_csv(folder / "data/village.csv", index=False)
        command(folder, "run", "data", "--direct")

    return _built_once(tmp_path_factory, "drilled", build)


def one(folder, sql):
    with duckdb.connect(folder / "healthindex.duckdb", read_only=True) as connection:
        [(value,)] = connection.execute(sql).fetchall()
    return value


def estimated(folder, *arguments):
    return pd.read_csv(
        io.StringIO(command(folder, "estimate", *arguments, "--year", "2017", "--format", "csv"))
    )


def page(folder):
    return (folder / "healthindex.html").read_text(encoding="utf-8")


def test_a_new_subgroup_is_one_entry(drilled):
    lapsed = "last_doctor_visit <> 'under_1_year'"
    expected = one(drilled, f"SELECT weighted_avg(halex, adult_weight) FROM persons WHERE {lapsed}")
    stored = one(
        drilled,
        "SELECT estimate FROM indices WHERE indicator = 'halex_mean' AND sex = 'all' AND age_group = '18+' "
        "AND subgroup_type = 'doctor_contact' AND subgroup = 'lapsed'",
    )
    asked = estimated(drilled, "halex_mean", "--by", "doctor_contact").set_index("doctor_contact")
    assert (stored, asked.loc["lapsed", "estimate"]) == pytest.approx((expected, expected))
    assert "Did not see a doctor vs Saw a doctor this year" in page(drilled)


def test_a_new_indicator_on_a_text_column_is_one_entry(drilled):
    seen = "(last_doctor_visit = 'under_1_year')::INTEGER"
    expected = one(drilled, f"SELECT weighted_avg({seen}, adult_weight) FROM persons")
    stored = one(
        drilled,
        f"SELECT estimate FROM indices WHERE indicator = 'saw_doctor' AND {EVERYONE} AND age_group = '18+'",
    )
    assert 0 < expected < 1
    assert (stored, estimated(drilled, "saw_doctor")["estimate"].item()) == pytest.approx(
        (expected, expected)
    )
    assert "Share who saw a doctor in the past year" in page(drilled)


def test_a_new_source_needs_only_the_registry(drilled):
    people = villagers()
    unwell, weights = people["perceived_health"] >= 4, people["weight"]
    share = np.average(unwell, weights=weights)
    error = np.sqrt(400 * np.var(weights * (unwell - share) / weights.sum(), ddof=1))
    own = f"FROM indices WHERE dataset = 'village' AND {EVERYONE}"
    stored = one(
        drilled, f"SELECT (estimate, se) {own} AND indicator = 'fair_poor_health' AND age_group = 'all'"
    )
    assert stored == pytest.approx((share, error))
    assert (
        one(drilled, f"SELECT count(*) {own} AND indicator = 'years_in_good_health' AND age_group = '0'") == 1
    )
    assert one(drilled, "SELECT count(*) FROM survey_persons WHERE dataset = 'village'") == 400
    assert one(drilled, "SELECT count(*) FROM persons WHERE person_id LIKE 'SYNTHETIC%'") == 0
