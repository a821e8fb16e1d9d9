"""Ctrl-C ends any step with one line and the status 130, whichever library it lands in."""

import os
import signal
import sys
import threading
from functools import partial

import pytest

from healthindex.synthetic.files import write_years
from tests.warehouse import processes
from tests.warehouse.builders import rows


def press_ctrl_c(function, seconds):
    """That long after the named function is first called."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def watch(frame, happened, _):
        if happened == "call" and frame.f_code.co_name == function:
            sys.setprofile(None)
            threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT)).start()

    sys.setprofile(watch)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_years(folder, [2017], persons=3000)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0, 0.02])
@pytest.mark.parametrize(
    "step", ["make_plan", "build_year", "publish_run", "load_table", "finish_run", "write_page"]
)
def test_at_every_step_of_a_run(data, tmp_path, step, seconds):
    warehouse = tmp_path / "w.duckdb"
    arguments = ("run", data, "--direct", "--warehouse", warehouse)
    status, printed = processes.Command(*arguments, prepare=partial(press_ctrl_c, step, seconds)).finish()
    assert status == 130, printed
    assert [line for line in printed.splitlines() if not line.endswith(" ...")] == ["Interrupted."]
    assert warehouse.exists() == (step == "write_page")
    assert not warehouse.exists() or rows(warehouse, "SELECT count(*) FROM runs") == [(1,)]
