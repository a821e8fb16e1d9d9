"""Keeping comparisons, age profiles and decompositions in step with `indices`.

Each of their rows names the run whose indices it rests on. So it is plain which are out of date, and which
are lacking because the year was built by a release without these tables.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.database import Connection
from healthindex.errors import EstimationError
from healthindex.estimators.flags import is_withheld, join_flags
from healthindex.indicators.catalogue import FROM_INDICES
from healthindex.indicators.decomposition import decomposition_rows
from healthindex.indicators.health_measures import HEALTH_MEASURES
from healthindex.indicators.pooling import side_by_side
from healthindex.indicators.sample import Sample, design_of
from healthindex.indicators.tabulate import to_frame
from healthindex.schemas.checks import conform
from healthindex.schemas.comparisons import (
    COMPARISONS,
    DECOMPOSITIONS,
    HEALTH_EXPECTANCIES,
    LIFE_EXPECTANCY,
    NO_PLACE,
)
from healthindex.schemas.places import NATION
from healthindex.schemas.table import Table
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS, VITAL_DATASET
from healthindex.warehouse.compared_figures import without_series_caveat
from healthindex.warehouse.every_place import EVERY_PLACE
from healthindex.warehouse.published_comparisons import BUILT_WITH_YEAR, update_published_comparisons
from healthindex.warehouse.rows import insert_arrow
from healthindex.warehouse.stored_adjustment import stored_adjustment
from healthindex.warehouse.stored_frames import PersonsByYear, frame_of
from healthindex.warehouse.stored_surveys import stored_survey

_MEASURES = {measure.indicator.name: measure for measure in HEALTH_MEASURES}
_DESIGN = ("year", "design_period", "stratum", "psu", "weight", "age", "sex")
_BUILD = ("dataset", "place", "year", "run_id")
_PAIR = ("dataset", "indicator", "year", "sex", "reference_year", "reference_sex", "age", "run_id")


class _Expectancy(NamedTuple):
    year: int
    dataset: str
    indicator: str
    age: int
    sex: str
    # The questionnaire and the life table's source. Two rows are comparable where these agree.
    series: tuple[str | None, str | None]
    flag: str | None
    run_id: int


def update_derived(connection: Connection) -> None:
    """Drop the rows that are out of date and compute those that are lacking. The others cost nothing."""
    for table, (indicators, compute) in FROM_INDICES.items():
        sql = f"SELECT DISTINCT {', '.join(_BUILD)} FROM {EVERY_PLACE} WHERE indicator IN ? AND place <> ?"
        wanted = connection.execute(sql, [list(indicators), NO_PLACE]).fetchall()
        own = BUILT_WITH_YEAR if table is COMPARISONS else "true"
        stored = PersonsByYear(connection)
        for key in sorted(_keep_only(connection, table, _BUILD, wanted, own), key=itemgetter(0, 2)):
            dataset, place, year, _ = key
            survey = stored_survey(connection, dataset, [year])
            if survey and len(persons := stored.read(dataset, place, [year])):
                adjustment = stored_adjustment(connection, dataset, [year])
                sample = Sample(persons, design_of(persons, warn=False), survey, adjustment)
                indices = frame_of(
                    connection, f"FROM {EVERY_PLACE} WHERE (dataset, place, year) = (?, ?, ?)", *key[:3]
                )
                _add(connection, table, compute(sample, indices), **dict(zip(_BUILD, key, strict=True)))
    update_published_comparisons(connection)
    _update_decompositions(connection)


def update_derived_in_memory(connection: Connection) -> None:
    """The same for a reader: temporary tables hide the stored ones, and the file stays as it is."""
    for table in (*FROM_INDICES, DECOMPOSITIONS):
        connection.execute(
            f"CREATE TEMP TABLE copied AS FROM {table.name}; DROP VIEW IF EXISTS temp.{table.name}; "
            f"ALTER TABLE temp.copied RENAME TO {table.name}"
        )
    update_derived(connection)


def _keep_only(
    connection: Connection, table: Table, columns: Sequence[str], wanted: list[tuple], own: str = "true"
) -> list[tuple]:
    """Delete the `own` rows whose `columns` are not among `wanted`. Returns those wanted with no rows."""
    rows = f"FROM {table.name} WHERE {own}"
    stored = set(connection.execute(f"SELECT DISTINCT {', '.join(columns)} {rows}").fetchall())
    same = " AND ".join(f"{name} IS NOT DISTINCT FROM ?" for name in columns)
    for values in stored.difference(wanted):
        connection.execute(f"DELETE {rows} AND {same}", values)
    return sorted(set(wanted) - stored)


def _add(connection: Connection, table: Table, rows: pd.DataFrame, **constants: object) -> None:
    if len(rows):
        insert_arrow(connection, table, conform(pd.DataFrame({**rows, **constants}), table))


def _update_decompositions(connection: Connection) -> None:
    pairs = {
        (b.dataset, b.indicator, b.year, b.sex, a.year, a.sex, b.age, max(a.run_id, b.run_id)): (a, b)
        for a, b in _pairs(connection)
    }

    if not (lacking := _keep_only(connection, DECOMPOSITIONS, _PAIR, list(pairs))):
        return
    sql = "FROM expectancy_bands WHERE indicator IN ?"
    stored = frame_of(connection, sql, sorted({pairs[key][0].indicator for key in lacking}))
    rows_of = stored.groupby(["indicator", "year", "sex"]).indices
    persons, survey, found = PersonsByYear(connection), SURVEYS[DEFAULT_SURVEY], []

    @lru_cache(maxsize=1)
    def sample_of(column: str, *years: int) -> tuple[Sample | None, str | None]:
        columns = (*_DESIGN, *survey.subsample_weights, column)
        read = persons.read(DEFAULT_SURVEY, NATION, years, columns)
        return side_by_side(read, survey) if read["year"].nunique() == len(years) else (None, None)

    for key in lacking:
        first, second = sides = pairs[key]
        bands = [stored.take(rows_of.get((side.indicator, side.year, side.sex), [])) for side in sides]
        measure, years = _MEASURES.get(first.indicator), sorted({first.year, second.year})
        sample, unmatched = sample_of(measure.column, *years) if measure else (None, None)
        try:
            rows = decomposition_rows(bands[0], bands[1], first.age, measure, sample)
        except EstimationError:
            continue  # The two life tables share no age bands.
        flag = without_series_caveat(join_flags(first.flag, second.flag, unmatched))
        labels = {"flag": flag, "place": NATION, **dict(zip(_PAIR, key, strict=True))}
        found.append(rows | {name: np.full(len(rows["part"]), value) for name, value in labels.items()})
    _add(connection, DECOMPOSITIONS, to_frame(found))


def _pairs(connection: Connection) -> Iterator[tuple[_Expectancy, _Expectancy]]:
    """For each year's best expectancy: the pairs among all its figures, and among the printable ones."""
    found = connection.execute(
        "SELECT year, dataset, indicator, age_group::INTEGER AS age, sex, "
        "(questionnaire, life_table_source), flag, run_id FROM indices "
        "WHERE indicator IN $best AND dataset IN $datasets AND subgroup_type = 'all' "
        "AND age_group IN ('0', '20') ORDER BY year, list_position($best, indicator), age, sex",
        {"best": [*HEALTH_EXPECTANCIES, LIFE_EXPECTANCY], "datasets": [DEFAULT_SURVEY, VITAL_DATASET]},
    ).fetchall()
    stored = list(map(_Expectancy._make, found))
    for year, of_year in groupby(stored, lambda row: row.year):
        best = next(of_year)
        rows = [row for row in stored if (row.indicator, row.age) == (best.indicator, best.age)]
        yield from _comparable(rows, year)
        yield from _comparable([row for row in rows if not is_withheld(row.flag)], year)


def _comparable(rows: list[_Expectancy], year: int) -> Iterator[tuple[_Expectancy, _Expectancy]]:
    """Males with females, and the earliest comparable year with this one: for both sexes, or else each."""
    now = {row.sex: row for row in rows if row.year == year}
    if "male" in now and "female" in now and now["male"].series == now["female"].series:
        yield now["male"], now["female"]
    for sex, last in now.items():
        if earlier := [
            row for row in rows if (row.sex, row.series) == (sex, last.series) and row.year < year
        ]:
            yield earlier[0], last
            if sex == "all":
                return
