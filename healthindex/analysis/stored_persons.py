"""The stored persons of a year or a period, as `estimate` and `regress` take them."""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from healthindex.database import connect_in_memory
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.findings import warn
from healthindex.indicators.pooling import pool
from healthindex.indicators.sample import Sample
from healthindex.schemas.persons import PERSONS
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS
from healthindex.warehouse.reading import is_synthetic, read_persons
from healthindex.warehouse.where import parse_condition

_MOST_KINDS_OF_PERSON = 1000


def period_label(years: list[int]) -> int | str:
    if len(years) == 1:
        return years[0]
    return f"{years[0]}-{years[-1]}" if len(years) == years[-1] - years[0] + 1 else ",".join(map(str, years))


def columns_in(where: str | None) -> list[str]:
    words = set(re.findall(r"\w+", re.sub(r"'[^']*'", " ", where or "").lower()))
    return [name for name in PERSONS.column_names if name in words]


def load_sample(
    warehouse: str | Path,
    years: list[int],
    where: str | None,
    needed: Collection[str] = (),
    dataset: str = DEFAULT_SURVEY,
) -> Sample:
    """Everyone in the period, with pooled weights, and `in_domain` for those whom `where` selects."""
    columns, survey = [name for name in PERSONS.column_names if name != "person_id"], SURVEYS[dataset]
    persons = read_persons(warehouse, years, [*columns, *columns_in(where)], where, dataset)
    return Sample(pool(persons, [*needed, *columns_in(where)], survey, where), survey=survey)


def ages_selected(sample: Sample, where: str | None) -> AgeGroup:
    """The ages that `where` admits: 65+ for `age >= 65`, and 18+ for a question put only to adults."""
    columns, ages = columns_in(where), AgeGroup()
    members = sample.persons.loc[sample.persons["in_domain"], list(dict.fromkeys(["age", *columns]))]
    if not where or members.empty or members["age"].isna().any():
        return ages
    limits = [sample.ages_covered(name) for name in columns]
    limits += [_ages_admitted(members, where)] if "age" in columns else []
    held = AgeGroup(int(members["age"].min()), int(members["age"].max()) + 1)
    for limit in limits:
        # A limit that leaves out members is none, as in `diabetes OR age < 18`.
        if limit and limit.overlap(held) == held:
            ages = ages.overlap(limit) or ages
    return ages


def _ages_admitted(members: pd.DataFrame, where: str) -> AgeGroup:
    """Members are tried at every age, since the youngest who was sampled need not be at the limit."""
    kinds = members.assign(age=0).drop_duplicates().head(_MOST_KINDS_OF_PERSON).drop(columns="age")
    every_age = kinds.merge(pd.DataFrame({"age": range(NO_UPPER_AGE)}), how="cross")
    with connect_in_memory() as connection:
        connection.register(PERSONS.name, pd.concat([members, every_age]))
        condition = parse_condition(connection, where, PERSONS)
        sql = f"SELECT min(age), max(age) + 1 FROM {PERSONS.name} WHERE {condition}"
        return AgeGroup(*map(int, connection.execute(sql).fetchall()[0]))


def marked_if_synthetic(results: pd.DataFrame, warehouse: str | Path) -> pd.DataFrame:
    if not is_synthetic(warehouse):
        return results
    warn("These results come from synthetic data.")
    return results.assign(synthetic=True)
