"""Generated files: forty years against four, and one year at ten times the rows."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from shutil import copytree, rmtree

import pandas as pd

import healthindex
from benchmarks.harness import Comparison, fresh_run, medians, share
from healthindex.synthetic.files import write_years

PERSONS = 100_000
# One year in ten, so that the four are the same mix of formats as the forty.
FORTY_YEARS, FOUR_YEARS = range(1985, 2025), (1992, 2002, 2012, 2022)
_SHARED_ROWS = f"SELECT year, estimate, se FROM indices WHERE year IN {FOUR_YEARS} ORDER BY ALL"


def compare(scratch: Path) -> Iterator[Comparison]:
    def run(name: str) -> partial:
        return partial(fresh_run, scratch / name, scratch / f"{name}.duckdb", "--direct")

    write_years(scratch / "forty", FORTY_YEARS, persons=PERSONS)
    for year in FOUR_YEARS:
        copytree(scratch / f"forty/{year}", scratch / f"four/{year}")
    forty, four = medians([run("forty"), run("four")], 3)
    rmtree(scratch / "forty")
    results = [
        healthindex.query(_SHARED_ROWS, warehouse=scratch / f"{name}.duckdb") for name in ("forty", "four")
    ]
    pd.testing.assert_frame_equal(*results, check_exact=True)
    figures = f"{forty.cpu_seconds:.3g} s, {forty.seconds:.3g} s"
    yield Comparison(
        "40 years: cores busy (CPU over wall time)", figures, forty.cpu_seconds / forty.seconds, at_least=1.7
    )
    yield share("40 years: memory, of 2 GB", forty.gigabytes, 2, 1, "GB")
    yield share("40 years: time a year, of 4 years'", forty.seconds / 40, four.seconds / 4, 1.2)

    write_years(scratch / "small", [2017], persons=PERSONS)
    write_years(scratch / "large", [2017], persons=10 * PERSONS)
    large, small = medians([run("large"), run("small")], 3)
    yield share("Ten times the rows: time", large.seconds, small.seconds, 12)
    yield share("Ten times the rows: memory", large.gigabytes, small.gigabytes, 5, "GB")
