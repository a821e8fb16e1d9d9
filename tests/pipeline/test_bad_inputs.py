import errno
import shutil
import zipfile

import pytest

import healthindex
from healthindex.pipeline import build_year, units
from healthindex.pipeline.plan import Request, make_plan
from healthindex.settings import Settings
from healthindex.sources.inventory import find_inputs, take_inventory
from healthindex.synthetic.files import write_years
from tests.pipeline.support import built_by, make_weight_negative

ERROR_PAGE = "<!DOCTYPE html><html><body>Not found</body></html>"


def planned(site):
    plan = make_plan(Request(site.data, site.warehouse))
    return [unit.name for unit in plan.units], [result.name for result in plan.held]


def test_a_bad_year_exits_1_and_leaves_the_warehouse_byte_for_byte(site, run):
    make_weight_negative(site.data / "2017/samadult.csv")
    before = site.warehouse.read_bytes()
    outcome = run()
    assert outcome.status == 1
    assert "2017/samadult.csv, line 2, WTFA_SA" in outcome.stderr
    assert "Nothing was published" in outcome.stderr
    assert site.warehouse.read_bytes() == before


@pytest.mark.filterwarnings("ignore")
def test_good_years_are_published_before_the_error_is_raised_and_it_is_raised_again(site, run):
    make_weight_negative(site.data / "2017/samadult.csv")
    write_years(site.data, [2015], persons=400, nhis=False)
    with pytest.raises(healthindex.DataError, match=r"Published 2015 .* Failed, so not updated: 2017"):
        healthindex.run(site.data, warehouse=site.warehouse, direct=True, report=False)
    assert built_by(site.warehouse) == {"2015": 2, "2016": 1, "2017": 1}
    assert run().status == 1


@pytest.mark.parametrize("content", ["", "no longer a table", ERROR_PAGE])
def test_a_year_is_not_rebuilt_without_a_file_that_became_unreadable(site, run, content):
    (site.data / "2017/samadult.csv").write_text(content)
    outcome = run("--force", "--year", 2017)
    assert outcome.status == 1
    assert "2017: Not built, because it may need 2017/samadult.csv" in outcome.stderr
    assert built_by(site.warehouse)["2017"] == 1


def test_a_file_that_came_back_damaged_under_another_name_holds_its_year(site):
    (site.data / "2017/samadult.csv").unlink()
    (site.data / "revised.zip").write_text(ERROR_PAGE)
    write_years(site.data, [2015], persons=400, nhis=False)
    assert planned(site) == (["2015"], ["2017"])


def test_a_damaged_file_holds_the_new_year_that_its_path_names(site):
    write_years(site.data, [2014, 2015], persons=400, nhis=False)
    (site.data / "2015/personsx.zip").write_text(ERROR_PAGE)
    assert planned(site) == (["2014"], ["2015"])


def test_a_damaged_file_holds_the_only_survey_year_of_its_folder(site):
    site.warehouse.unlink()
    latest = (site.data / "2017").rename(site.data / "latest")
    (latest / "samadult.csv").write_text(ERROR_PAGE)
    assert planned(site) == (["2016"], ["2017"])


def test_a_file_taken_away_rebuilds_its_year_with_a_warning(site):
    (site.data / "2017/samadult.csv").unlink()
    plan = make_plan(Request(site.data, site.warehouse))
    assert [unit.name for unit in plan.units] == ["2017"]
    assert [finding.check for finding in plan.findings if "samadult.csv" in finding.message] == ["input_gone"]


def test_a_cohort_that_lacks_its_file_does_not_hold_up_another(tmp_path):
    (tmp_path / "kept.csv").write_text("person_id,date,state\n1,2020-01-01,well\n")
    (tmp_path / "healthindex.toml").write_text(
        '[cohorts.a]\nfile = "gone.csv"\n[cohorts.b]\nfile = "kept.csv"'
    )
    plan = make_plan(Request(tmp_path, tmp_path / "w.duckdb"))
    assert [unit.name for unit in plan.units] == ["cohort:b"]
    assert [finding.severity for finding in plan.findings if "gone.csv" in finding.message] == ["error"]


