"""One table of deaths that holds several years."""

import pytest

from healthindex.warehouse.state import read_rows
from tests.pipeline.support import built_by

HEADER = "year,age,deaths,population\n"
OPEN_AT_85 = "{0},0-74,1200000,300000000\n{0},75-84,700000,14000000\n{0},85+,900000,6000000\n"
OPEN_AT_75 = "{0},0-74,1200000,300000000\n{0},75+,1600000,20000000\n"


@pytest.fixture
def run_on(cli, tmp_path):
    def run(rows):
        (tmp_path / "data").mkdir(exist_ok=True)
        (tmp_path / "data/deaths.csv").write_text(HEADER + rows)
        return cli("run", tmp_path / "data", "--direct", "--no-report", "--warehouse", tmp_path / "w.duckdb")

    return run


def test_a_mistyped_count_costs_only_its_year(run_on, tmp_path):
    result = run_on(OPEN_AT_85.format(2016) + OPEN_AT_85.format(2017).replace("700000", "7OOOOO"))
    assert "line 6, deaths" in result.stderr
    assert built_by(tmp_path / "w.duckdb") == {"2016": 1}


def test_a_refused_file_is_not_also_called_lacking(run_on):
    result = run_on(OPEN_AT_85.format("last year"))
    assert "not a year" in result.stderr and "nothing to build" not in result.stderr


def test_another_open_band_or_kind_of_source_is_named(run_on, tmp_path, reference):
    sql = "SELECT year FROM validation_issues WHERE check_name = 'life_table_source_changed' ORDER BY 1"
    run_on(OPEN_AT_85.format(2013) + OPEN_AT_85.format(2014))
    assert read_rows(tmp_path / "w.duckdb", sql) == []
    for name in ("vital/wonder/ucd_2016_age1_sex.txt", "us2017/nc-est2019-agesex-res.csv"):
        (tmp_path / "data" / name.rpartition("/")[2]).write_bytes((reference / "data" / name).read_bytes())
    run_on(OPEN_AT_75.format(2013) + OPEN_AT_85.format(2014))
    assert read_rows(tmp_path / "w.duckdb", sql) == [(2014,), (2016,)]
