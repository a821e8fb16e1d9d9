"""`calc --by` over 3,000 counties or health plans, against one county or the same members ungrouped."""

from collections.abc import Iterator
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import HEALTHINDEX, Comparison, measured, medians, share
from healthindex.estimators.life_table import bands_from
from healthindex.estimators.standard_mortality import standard_people, standard_rates

GROUPS = 3000
_STARTS = np.array([0, 1, *range(5, 90, 5)])
_WONDER_FOOTER = (
    "---",
    "Dataset: Underlying Cause of Death, 1999-2020",
    "Query Parameters:",
    "Year/Month: 2019",
    "Group By: County; Five-Year Age Groups",
    "Show Totals: False",
    "Show Zero Values: True",
    "Show Suppressed: True",
    "---",
)
_RATES = ("--events", "admissions", "--exposure", "months")


def counties(count: int) -> pd.DataFrame:
    """As large as those of the United States: half have under 25,000 people, and some a few hundred."""
    random, people = np.random.default_rng(1), standard_people(_STARTS)
    population = np.ceil(random.lognormal(10.2, 1.5, (count, 1)) * people / people.sum())
    ill = np.linspace(0.03, 0.5, len(_STARTS))
    return pd.DataFrame(
        {
            "county": np.repeat([f"Place {number} County, TX" for number in range(count)], len(_STARTS)),
            "age": [band.label for band in bands_from(_STARTS)] * count,
            "deaths": random.poisson(population * standard_rates(_STARTS)).ravel(),
            "population": population.astype(int).ravel(),
            "prevalence": random.binomial(200, ill, population.shape).ravel() / 200,
            "n_survey": 200,
        }
    )


def suppressed(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(deaths=table["deaths"].astype(str).mask(table["deaths"].between(1, 9), "Suppressed"))


def wonder_export(table: pd.DataFrame) -> str:
    export = pd.DataFrame(
        {
            "Notes": "",
            "County": table["county"],
            "County Code": 48001 + pd.factorize(table["county"])[0],
            "Five-Year Age Groups": table["age"].replace("0", "< 1") + " years",
            "Five-Year Age Groups Code": table["age"],
            "Deaths": suppressed(table)["deaths"],
            "Population": table["population"],
        }
    )
    return export.to_csv(sep="\t", index=False) + "".join(f'"{line}"\n' for line in _WONDER_FOOTER)


def members(plans: int) -> pd.DataFrame:
    """From 30 to 100 a plan, some much more often ill than others."""
    random = np.random.default_rng(2)
    plan = np.repeat(np.arange(plans), random.integers(30, 101, plans))
    months, frailty = random.integers(1, 37, len(plan)), random.gamma(1, 1, len(plan))
    return pd.DataFrame(
        {
            "plan": [f"plan {number}" for number in plan],
            "months": months,
            "admissions": random.poisson(frailty * months / 100),
            "visits": random.poisson(frailty * 3),
        }
    )


def compare(scratch: Path) -> Iterator[Comparison]:
    places, persons = counties(GROUPS), members(GROUPS)
    counts = places.drop(columns=["prevalence", "n_survey"])
    as_csv = partial(pd.DataFrame.to_csv, index=False)
    for work, table, text, options, at_most in (
        ("life-table", counts, as_csv, (), 2),
        ("life-table, suppressed", suppressed(counts), as_csv, (), 2),
        ("life-table, with health", places, as_csv, (), 2),
        ("life-table, WONDER", counts, wonder_export, (), 2),
        ("rates", persons, as_csv, _RATES, 2),
        ("counts", persons, as_csv, ("--column", "visits"), 10),
    ):
        by, command = table.columns[0], [HEALTHINDEX, "calc", work.partition(",")[0], *options]
        label, everyone, one = table[by].iloc[-1], scratch / "all.txt", scratch / "one.txt"
        everyone.write_text(text(table))
        one.write_text(text(table[table[by] == label]))
        grouped, alone = ([*command, file, "--by", by] for file in (everyone, one))
        _require_same_group(label, grouped, alone)
        base, against = (alone, "one") if by == "county" else ([*command, everyone], "none")
        for output in ("table", "csv"):
            runs = medians([partial(measured, [*each, "--format", output]) for each in (grouped, base)], 5)
            name = f"{work}, {output}: {GROUPS:,} groups to {against}"
            yield share(name, *(run.seconds for run in runs), at_most=at_most)


def _require_same_group(label: str, grouped: list, alone: list) -> None:
    among, own = (
        pd.read_csv(StringIO(measured([*each, "--format", "csv"]).stdout)) for each in (grouped, alone)
    )
    pd.testing.assert_frame_equal(among[among["group"] == label].reset_index(drop=True), own, rtol=1e-9)
