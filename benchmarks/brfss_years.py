"""Generated BRFSS files at full size: one read against pandas and pyreadstat, and ten years against one."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
from distributed import LocalCluster

import healthindex
from benchmarks.harness import Comparison, faster, fresh_run, medians, share, timed
from healthindex.schemas.places import STATES
from healthindex.sources.brfss.columns import from_transport
from healthindex.sources.brfss.variables import variables
from healthindex.synthetic.files import write_state_years
from healthindex.tables.byte_sources import single_source

YEAR, TEN_YEARS = 2016, range(2014, 2024)
_FULL_SIZE = {"places": sorted(STATES), "respondents": 8824, "columns": 340}
_ROWS = "SELECT * FROM place_indices WHERE year BETWEEN {} AND {} ORDER BY ALL"


def compare(scratch: Path) -> Iterator[Comparison]:
    folder = scratch / "data"
    write_state_years(folder, TEN_YEARS, **_FULL_SIZE)
    yield _reading(folder / f"{YEAR}/LLCP{YEAR}.XPT")

    def rows(name: str, first: int = TEN_YEARS[0], last: int = TEN_YEARS[-1]) -> pd.DataFrame:
        return healthindex.query(_ROWS.format(first, last), warehouse=scratch / f"{name}.duckdb")

    one, ten = medians(
        [
            partial(fresh_run, folder / str(YEAR), scratch / "one.duckdb", "--direct"),
            partial(fresh_run, folder, scratch / "ten.duckdb", "--direct"),
        ],
        3,
    )
    pd.testing.assert_frame_equal(rows("one"), rows("ten", YEAR, YEAR), check_exact=True)
    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        fresh_run(
            folder, scratch / "dask.duckdb", "--direct", "--no-report", "--dask", cluster.scheduler_address
        )
    pd.testing.assert_frame_equal(rows("ten"), rows("dask"), check_exact=True)
    yield share("One BRFSS year: memory, of 2 GB", one.gigabytes, 2, 1, "GB")
    yield share("Ten BRFSS years: time, of one", ten.seconds, one.seconds, 11)
    yield share("Ten BRFSS years: memory, of 2 GB", ten.gigabytes, 2, 1, "GB")
    figures = f"{ten.cpu_seconds:.3g} s, {ten.seconds:.3g} s"
    yield Comparison("Ten BRFSS years: cores busy", figures, ten.cpu_seconds / ten.seconds, at_least=1.7)


def _reading(path: Path) -> Comparison:
    names = [variable.name for variable in variables(YEAR)]
    seconds, ours = timed(lambda: from_transport(single_source(path), names).numbers, 3)

    def with_pandas() -> pd.DataFrame:
        with pd.read_sas(path, format="xport", chunksize=50_000) as chunks:
            return pd.concat([chunk[list(ours)] for chunk in chunks])

    def seconds_of(read: Callable[[], pd.DataFrame]) -> float:
        start = time.perf_counter()
        theirs = read()
        taken = time.perf_counter() - start
        for name, numbers in ours.items():
            # pandas reads a zero as 5.4e-79.
            np.testing.assert_allclose(numbers, theirs[name].astype(float), rtol=1e-14, atol=1e-70)
        return taken

    quicker = min(map(seconds_of, (with_pandas, lambda: pyreadstat.read_xport(path, usecols=list(ours))[0])))
    return faster("1.1 GB of XPT: pandas or pyreadstat", seconds, quicker, 5)
