import hashlib
import json
import os
import shutil
import subprocess
import sys

import grimp
import pytest

import healthindex
from healthindex.findings import name_list
from healthindex.pipeline import checksums, plan, units
from healthindex.pipeline.plan import Request, make_plan
from healthindex.settings import Settings
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.synthetic.files import write_years
from healthindex.warehouse.state import read_rows
from tests.pipeline.support import built_by
from tests.sources.vital.files import DEATHS, plain


def to_build(site, **options):
    return [unit.name for unit in make_plan(Request(site.data, site.warehouse, **options)).units]


def test_an_idle_run_says_so_without_prefect_or_pandas(site):
    before = site.warehouse.read_bytes()
    site.warehouse.with_suffix(".html").touch()
    script = (
        "import atexit, sys; from healthindex.cli.app import main;"
        "atexit.register(lambda: print({'prefect', 'pandas', 'numpy'} & set(sys.modules)));"
        "main()"
    )
    command = [sys.executable, "-c", script, "run", site.data, "--warehouse", site.warehouse]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Nothing changed" in done.stderr
    assert "SYNTHETIC" in done.stdout and "halex_mean" in done.stdout
    assert done.stdout.endswith("set()\n")
    assert site.warehouse.read_bytes() == before


def test_adding_a_year_leaves_the_others_untouched(site, run):
    write_years(site.data, [2015], persons=400, nhis=False)
    outcome = run()
    assert outcome.status == 0
    assert "Published 2015" in outcome.stderr and "Unchanged: 2016, 2017" in outcome.stderr
    assert built_by(site.warehouse) == {"2015": 2, "2016": 1, "2017": 1}


def test_a_revised_file_rebuilds_its_year_and_a_touched_one_does_not(site):
    adults = site.data / "2017/samadult.csv"
    adults.touch()
    assert to_build(site) == []
    adults.write_bytes(adults.read_bytes() + b"\n")
    assert to_build(site) == ["2017"]


def test_a_revised_state_file_rebuilds_its_year_alone(site, run):
    def write_ohio(deaths):
        table = plain(deaths, year=2016).replace("year,", "state,year,").replace("2016,", "OH,2016,")
        (site.data / "ohio.csv").write_text(f"# {SYNTHETIC_MARK}\n{table}")

    write_ohio(DEATHS)
    assert run().status == 0
    assert to_build(site) == []
    write_ohio([2 * count for count in DEATHS])
    assert to_build(site) == ["2016"]


@pytest.mark.parametrize(
    ("setting", "rebuilt"),
    [
        ('subgroups = ["region"]', ["2017"]),
        ('life_table_source = "deaths"', ["2016", "2017"]),
        ("years = [2016, 2017]  # a comment", []),
    ],
)
def test_a_setting_rebuilds_the_years_that_it_bears_on(site, setting, rebuilt):
    (site.data / "healthindex.toml").write_text(setting)
    assert to_build(site) == rebuilt


