"""The page's one way into the warehouse. Flagged numbers are dropped here, before anything can print them."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import groupby
from typing import Any, NamedTuple

import duckdb

from healthindex.errors import UsageError
from healthindex.estimators.flags import is_withheld, join_flags
from healthindex.report.blocks import listed
from healthindex.report.numbers import Number, Style, style_for
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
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
    number: Number


class Facts:
    """The page is about `year` and the dataset `survey`; series run to `last_year`."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        year: int | None,
        show_flagged: bool,
        survey: str = DEFAULT_SURVEY,
    ) -> None:
        self._connection, self.show_flagged, self.survey = connection, show_flagged, survey
        self.synthetic = holds_synthetic(connection)
        stored = self.query("SELECT DISTINCT dataset, year FROM indices ORDER BY ALL")
        years = sorted({stored_year for _, stored_year in stored})
        if year is not None and year not in years:
            held = f"It has {listed(years)}." if years else "It is empty."
            raise UsageError(f"The warehouse has no results for {year}. {held}")
        latest = dict(stored)
        self.last_year = max(years, default=0) if year is None else year
        self.year = latest.get(survey, latest.get(VITAL_DATASET, self.last_year)) if year is None else year
        self.datasets = list(dict.fromkeys(name for name, since in stored if since <= self.last_year))
        self._stored = cache(self._read_rows)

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

        Subgroups are for both sexes.
        """
        dataset = dataset or (VITAL_DATASET if indicator.startswith("life_expectancy") else self.survey)
        stored = self._stored(subgroup_type).get((dataset, indicator), [])
        for name, value in equal.items():
            position = Row._fields.index(name)
            stored = [row for row in stored if row[position] == value]
        return [Row._make((*row[:-4], self.number(*row[-4:]))) for row in stored]

    def _read_rows(self, subgroup_type: object) -> dict[tuple[str, str], list[tuple[Any, ...]]]:
        found = self.query(
            f"SELECT dataset, indicator, {', '.join(Row._fields[:-1])}, estimate, ci_low, ci_high, flag "
            "FROM indices WHERE subgroup_type = ? AND 'all' IN (sex, subgroup_type) AND year <= ? "
            "ORDER BY dataset, indicator, year, sex, age_group, subgroup",
            subgroup_type,
            self.last_year,
        )
        return {key: [row[2:] for row in rows] for key, rows in groupby(found, lambda row: row[:2])}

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


def find(rows: Sequence[Row], **equal: object) -> Number | None:
    """The number of the first row that matches."""
    matches = (row for row in rows if all(getattr(row, name) == value for name, value in equal.items()))
    return next((row.number for row in matches), None)


def widest_age_group(rows: Sequence[Row]) -> str | None:
    """The label for everyone measured in the latest year: all ages, all adults, or the youngest exact age."""
    latest = max((row.year for row in rows), default=None)
    present = {row.age_group for row in rows if row.year == latest}
    return next((label for label in ("all", "0", "18+", "20", "25+") if label in present), None)
