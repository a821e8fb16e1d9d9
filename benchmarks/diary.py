"""Ten million diary days from the raw file to an index, against a tenth of them."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import healthindex
from benchmarks.harness import HEALTHINDEX, Comparison, fresh_run, measured, medians, share

DAYS = 10_000_000
DIARY_DAYS, GROUPS = 42, 47
ONSET, RECOVERY = 0.01, 0.1
ILL_SHARE = ONSET / (ONSET + RECOVERY)
# The diaries start in equilibrium, and nobody dies.
TRUE_INDEX = 1 - ILL_SHARE + RECOVERY * ILL_SHARE


def write_diaries(folder: Path, days: int) -> None:
    """Six-week diaries on Chiang's schedule, with each person's sex and date of birth on every row."""
    rng, persons = np.random.default_rng(1976), -(-days // DIARY_DAYS)
    ill = np.empty((persons, DIARY_DAYS), dtype=bool)
    ill[:, 0] = rng.random(persons) < ILL_SHARE
    for day in range(1, DIARY_DAYS):
        ill[:, day] = rng.random(persons) < np.where(ill[:, day - 1], 1 - RECOVERY, ONSET)
    person, day = np.divmod(np.arange(days), DIARY_DAYS)
    born = np.datetime64("1935-01-01") + rng.integers(85 * 365, size=persons)
    columns = {
        "person_id": person + 1,
        "sex": pa.array(["male", "female"]).take(person % 2),
        "birth_date": born[person],
        "date": np.datetime64("2021-01-01") + 7 * (person % GROUPS) + day,
        "state": pa.array(["well", "ill"]).take(ill.ravel()[:days].astype(np.int8)),
    }
    folder.mkdir()
    csv.write_csv(pa.table(columns), folder / "diary.csv", csv.WriteOptions(quoting_style="none"))


def compare(scratch: Path, repeats: int = 3) -> Iterator[Comparison]:
    folders = [scratch / "diary_large", scratch / "diary_small"]
    for folder, days in zip(folders, (DAYS, DAYS // 10), strict=True):
        write_diaries(folder, days)
    options = ["--healthy-state", "well", "--format", "csv"]
    calcs = [[HEALTHINDEX, "calc", "markov", folder / "diary.csv", *options] for folder in folders]
    runs = [partial(fresh_run, folder, folder.with_suffix(".duckdb"), "--direct") for folder in folders]
    usages = {
        "calc markov": medians([partial(measured, command) for command in calcs], repeats),
        "run --direct": medians(runs, repeats),
    }

    printed = pd.read_csv(io.StringIO(usages["calc markov"][0].stdout), index_col="quantity").loc[
        "markov_index"
    ]
    stored = healthindex.query(
        "SELECT estimate FROM indices WHERE indicator = 'markov_index' AND sex = 'all' AND age_group = 'all'",
        warehouse=folders[0].with_suffix(".duckdb"),
    )
    np.testing.assert_allclose(printed["estimate"], TRUE_INDEX, rtol=0, atol=4 * printed["se"])
    np.testing.assert_allclose(stored["estimate"].item(), printed["estimate"], rtol=1e-12)
    for name, (large, small) in usages.items():
        yield share(f"10 million diary days, {name}: memory, of 2 GB", large.gigabytes, 2, 1, "GB")
        yield share(f"10 million diary days, {name}: time, of 1 million's", large.seconds, small.seconds, 12)
