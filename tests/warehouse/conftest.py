import shutil

import pytest

from healthindex.errors import Finding
from tests.warehouse.builders import HOSTILE_LABELS, expectancy, index, partition, person, publish


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """Two years and a cohort, from one run. Shared: only for reading."""
    folder = tmp_path_factory.mktemp("stored")
    people = [
        person("c", age=70, sex="female", region="south", asthma=True),
        person("a", age=30, sex="male", region="west", asthma=False),
        person("b"),
    ]
    band = {"sex": "all", "population": 1e5, "provisional": False, "source": "deaths.txt"}
    first = partition(folder, 2016, indices=[index(0.86), expectancy(78.7)], persons=people[::-1])
    second = partition(
        folder,
        2017,
        indices=[
            index(0.1 + 0.2 + 0.56, n=3),
            index(0.123456, sex="male", n=2, ci_low=0.05, flag="caveat: provisional; unreliable: n under 30"),
            index(0.654321, sex="female", flag="caveat: provisional"),
            expectancy(78.6),
        ],
        persons=people,
        mortality=[band | {"age_start": 0, "deaths": 7.0}, band | {"age_start": 85, "deaths": 10.0}],
        findings=[Finding("warning", "codes", "An odd code.", "2017.dat", 4, "PHSTAT", "&")],
    )
    spell = {"dataset": "o'clinic", "year": 2017, "person_id": "1", "measure": "m", "events": 1.0}
    cohort = partition(
        folder,
        "cohort:o'clinic",
        indices=[
            *(
                index(-0.5, dataset="o'clinic", year=2017, subgroup_type="ward", subgroup=s)
                for s in HOSTILE_LABELS
            ),
            index(0.5, dataset="o'clinic", year=2018),
        ],
        person_time=[spell | {"exposure_days": 30.0}],
    )
    publish(folder / "w.duckdb", first, second, cohort)
    return folder / "w.duckdb"


@pytest.fixture
def warehouse(stored, tmp_path):
    """A copy of `stored` to change, alone in its folder."""
    (tmp_path / "home").mkdir()
    return shutil.copyfile(stored, tmp_path / "home/w.duckdb")


@pytest.fixture(scope="session")
def synthetic_warehouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    publish(folder / "w.duckdb", partition(folder, 2017, indices=[index(0.8)], synthetic=True))
    return folder / "w.duckdb"