def test_a_new_method_rebuilds_every_year(site, monkeypatch):
    for module in (plan, units):
        monkeypatch.setattr(module, "method_version", lambda: "another")
    assert to_build(site) == ["2016", "2017"]


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("reference/halex_scores.csv", True),
        ("estimators/survey.py", True),
        ("pipeline/units.py", True),
        ("cli/app.py", False),
        ("reference/downloads.csv", False),
        ("sources/nchs_downloads.py", False),
    ],
)
def test_the_method_version_follows_what_shapes_results(tmp_path, monkeypatch, file, counts):
    copy = shutil.copytree(checksums._PACKAGE, tmp_path / "p", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(checksums, "_PACKAGE", copy)
    before = checksums.method_version.__wrapped__()
    (copy / file).write_bytes((copy / file).read_bytes() + b"#")
    assert (checksums.method_version.__wrapped__() != before) == counts


def test_the_method_holds_every_module_that_a_build_imports():
    graph = grimp.build_graph("healthindex", exclude_type_checking_imports=True, cache_dir=None)
    imported = graph.find_upstream_modules("healthindex.pipeline.units")
    hashed = {
        f"healthindex/{name}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        for name in checksums.method_files()
    }
    assert {"healthindex.tables.values.dates", "healthindex.transforms.halex"} < imported
    assert [module for module in imported - hashed if "download" not in module] == []


def test_force_and_year_choose_what_is_built(site):
    assert to_build(site, force=True) == ["2016", "2017"]
    assert to_build(site, force=True, years=(2016,)) == ["2016"]


def test_a_run_for_one_year_does_not_hide_a_change_in_another(site, run):
    write_years(site.data, [2014, 2015], persons=400, nhis=False)
    assert run("--year", 2015).status == 0
    assert to_build(site) == ["2014"]


def test_a_year_whose_files_are_gone_stays_with_a_note(site, run):
    shutil.rmtree(site.data / "2017")
    before = site.warehouse.read_bytes()
    outcome = run()
    assert outcome.status == 0
    assert "No files for 2017: the stored results stay" in outcome.stderr
    assert site.warehouse.read_bytes() == before


def test_a_removed_year_is_built_again_while_its_files_are_there(site):
    healthindex.remove(2016, warehouse=site.warehouse)
    assert to_build(site) == ["2016"]


def test_provenance_holds_each_files_sha256_and_row_count(site):
    adults = (site.data / "2017/samadult.csv").read_bytes()
    stored = read_rows(
        site.warehouse, "SELECT sha256, row_count FROM run_inputs WHERE file = '2017/samadult.csv'"
    )
    assert stored == [(hashlib.sha256(adults).hexdigest(), len(adults.splitlines()) - 1)]


def test_a_warehouse_and_report_inside_the_data_folder_are_not_inputs(site, cli):
    inside = shutil.copy(site.warehouse, site.data / "results.db")
    options = ("run", site.data, "--direct", "--warehouse", inside)
    assert cli(*options, "--force", "--year", 2016).status == 0
    assert "SYNTHETIC" in (site.data / "results.html").read_text().upper()
    again = cli(*options)
    assert "Nothing changed" in again.stderr and "warning" not in again.stderr


def test_an_idle_run_writes_a_report_that_is_older_than_the_warehouse(site):
    page = site.warehouse.with_suffix(".html")
    page.write_text("Left by an earlier run")
    os.utime(page, (0, 0))
    healthindex.run(site.data, warehouse=site.warehouse)
    assert "HALex" in page.read_text()
    assert built_by(site.warehouse) == {"2016": 1, "2017": 1}


def test_the_python_call_and_the_command_give_the_same_headlines(site, run):
    frame = healthindex.run(site.data, warehouse=site.warehouse, report=False)
    printed = json.loads(run("--format", "json").stdout)
    assert printed == frame.astype(object).where(frame.notna(), None).to_dict("records")
    assert set(frame["year"]) == {2017} and frame["synthetic"].all()
    assert {"halex_mean", "life_expectancy", "years_of_healthy_life"} <= set(frame["indicator"])


def test_withheld_numbers_are_not_headlines(site):
    import duckdb

    with duckdb.connect(site.warehouse) as connection:
        connection.execute("UPDATE indices SET flag = 'unreliable: few' WHERE indicator = 'halex_mean'")
    frame = healthindex.run(site.data, warehouse=site.warehouse, report=False)
    row = frame.set_index("indicator").loc["halex_mean"]
    assert row[["estimate", "se", "ci_low", "ci_high"]].isna().all()
    assert row["flag"] == "unreliable: few"


def test_runs_of_years_are_named_by_their_ends():
    assert (
        name_list(["2020", "cohort:a", "1998", "1997", "1999", "2021"]) == "1997-1999, 2020, 2021, cohort:a"
    )


@pytest.mark.parametrize(
    "setting", [{"adjustment_bands": ("0-44", "45+")}, {"standard_population": {"0-44": 2, "45+": 1}}]
)
def test_a_cohort_is_rebuilt_when_its_age_adjustment_changes(setting):
    usual, chosen = (units.Unit("cohort:plan", (), (), Settings(**given), "1") for given in ({}, setting))
    assert usual.year is None
    assert usual.fingerprint != chosen.fingerprint
