"""Whole processes on the real state files: one year against R, and all years against one."""

from collections.abc import Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import healthindex
from benchmarks.harness import KEY, REFERENCE, Comparison, faster, fresh_run, measured, medians, share

STATES2016 = REFERENCE / "data/states2016"
_ROWS = "SELECT * FROM place_indices WHERE year = 2016 ORDER BY ALL"


def compare(scratch: Path) -> Iterator[Comparison]:
    one, every, by_r = scratch / "one.duckdb", scratch / "every.duckdb", scratch / "brfss2016.csv"
    runs = [
        partial(fresh_run, STATES2016, one, "--direct", "--year", "2016"),
        partial(fresh_run, STATES2016, every, "--direct"),
        partial(measured, ["Rscript", "brfss2016.R"], PLACES="all", OUT=str(by_r)),
    ]
    with chdir(REFERENCE / "expected"):
        year, years, r = medians(runs, 3)
    ours, among_all = (healthindex.query(_ROWS, warehouse=warehouse) for warehouse in (one, every))
    # Over the years a series may mix life tables, which adds a flag.
    pd.testing.assert_frame_equal(ours.drop(columns="flag"), among_all.drop(columns="flag"), check_exact=True)
    theirs = pd.read_csv(by_r).set_index(["place", *KEY])[["estimate", "se_survey"]]
    matched = ours.set_index(["place", *KEY]).reindex(theirs.index)[theirs.columns]
    np.testing.assert_allclose(matched, theirs, rtol=0, atol=1e-3, equal_nan=False)
    yield faster("states, one year: the R script", year.seconds, r.seconds, 10)
    yield share("states, one year: memory, of 1.5 GB", year.gigabytes, 1.5, 1, "GB")
    yield share("states, 22 years, of one year", years.seconds, year.seconds, 3)