def test_every_unrecognised_file_is_listed(site, run):
    with zipfile.ZipFile(site.data / "notes.zip", "w") as archive:
        for number in range(8):
            archive.writestr(f"note{number}.txt", "Remember the milk")
    outcome = run()
    assert outcome.status == 0
    assert all(f"notes.zip/note{number}.txt: Not used" in outcome.stderr for number in range(8))


def test_synthetic_and_real_files_are_refused_together(site, run):
    (site.data / "real.csv").write_text("person_id,date,state\n1,2020-01-01,well\n")
    outcome = run()
    assert outcome.status == 1
    assert "are mixed with real ones (real.csv)" in outcome.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_generated_file_saved_in_another_encoding_is_still_synthetic(site, encoding):
    adults = site.data / "2017/samadult.csv"
    adults.write_text("\ufeff" * encoding.endswith("be") + adults.read_text(), encoding=encoding)
    [file] = take_inventory(*find_inputs([adults]), Settings()).files
    assert file.synthetic


@pytest.fixture
def during_build(monkeypatch):
    def arrange(action):
        build = build_year.build_year
        monkeypatch.setattr(build_year, "build_year", lambda *args: (build(*args), action())[0])

    return arrange


def test_a_file_that_changes_while_it_is_read_is_caught(site, run, during_build):
    table = site.data / "2016/Table01.csv"
    during_build(lambda: table.write_bytes(table.read_bytes() + b"\n"))
    outcome = run("--force", "--year", 2016)
    assert outcome.status == 1
    assert "2016/Table01.csv: The file changed while it was being read" in outcome.stderr
    assert built_by(site.warehouse)["2016"] == 1


def test_a_defect_in_one_year_is_an_error_without_a_traceback(run, during_build):
    during_build(lambda: 1 / 0)
    outcome = run("--force", "--year", 2016)
    assert outcome.status == 1
    assert "2016: A defect in healthindex" in outcome.stderr and "Traceback" not in outcome.stderr


def test_a_full_disk_under_the_built_files_is_a_fault_that_can_pass(site, run, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pyarrow.ipc.new_file", full)
    with pytest.raises(healthindex.DataError, match="No space left on device") as raised:
        healthindex.run(site.data, warehouse=site.warehouse, years=2016, direct=True, force=True)
    assert raised.value.findings[-1].check in units.TRANSIENT_CHECKS


def test_a_report_that_fails_does_not_undo_the_publishing(site, cli):
    site.warehouse.with_suffix(".html").mkdir()
    outcome = cli("run", site.data, "--direct", "--force", "--year", 2016, "--warehouse", site.warehouse)
    assert outcome.status == 0
    assert "was not brought up to date" in outcome.stderr
    assert built_by(site.warehouse)["2016"] == 2


def test_a_year_without_files_is_an_error_that_names_those_there_are(run):
    outcome = run("--year", 1990)
    assert outcome.status == 1
    assert "No files for 1990. The folder holds: 2016, 2017." in outcome.stderr


def test_an_empty_or_absent_folder_makes_no_warehouse(site, run):
    shutil.rmtree(site.data)
    site.warehouse.unlink()
    assert run().status == 2
    site.data.mkdir()
    outcome = run()
    assert outcome.status == 1 and "holds nothing to build from" in outcome.stderr
    assert not site.warehouse.exists()


def test_dask_without_its_extra_says_how_to_get_it(run, monkeypatch):
    monkeypatch.setattr("healthindex.flows.cluster.find_spec", lambda name: None)
    outcome = run("--dask", "tcp://127.0.0.1:1")
    assert outcome.status == 2 and 'pip install ".[dask]"' in outcome.stderr
