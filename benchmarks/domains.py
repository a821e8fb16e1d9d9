"""750 domain estimates with errors, from data in memory: healthindex, svy and R survey."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import healthindex
from benchmarks.harness import HERE, US2017, Comparison, faster, fresh_run, measured, require_same, timed
from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.domains import Grid, Groups
from healthindex.indicators.measures import MEASURES
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import Tabulation, labelled, to_frame

NAMES = [
    "halex_mean",
    "fair_poor_health",
    "activity_limitation",
    "hospital_admission_rate",
    "hospital_day_rate",
]
AGE_GROUPS = ["0-17", "18-44", "45-64", "65+"]
SUBGROUPS = ["race_ethnicity", "region"]


def ours(persons: pd.DataFrame) -> pd.DataFrame:
    """As a run does it, with intervals and flags."""
    sample = Sample(persons)
    ages = [AgeGroup.parse(label) for label in ["all", *AGE_GROUPS]]
    grids = [Grid(sample, Groups.of(sample, column), ages) for column in (None, *SUBGROUPS)]
    return to_frame(
        [
            labelled(
                Tabulation(measure, grid, sample.numbers("weight")).crude(), indicator=measure.indicator.name
            )
            for measure in MEASURES
            if measure.indicator.name in NAMES
            for grid in grids
        ]
    )


def with_svy(data: pd.DataFrame) -> pd.DataFrame:
    import polars as pl
    import svy

    sample = svy.Sample(pl.from_pandas(data), svy.Design(stratum="stratum", psu="psu", wgt="weight"))
    rows = []
    for columns in product([None, "sex"], [None, "age_group"], [None, *SUBGROUPS]):
        by = [column for column in columns if column]
        for name, result in zip(
            NAMES, sample.estimation.mean(NAMES, by=by or None, drop_nulls=True), strict=True
        ):
            for row in result.estimates:
                levels = dict(zip(by, row.by_level or (), strict=True))
                rows.append((name, *(levels.get(column, "all") for column in columns), row.est, row.se))
    return pd.DataFrame(rows, columns=["indicator", "sex", "age_group", "subgroup", "estimate", "se"])


def ready_for_peers(persons: pd.DataFrame) -> pd.DataFrame:
    """The peers are given the recodes ready made, outside their time."""
    values = {
        "halex_mean": persons.halex,
        "fair_poor_health": persons.perceived_health.astype("Int64") >= 4,
        "activity_limitation": persons.limitation_level.astype("Int64") > 1,
        "hospital_admission_rate": 1000 * persons.hospital_stays,
        "hospital_day_rate": 1000 * persons.hospital_nights,
    }
    return persons[["stratum", "psu", "weight", "sex", *SUBGROUPS]].assign(
        age_group=pd.cut(persons.age, [-1, 17, 44, 64, np.inf], labels=AGE_GROUPS).astype(str),
        **{name: column.astype(float) for name, column in values.items()},
    )


def compare(scratch: Path) -> Iterator[Comparison]:
    warehouse = scratch / "domains.duckdb"
    fresh_run(US2017, warehouse, "--direct", "--no-report")
    persons = healthindex.query("FROM persons WHERE year = 2017", warehouse=warehouse)
    data = ready_for_peers(persons)
    # In turns, so that a slow spell of the machine falls on both.
    rounds = [(timed(lambda: ours(persons), 9), timed(lambda: with_svy(data), 1)) for _ in range(5)]
    seconds, svy_seconds = (median(each for each, _ in side) for side in zip(*rounds, strict=True))
    (_, table), (_, svy_table) = rounds[0]
    data.to_csv(scratch / "persons.csv", index=False)
    r = measured(["Rscript", HERE / "peers/domains.R", scratch / "persons.csv", scratch / "r.csv"])
    for peer in (table, svy_table, pd.read_csv(scratch / "r.csv")):
        assert len(peer) == 750
        require_same(table, peer, 1e-7)
    yield faster("750 domains: svy", seconds, svy_seconds, 50)
    yield faster("750 domains: R survey", seconds, float(r.stdout), 150)
