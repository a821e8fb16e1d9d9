"""The page's one way into the warehouse. Flagged numbers are dropped here, before anything can print them."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple

import duckdb

from healthindex.estimators.flags import is_withheld, join_flags
from healthindex.report.numbers import Number, Style, style_for
from healthindex.report.scope import Scope
from healthindex.report.verdicts import Comparison
from healthindex.schemas.comparisons import NO_PLACE, OTHER_PLACES, PLACES, broadest_ages
from healthindex.schemas.places import NATION
from healthindex.sources.registry import VITAL_DATASET
from healthindex.warehouse.definitions import Definitions
from healthindex.warehouse.every_place import EVERY_PLACE
from healthindex.warehouse.series import MIXED_SOURCES
from healthindex.warehouse.state import holds_synthetic


class Indicator(NamedTuple):
    """A row of `indicators`."""

    name: str
    label: str
    unit: str
    definition: str
    decimals: int


class Row(NamedTuple):
    """A row of `indices`."""

    year: int
    sex: str
    age_group: str
    subgroup_type: str
    subgroup: str
    life_table_source: str | None
    questionnaire: str | None
    synthetic: bool
    # The first year of the indicator's definition; 0 for the original one.
    definition: int
    number: Number


class Facts:
    """The numbers of one `Scope`."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, scope: Scope, show_flagged: bool) -> None:
        self._connection, self.scope, self.show_flagged = connection, scope, show_flagged
        self.synthetic = holds_synthetic(connection)
        self.place, self.survey, self.datasets = scope.place, scope.survey, scope.datasets
        self.year, self.last_year = scope.year, scope.last_year
        self.own_datasets = [*filter(None, [scope.survey]), VITAL_DATASET]
        self._definitions = Definitions(connection)
        self._stored = cache(self._read_rows)
        self._compared = cache(self._read_comparisons)
        # A copy, because planning this takes longer than any of the page's queries.
        self.query(
            f"CREATE TEMP TABLE own_rows AS FROM {EVERY_PLACE} WHERE place IN (?, ?) "
            "AND list_contains(?::VARCHAR[], dataset) AND year <= ?",
            *(self.place, NO_PLACE, self.datasets, self.last_year),
        )

    def own_rows(self, columns: str, condition: str = "true", *parameters: object) -> list[tuple[Any, ...]]:
        """Select from the indices of the page's place and cohorts. `condition` may end with other clauses."""
        return self.query(f"SELECT {columns} FROM own_rows WHERE {condition}", *parameters)

    def query(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self._connection.execute(sql, parameters).fetchall()

    def number(self, value: float, low: float | None, high: float | None, flag: str | None) -> Number:
        if flag and MIXED_SOURCES in flag:
            # This caveat is about the series. The page draws that break, and never compares across it.
            flag = join_flags(*(part for part in flag.split("; ") if part != MIXED_SOURCES))
        if is_withheld(flag) and not self.show_flagged:
            return Number(math.nan, flag=flag)
        return Number(value, math.nan if low is None else low, math.nan if high is None else high, flag)

    @cached_property
    def indicators(self) -> dict[str, Indicator]:
        rows = self.query("SELECT indicator, label, unit, definition, decimals FROM indicators")
        return {row[0]: Indicator(*row) for row in rows}

    def style(self, indicator: str) -> Style:
        return style_for(self.indicators[indicator].unit, self.indicators[indicator].decimals)

    def rows(
        self, indicator: str, dataset: str | None = None, subgroup_type: object = "all", **equal: object
    ) -> list[Row]:
        """An indicator's rows, by default from the page's own sources, in order of year.

        Subgroups are for both sexes, except those of an expectancy.
        """
        dataset = self._dataset(indicator, dataset)
        stored = self._stored(subgroup_type).get((dataset, indicator), [])
        for name, value in equal.items():
            position = Row._fields.index(name)
            stored = [row for row in stored if row[position] == value]
        since = partial(self._definitions.since, dataset, indicator)
        return [Row._make((*row[:-4], since(row[4], row[0]), self.number(*row[-4:]))) for row in stored]

    def _dataset(self, indicator: str, given: str | None) -> str:
        return given or (VITAL_DATASET if indicator.startswith("life_expectancy") else self.survey or "")

    def _read_rows(self, subgroup_type: object) -> dict[tuple[str, str], list[tuple[Any, ...]]]:
        found = self.own_rows(
            f"dataset, indicator, {', '.join(Row._fields[:-2])}, estimate, ci_low, ci_high, flag",
            "subgroup_type = ? AND ('all' IN (sex, subgroup_type) OR life_table_source IS NOT NULL) "
            "ORDER BY dataset, indicator, year, sex, age_group, subgroup",
            subgroup_type,
        )
        return _by_indicator(found)

    def subgroup_types(self, dataset: str | None) -> list[str]:
        return [kind for name, kind in self._subgroup_types if name == dataset]

    @cached_property
    def _subgroup_types(self) -> list[tuple[str, str]]:
        return self.own_rows("DISTINCT dataset, subgroup_type", "subgroup_type <> 'all' ORDER BY ALL")

    @cached_property
    def places_by_year(self) -> dict[tuple[str, str], dict[int, list[str]]]:
        """For each dataset and indicator, the places other than the nation that have it."""
        found = self.query(
            "SELECT dataset, indicator, year, list(DISTINCT place) FROM place_indices WHERE place <> ? AND "
            "list_contains(?::VARCHAR[], dataset) AND year <= ? AND subgroup_type = 'all' "
            "GROUP BY ALL ORDER BY ALL",
            *(NATION, self.datasets, self.last_year),
        )
        return {key: dict(rows) for key, rows in _by_indicator(found).items()}

    def comparisons(
        self, indicator: str, kind: str, dataset: str | None = None, **equal: object
    ) -> list[Comparison]:
        """Those of the page's place or of a cohort; between places, also each one's against the mean."""
        stored = self._compared(kind).get((self._dataset(indicator, dataset), indicator), [])
        for name, value in equal.items():
            position = Comparison._fields.index(name)
            stored = [row for row in stored if row[position] == value]
        return [Comparison._make((*row[:-4], self.number(*row[-4:]))) for row in stored]

    def _read_comparisons(self, kind: str) -> dict[tuple[str, str], list[tuple[Any, ...]]]:
        columns = ", ".join(f'"{name}"' for name in Comparison._fields[:-1])
        found = self.query(
            f"SELECT dataset, indicator, {columns}, estimate, ci_low, ci_high, flag FROM comparisons "
            "WHERE kind = ? AND quantity = 'difference' AND year <= ? "
            "AND (place IN (?, ?) OR (kind, reference) = (?, ?)) ORDER BY ALL",
            *(kind, self.last_year, self.place, NO_PLACE, PLACES, OTHER_PLACES),
        )
        return _by_indicator(found)

    def latest(self, indicators: Sequence[str], **equal: object) -> tuple[str, list[Row]]:
        """The indicator that was measured last, up to the page's year, with that year's rows."""
        best: tuple[str, list[Row]] = (indicators[0], [])
        for indicator in indicators:
            rows = [row for row in self.rows(indicator, None, **equal) if row.year <= self.year]
            if rows and (not best[1] or rows[-1].year > best[1][0].year):
                best = indicator, [row for row in rows if row.year == rows[-1].year]
        return best

    def dated(self, year: int) -> str | None:
        """A sentence for a section that has to use an earlier year than the page's."""
        return None if year == self.year else f"These figures are for {year}, the latest year that has them."


def _by_indicator(found: list[tuple[Any, ...]]) -> dict[tuple[str, str], list[tuple[Any, ...]]]:
    return {key: [row[2:] for row in rows] for key, rows in groupby(found, lambda row: row[:2])}


def find(rows: Sequence[Row], **equal: object) -> Number | None:
    """The number of the first row that matches."""
    matches = (row for row in rows if all(getattr(row, name) == value for name, value in equal.items()))
    return next((row.number for row in matches), None)


def widest_age_group(rows: Sequence[Row]) -> str | None:
    """The label for everyone measured in the latest year: all ages, all adults, or the youngest exact age."""
    latest = max((row.year for row in rows), default=None)
    present = {row.age_group for row in rows if row.year == latest}
    return broadest_ages(present) if present else None
