"""Whole processes on the real 2017 files: the direct run, the flow, and the quick commands."""

import sys
from collections.abc import Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path

import pandas as pd

import healthindex
from benchmarks.harness import (
    HEALTHINDEX,
    HERE,
    REFERENCE,
    US2017,
    Comparison,
    faster,
    fresh_run,
    measured,
    medians,
    require_same,
    share,
)

_INDICES = "SELECT * EXCLUDE (se), se_survey AS se FROM indices WHERE year = 2017 ORDER BY ALL"


def compare(scratch: Path) -> Iterator[Comparison]:
    warehouse, by_flow, by_r = scratch / "direct.duckdb", scratch / "flow.duckdb", scratch / "nhis2017.csv"
    r_settings = {"DATA": str(REFERENCE / "data"), "SUBGROUPS": "all,region,race_ethnicity", "OUT": str(by_r)}
    run_r = partial(measured, ["Rscript", REFERENCE / "expected/nhis2017.R"], **r_settings)
    run_direct = partial(fresh_run, US2017, warehouse, "--direct")
    run_flow = partial(fresh_run, US2017, by_flow)
    empty_flow = partial(measured, [sys.executable, HERE / "peers/empty_flow.py", scratch / "prefect"])
    script = [sys.executable, HERE / "peers/libraries_alone.py"]
    libraries_alone = partial(measured, [*script, US2017, warehouse, scratch / "copy.duckdb"])
    with chdir(scratch):
        # The first flow of each Prefect home creates its database.
        medians([run_direct, run_flow, empty_flow], 1)
        runs = [run_direct, libraries_alone, run_r, run_flow, empty_flow]
        direct, libraries, r, flow, empty = medians(runs, 3)
    indices = healthindex.query(_INDICES, warehouse=warehouse)
    require_same(indices, pd.read_csv(by_r).rename(columns={"se_survey": "se"}), 1e-4)
    pd.testing.assert_frame_equal(indices, healthindex.query(_INDICES, warehouse=by_flow), check_exact=True)
    yield faster("run --direct: the R script", direct.seconds, r.seconds, 8)
    yield share("its libraries alone, of an eighth of R's time", libraries.seconds, r.seconds / 8, 1)
    yield share("its CPU time, of two cores for that long", direct.cpu_seconds, 2 * r.seconds / 8, 1)
    yield share("run --direct: memory, of 1 GB", direct.gigabytes, 1, 1, "GB")
    yield share(
        "run as a flow, of direct plus an empty flow", flow.seconds, direct.seconds + empty.seconds, 1
    )

    commands = [
        [HEALTHINDEX, "run", US2017, "--warehouse", warehouse],
        [
            HEALTHINDEX,
            "query",
            "FROM indices WHERE indicator = 'halex_mean' LIMIT 20",
            "--warehouse",
            warehouse,
        ],
        [HEALTHINDEX, "--help"],
        [sys.executable, "-c", "import pandas, duckdb"],
    ]
    unchanged, query, usage, imports = medians([partial(measured, command) for command in commands], 9)
    yield share("run with nothing changed, of a direct build", unchanged.seconds, direct.seconds, 0.25)
    yield share("query, of importing pandas and duckdb", query.seconds, imports.seconds, 2)
    yield share("--help, of importing pandas and duckdb", usage.seconds, imports.seconds, 0.5)
