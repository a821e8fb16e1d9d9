"""A year's life tables as the expectancies take them: one for each race group, sex and source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.life_table import LifeTable
from healthindex.indicators.definition import YearData
from healthindex.indicators.health_measures import (
    RACE,
)
from healthindex.schemas.dimensions import ALL, SEXES
from healthindex.schemas.vital import LIFE_TABLE_SOURCES

_OF_A_TABLE = ("survivors", "person_years", "selected", "flag")


@dataclass(frozen=True)
class StoredTable:
    race: str
    sex: str
    source: str
    selected: bool
    # By first age. Suppressed deaths of children, say, do not touch the expectancy at 65.
    flags: dict[int, str | None]
    table: LifeTable

    @property
    def whose(self) -> str:
        return f"sex {self.sex}" + ("" if self.race == ALL else f" in the group {self.race}")


def _by_group(
    rows: pd.DataFrame, columns: Sequence[str], wanted: Sequence[str]
) -> dict[tuple[str, ...], dict[str, np.ndarray]]:
    """The wanted columns of each race group, sex and so on, in order of age. Arrays, as places are many."""
    read = [name for name in (RACE.name, "age_start", *columns, *wanted) if name in rows]
    arrays = {name: rows[name].to_numpy(na_value=np.nan) for name in read}
    labels = [
        arrays.get(RACE.name, np.full(len(rows), ALL, dtype=object)),
        *(arrays[name] for name in columns),
    ]
    positions: dict[tuple[str, ...], list[int]] = {}
    keys = list(zip(*labels, strict=True))
    for row in np.argsort(arrays["age_start"], kind="stable").tolist():
        positions.setdefault(keys[row], []).append(row)
    return {key: {name: values[own] for name, values in arrays.items()} for key, own in positions.items()}


def stored_tables(data: YearData) -> list[StoredTable]:
    if data.life_tables is None or data.life_tables.empty:
        return []
    if data.life_tables["year"].nunique() > 1:
        raise EstimationError("An expectancy belongs to one year's life table. Ask for one year at a time.")
    deaths = {} if data.mortality is None else _by_group(data.mortality, ["sex"], ["deaths"])
    stored = []
    tables = _by_group(data.life_tables, ["sex", "life_table_source"], _OF_A_TABLE)
    for (race, sex, source), rows in tables.items():
        survivors, person_years = (rows[name].astype(float) for name in ("survivors", "person_years"))
        table = LifeTable(rows["age_start"].astype(np.int64), survivors, person_years)
        if own := deaths.get((race, sex)):
            table = table.with_deaths(own["age_start"].astype(np.int64), own["deaths"])
        flags = dict(zip(table.starts.tolist(), map(join_flags, rows["flag"]), strict=True))
        stored.append(StoredTable(race, sex, source, rows["selected"][0], flags, table))
    return sorted(stored, key=lambda one: (one.race != ALL, one.race, SEXES.index(one.sex), one.source))


def flag_mixed_sources(selected: list[StoredTable]) -> list[StoredTable]:
    """Mark the tables that fell back on a lesser source than another sex or race group of the year has."""
    flagged = []
    for one in selected:
        others = {
            "sexes'": [each for each in selected if each.race == one.race],
            "groups'": [
                each for each in selected if each.sex == one.sex and ALL not in (each.race, one.race)
            ],
        }
        notes = [
            caveat(f"the life table comes from another source than the other {whose}, so do not compare them")
            for whose, tables in others.items()
            if any(_rank(each) < _rank(one) for each in tables)
        ]
        flags = {age: join_flags(flag, *notes) for age, flag in one.flags.items()} if notes else one.flags
        flagged.append(replace(one, flags=flags))
    return flagged


def _rank(stored: StoredTable) -> int:
    return LIFE_TABLE_SOURCES.index(stored.source)
