"""The stored persons of a year or a period, as `estimate` and `regress` take them."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from healthindex.database import connect_in_memory, quote_name
from healthindex.errors import EstimationError, HealthIndexWarning
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Mask
from healthindex.findings import name_list, warn
from healthindex.indicators.adjustment import Adjustment
from healthindex.indicators.domains import OLDEST_AGE
from healthindex.indicators.pooling import pool
from healthindex.indicators.sample import Sample, with_first_ages
from healthindex.schemas.dimensions import AGE_BAND
from healthindex.schemas.persons import PERSONS
from healthindex.schemas.places import NATION, PLACE, some_places
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import DEFAULT_SURVEY
from healthindex.warehouse.reading import is_synthetic, read_persons
from healthindex.warehouse.stored_surveys import read_survey
from healthindex.warehouse.where import condition_error, parse_condition

_MOST_NOTES = 5


def period_label(years: list[int]) -> int | str:
    if len(years) == 1:
        return years[0]
    return f"{years[0]}-{years[-1]}" if len(years) == years[-1] - years[0] + 1 else ",".join(map(str, years))


def columns_in(where: str | None, survey: Survey) -> list[str]:
    words = set(re.findall(r"\w+", re.sub(r"'[^']*'", " ", where or "").lower()))
    return [name for name in survey.table.column_names if name in words]


def load_sample(
    warehouse: str | Path,
    years: list[int],
    where: str | None,
    needed: Collection[str] = (),
    dataset: str = DEFAULT_SURVEY,
    place: str | None = NATION,
    adjustment: Adjustment | None = None,
) -> Sample:
    """Everyone in the period, with pooled weights, and `in_domain` for those whom `where` selects."""
    persons = load_persons(warehouse, years, where, dataset, place)
    return sample_of(persons, where, needed, read_survey(warehouse, dataset, years), adjustment)


def load_persons(
    warehouse: str | Path, years: list[int], where: str | None, dataset: str, place: str | None
) -> pd.DataFrame:
    """Not yet pooled. A `place` of None is every place."""
    survey = read_survey(warehouse, dataset, years)
    columns = [name for name in survey.table.column_names if name not in ("person_id", "dataset")]
    persons = read_persons(warehouse, years, [*columns, *columns_in(where, survey)], None, dataset, place)
    persons = with_first_ages(persons, survey)
    if where is None:
        return persons
    if survey.age_bands and "age" in columns_in(where, survey):
        _require_whole_bands(persons, where, survey)
    return persons.assign(in_domain=meeting(persons, where, survey))


def _require_whole_bands(persons: pd.DataFrame, where: str, survey: Survey) -> None:
    """Refuse a condition that somebody would meet at some ages of their band and not at others."""
    others = [name for name in columns_in(where, survey) if name not in ("age", AGE_BAND)]
    for label, own in persons.groupby(AGE_BAND):
        band, kinds = AgeGroup.parse(str(label)), own[[AGE_BAND, *others]].drop_duplicates()
        ages = pd.DataFrame({"age": range(band.start, min(band.end, OLDEST_AGE + 1))})
        met = meeting(kinds.merge(ages, how="cross"), where, survey).reshape(len(kinds), -1)
        if (met != met[:, :1]).any():
            raise survey.splitting_error(f"The condition {where[:200]!r}", band)


def meeting(persons: pd.DataFrame, where: str, survey: Survey) -> Mask:
    """Whether each person, stored or imagined, meets the condition. Where that is unknown, they do not."""
    table, names = replace(survey.table, name=PERSONS.name), ["age", *columns_in(where, survey)]
    # A frame forgets the type of a column that holds no value.
    types = {column.name: column.type for column in table.columns if column.name in names}
    selected = ", ".join(f"{quote_name(name)}::{kind} AS {quote_name(name)}" for name, kind in types.items())
    with connect_in_memory() as connection:
        connection.register("given", persons[list(types)])
        connection.execute(f"CREATE VIEW {table.name} AS SELECT {selected} FROM given")
        sql = f"SELECT {parse_condition(connection, where, table)} AS met FROM {table.name}"
        try:
            return np.asarray(connection.execute(sql).fetchnumpy()["met"], dtype=bool)
        except duckdb.Error as error:
            raise condition_error(where, error) from None


def sample_of(
    persons: pd.DataFrame,
    where: str | None,
    needed: Collection[str],
    survey: Survey,
    adjustment: Adjustment | None = None,
) -> Sample:
    pooled = pool(persons, [*needed, *columns_in(where, survey)], survey, where)
    return Sample(pooled, survey=survey, adjustment=adjustment)


def for_each_place(
    persons: pd.DataFrame, years: list[int], compute: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Each place's rows from its own persons. One that cannot be computed is named, and costs no other."""
    results: dict[str, pd.DataFrame] = {}
    notes, refusals = defaultdict(list), defaultdict(list)
    for place, own in persons.groupby(PLACE.name):
        if lacking := set(years) - set(own["year"].unique()):
            refusals[f"There are no persons for {name_list(map(int, lacking))}."].append(str(place))
        elif own["in_domain"].any():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", HealthIndexWarning)
                try:
                    results[str(place)] = compute(own.reset_index(drop=True))
                except EstimationError as error:
                    refusals[str(error)].append(str(place))
            for message in dict.fromkeys(str(each.message) for each in caught):
                notes[message].append(str(place))
    left_out = [f"No rows for {some_places(places)}: {reason}" for reason, places in refusals.items()]
    if not results:
        raise EstimationError(" ".join(left_out[:_MOST_NOTES]) or "Nobody in any place is in this group.")
    lines = [f"{some_places(places)}: {message}" for message, places in notes.items()]
    for line in (*left_out, *lines[:_MOST_NOTES]):
        warn(line)
    if others := {place for places in list(notes.values())[_MOST_NOTES:] for place in places}:
        warn(f"There are more warnings, for {some_places(others)}. Ask for one with --place to see its own.")
    return pd.concat(results, names=[PLACE.name]).reset_index(PLACE.name).reset_index(drop=True)


def marked_if_synthetic(results: pd.DataFrame, warehouse: str | Path) -> pd.DataFrame:
    if not is_synthetic(warehouse):
        return results
    warn("These results come from synthetic data.")
    return results.assign(synthetic=True)
