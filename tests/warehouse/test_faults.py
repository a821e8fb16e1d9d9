"""Each fault strikes a real `healthindex run --direct` that would add 2002 to a warehouse of 2001."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import pytest

import healthindex
from tests.warehouse import processes
from tests.warehouse.builders import rows

pytestmark = pytest.mark.filterwarnings("ignore:No files for 2001")

AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]


def write_deaths(folder, year):
    lines = [
        f"{year},{sex},{age},{int(200 * 1.45**band)},2000000\n"
        for sex in ("male", "female")
        for band, age in enumerate(AGES)
    ]
    folder.mkdir(exist_ok=True)
    (folder / f"{year}.csv").write_text("year,sex,age,deaths,population\n" + "".join(lines))
    return folder


def start(data, warehouse, prepare=None):
    return processes.Command(
        "run", data, "--direct", "--no-report", "--warehouse", warehouse, prepare=prepare
    )


def years(warehouse):
    tables = ("indices", "life_tables", "mortality", "indices_history")
    [stored] = {tuple(rows(warehouse, f"SELECT DISTINCT year FROM {table} ORDER BY 1")) for table in tables}
    return [year for (year,) in stored]


def run_here(data, warehouse):
    healthindex.run(data, warehouse=warehouse, direct=True, report=False)


def assert_next_run_recovers(data, warehouse):
    run_here(data, warehouse)
    assert years(warehouse) == [2001, 2002]
    assert list(warehouse.parent.iterdir()) == [warehouse]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    run_here(write_deaths(folder / "data", 2001), folder / "w.duckdb")
    return folder / "w.duckdb"


@pytest.fixture
def warehouse(original, tmp_path):
    (tmp_path / "home").mkdir()
    return shutil.copyfile(original, tmp_path / "home/w.duckdb")


@pytest.fixture
def data(tmp_path):
    return write_deaths(tmp_path / "data", 2002)


@pytest.mark.slow
def test_a_kill_before_the_rename_leaves_the_old_warehouse(data, warehouse):
    before = warehouse.read_bytes()
    for kill in (
        partial(processes.die_at, "build_unit", "return"),
        partial(processes.die_on_writing_past, len(before) // 2),  # while it is being copied
        partial(processes.die_at, "load_table", "return"),
        partial(processes.die_on_writing_past, len(before) + 1000),  # within DuckDB's checkpoint
        partial(processes.die_at, "_copy_access", "return"),
    ):
        status, printed = start(data, warehouse, kill).finish()
        assert status in (-signal.SIGKILL, -signal.SIGXFSZ), printed
        assert warehouse.read_bytes() == before
        assert len(list(warehouse.parent.iterdir())) > 1
    assert_next_run_recovers(data, warehouse)


def test_a_kill_after_the_rename_leaves_the_new_one(data, warehouse):
    status, _ = start(data, warehouse, partial(processes.die_at, "move_into_place", "return")).finish()
    assert status == -signal.SIGKILL and years(warehouse) == [2001, 2002]
    assert_next_run_recovers(data, warehouse)


@contextmanager
def disk_with_room(folder, warehouse, room):
    """Yields the warehouse on a nearly full disk, and what a process must do to feel that.

    Where nothing can be mounted, a limit on file size stands in. Afterwards there is room again.
    """
    size = warehouse.stat().st_size
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={size + room + 4096}", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        yield warehouse, partial(processes.limit_files_to, room)
        return
    try:
        yield shutil.copyfile(warehouse, folder / warehouse.name), None
    finally:
        subprocess.run(["umount", folder], check=True)


@pytest.mark.parametrize("room_for", ["nothing", "half a copy", "a copy but no change"])
def test_a_full_disk_is_named_and_harms_nothing(room_for, data, warehouse, tmp_path):
    before = warehouse.read_bytes()
    room = {"nothing": 0, "half a copy": len(before) // 2, "a copy but no change": len(before) + 100_000}
    with disk_with_room(tmp_path / "disk", warehouse, room[room_for]) as (crowded, prepare):
        status, printed = start(data, crowded, prepare).finish()
        assert status == 1 and "Traceback" not in printed
        assert "No space left" in printed or "File too large" in printed
        assert crowded.read_bytes() == before and list(crowded.parent.iterdir()) == [crowded]
        if room_for == "a copy but no change":
            if prepare is None:
                subprocess.run(["mount", "-o", "remount,size=64m", crowded.parent], check=True)
            assert_next_run_recovers(data, crowded)


def test_two_runs_at_once_take_turns_and_neither_loses_the_others_year(data, warehouse, tmp_path):
    go = processes.event()
    first = start(data, warehouse, partial(processes.pause_before_renaming_to, warehouse.resolve(), go))
    try:
        first.read_until("paused")
        second = start(write_deaths(tmp_path / "later", 2003), warehouse)
        second.read_until("waiting")
        assert years(warehouse) == [2001]
    finally:
        go.set()
    assert (first.finish()[0], second.finish()[0]) == (0, 0)
    assert years(warehouse) == [2001, 2002, 2003]
    assert rows(warehouse, "SELECT run_id, changed FROM runs ORDER BY 1") == [
        (1, "2001"),
        (2, "2002"),
        (3, "2003"),
    ]
    assert list(warehouse.parent.iterdir()) == [warehouse]


_READER = """import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for sql in sys.stdin:
    print(connection.execute(sql).fetchall(), flush=True)"""


@contextmanager
def held_open(warehouse, read_only):
    """Yields a function that runs SQL in a program that keeps the file open, and is killed at the end."""
    command = [sys.executable, "-c", _READER, warehouse, str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader:

        def ask(sql):
            print(sql, file=reader.stdin, flush=True)
            return reader.stdout.readline().strip()

        try:
            assert ask("SELECT 1") == "[(1,)]"
            yield ask
        finally:
            reader.kill()


@pytest.mark.parametrize("read_only", [True, False])
def test_a_reader_keeps_its_view_and_holds_nobody_up(read_only, data, warehouse, cli):
    with held_open(warehouse, read_only) as ask:
        assert "2001" in cli("query", "SELECT year FROM indices", "--warehouse", warehouse).stdout
        assert_next_run_recovers(data, warehouse)
        assert ask("SELECT DISTINCT year FROM life_tables") == "[(2001,)]"


def test_edits_to_a_file_that_has_been_replaced_never_reach_the_new_one(data, warehouse, cli):
    with held_open(warehouse, read_only=False) as ask:
        assert_next_run_recovers(data, warehouse)
        ask("DELETE FROM indices")
    outcome = cli(
        "query", "SELECT count(DISTINCT year) FROM indices", "--format", "csv", "--warehouse", warehouse
    )
    assert outcome.stdout.split()[-1:] == ["2"], outcome.stderr
    with pytest.warns(healthindex.HealthIndexWarning, match="They are dropped"):
        run_here(write_deaths(data, 2003), warehouse)
    assert years(warehouse) == [2001, 2002, 2003]


def test_a_killed_export_leaves_the_old_file_and_the_next_one_clears_its_draft(warehouse, tmp_path, cli):
    (out := tmp_path / "shared/indices.csv").parent.mkdir()
    out.write_text("old")
    export = ("export", "--out", out, "--warehouse", warehouse)
    status, _ = processes.Command(*export, prepare=partial(processes.die_on_writing_past, 500)).finish()
    assert status == -signal.SIGXFSZ and out.read_text() == "old"
    assert len(list(out.parent.iterdir())) == 2
    assert cli(*export).status == 0 and list(out.parent.iterdir()) == [out]
