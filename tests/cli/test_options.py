import inspect
import subprocess
import sys

import pandas as pd
import pytest

import healthindex

READING = {"encoding": "cp1252", "separator": "tab", "sheet": "2"}
TABLE_COMMANDS = {
    "estimate": ("estimate", "halex_mean", "--year", "2017"),
    "regress": ("regress",),
    "score": ("score", "table.csv"),
    **{
        f"calc_{name.replace('-', '_')}": ("calc", name, "table.csv")
        for name in ("rates", "counts", "durations", "chiang", "markov", "life-table")
    },
}


@pytest.mark.parametrize("name", TABLE_COMMANDS)
def test_the_options_for_reading_a_table_reach_the_function(cli, monkeypatch, name):
    signature, received = inspect.signature(getattr(healthindex, name)), []

    def record(*arguments, **options):
        received.append(signature.bind(*arguments, **options).arguments["read_options"])
        return pd.DataFrame()

    monkeypatch.setitem(vars(healthindex), name, record)
    assert cli(*TABLE_COMMANDS[name], *(f"--{key}={value}" for key, value in READING.items())).status == 0
    assert received == [READING]


@pytest.mark.parametrize("arguments", [["--help"], ["query", "SELECT 1"]], ids=str)
def test_quick_commands_do_not_import_pandas(arguments, demo_warehouse):
    command = [sys.executable, "-X", "importtime", "-m", "healthindex", *arguments]
    done = subprocess.run(
        [*command, "--warehouse", demo_warehouse] if "query" in command else command,
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "pandas" not in imported
