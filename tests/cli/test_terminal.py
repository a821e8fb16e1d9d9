"""What a person sees at the terminal: help, tables, progress and `--out`."""

import io
import json
import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import partial

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthindex.cli.app import CALC_COMMANDS, COMMANDS
from healthindex.cli.examples import EXAMPLES
from healthindex.cli.layout import table_lines

PATHS = [[name] for name in COMMANDS] + [["calc", name] for name in CALC_COMMANDS]
FILES = {
    "members.csv": "person_id,plan,months,admissions\n"
    + "".join(f"{n},{'ab'[n % 2]},12,{n * n % 7 // 2}\n" for n in range(200)),
    "illnesses.csv": "days\n" + "".join(f"{1 + n * n % 23}\n" for n in range(100)),
    "ages.csv": "age_group,population,deaths,illness_days\n0-64,90000,200,6\n65+,10000,500,20\n",
    "spells.csv": "person_id,state,start,end\n1,well,0,40\n1,ill,40,50\n1,well,50,90\n2,well,0,90\n",
    "survey.csv": "age,perceived_health,q12,any_limitation\n40,1,no,no\n",
}


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def folder(us2017_warehouse, tmp_path, monkeypatch):
    shutil.copyfile(us2017_warehouse, tmp_path / "healthindex.duckdb")
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("path", PATHS, ids=" ".join)
def test_every_help_has_a_whole_summary_an_example_and_out(cli, path):
    text, listing = cli(*path, "-h").stdout, cli(*path[:-1], "-h").stdout
    summary = text.split("\n\n")[1].split()
    assert " ".join(summary) in " ".join(listing.split())
    assert f"Example:\n    healthindex {' '.join(path)}" in text
    assert "--out " in text or path == ["serve"]


# Those that build, download, publish or serve are run by the tests of their own steps.
@pytest.mark.parametrize(
    "name",
    [path[-1] for path in PATHS if path[-1] not in ("demo", "fetch", "run", "validate", "serve", "publish")],
)
def test_the_example_runs_and_fits_80_columns(cli, folder, name):
    if name == "diff":
        cli("remove", "2015")
    outcome = cli(*shlex.split(EXAMPLES[name]))
    assert outcome.status == 0, outcome.stderr
    assert max(map(len, outcome.stdout.splitlines()), default=0) <= 80


def test_a_table_is_rounded_and_footnoted_while_csv_keeps_everything(cli, folder):
    asked = ("estimate", "halex_mean", "--year", "2017", "--by", "race_ethnicity", "--where", "copd")
    table, whole = cli(*asked).stdout, pd.read_csv(io.StringIO(cli(*asked, "--format", "csv").stdout))
    asian = whole.set_index("race_ethnicity").loc["nh_asian"]
    assert re.search(rf"nh_asian +{asian['estimate']:.3f} +{asian['se']:.4f} .*\[1(,\d)*\]\n", table)
    assert "\n[1] unreliable: fewer than 30 persons" in table
    assert "se_survey" in whole and "se_survey" not in table and "sex" in whole and "sex" not in table


@given(
    st.lists(st.lists(st.none() | st.floats() | st.text(max_size=200), min_size=9, max_size=9), max_size=4),
    st.booleans(),
)
def test_any_rows_fit_and_no_number_is_cut(rows, tidy):
    rows = [[*row, 123456.0 + at] for at, row in enumerate(rows)]
    columns = [[row[at] for row in rows] for at in range(10)]
    lines = "\n".join(table_lines([*"abcdefgh", "flag", "estimate"], columns, 80, {}, tidy)).split("\n")
    assert max(map(len, lines)) <= 80
    assert all(str(123456 + at) in "\n".join(lines) for at in range(len(rows)))


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx", ".parquet"])
def test_out_writes_every_digit_in_the_format_of_its_name(cli, folder, suffix):
    outcome = cli("query", "SELECT 1 / 3 AS third, '=1+1' AS label", "--out", f"rows{suffix}")
    assert (outcome.status, outcome.stdout) == (0, "")
    readers = {
        ".csv": pd.read_csv,
        ".xlsx": partial(pd.read_excel, engine="calamine"),
        ".parquet": pd.read_parquet,
    }
    read = readers.get(suffix, lambda path: pd.DataFrame(json.loads(path.read_text())))
    third, label = read(folder / f"rows{suffix}").iloc[0]
    assert third == pytest.approx(1 / 3, abs=1e-15)
    assert label == ("'=1+1" if suffix == ".csv" else "=1+1")


@pytest.mark.parametrize(
    ("out", "reason"), [("ages.csv", "own input"), ("x.txt", "must end"), ("no/x.csv", "folder")]
)
def test_out_is_checked_before_any_work(cli, folder, out, reason):
    outcome = cli("calc", "chiang", "ages.csv", "--out", out)
    assert outcome.status == 2 and reason in outcome.stderr
    assert (folder / "ages.csv").read_text() == FILES["ages.csv"]


def test_a_comparison_names_its_reference_once_and_keeps_a_p_value_in_each_row(cli, folder):
    lines = cli("compare", "halex_mean", "--year", 2017, "--by", "education").stdout.splitlines()
    assert lines[0].endswith("reference: bachelor_or_more")
    assert len(lines[3:]) == 7 and all(line.endswith("<0.0001") for line in lines[3:])


def test_the_shell_completes_commands():
    asking = {"_HEALTHINDEX_COMPLETE": "complete_bash", "COMP_WORDS": "healthindex est", "COMP_CWORD": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "healthindex"], env=os.environ | asking, capture_output=True, text=True
    )
    assert done.stdout.split() == ["estimate"]


def test_work_that_names_no_step_still_shows_progress_at_a_terminal(tmp_path):
    """The command waits on a pipe, which is written only once the bar has been seen."""
    os.mkfifo(pipe := tmp_path / "ages.csv")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "healthindex", "calc", "chiang", pipe]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=environment, text=True
    ) as process:
        os.close(theirs)
        shown = b""
        while b"Working" not in shown:
            shown += os.read(ours, 4096)
        pipe.write_text(FILES["ages.csv"])
        with suppress(OSError):
            while os.read(ours, 4096):
                pass
        assert "chiang_index" in process.communicate()[0]
    os.close(ours)
