"""Health by age for `calc life-table`: prevalences or scores, their errors, and people in institutions."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.calc.life_table_groups import column_key, value_keys
from healthindex.calc.results import Rows
from healthindex.errors import DataError, EstimationError, Finding, UsageError
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.findings import Findings, warn
from healthindex.sources.vital.cells import read_numbers
from healthindex.sources.vital.checks import Columns, table_faults, tables_by_key
from healthindex.sources.vital.column_names import ROLES
from healthindex.sources.vital.own_people import place_columns
from healthindex.sources.vital.own_rows import ages_of
from healthindex.sources.vital.plain import SHARE_NAMES
from healthindex.tables.ages import BAND
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Roles
from healthindex.tables.values import name_key

_SCORES = ("mean_health", "halex", "halex_mean")
_HEALTHY = ("healthy", "prop_healthy", "proportion_healthy", "share_healthy", "health", *_SCORES)
_UNHEALTHY = ("prevalence", "prev", "prev_disabled", "prev_survey", "prop_disabled", "disabled", "unhealthy")
_SIZES = ("n_survey", "sample_size", "survey_n", "respondents")
_ERRORS = ("se", "standard_error", "se_prev", "prevalence_se", "health_se", "mean_health_se")
_WIDEST_BAND = 20
_NUMBERS = ("mean", "se", "share", "inside")

Key = tuple[str, ...]

HEALTH_ROLES: dict[str, tuple[str, ...]] = {
    "health": _HEALTHY,
    "prevalence": _UNHEALTHY,
    "se": _ERRORS,
    "n_survey": _SIZES,
    "share_in_institutions": SHARE_NAMES[:-1],
    "health_in_institutions": ("health_in_institutions",),
}


@dataclass(frozen=True)
class Health:
    """One entry a band of the survey. `se` is NaN where the table gives no error."""

    starts: Integers
    mean: Floats
    se: Floats
    share_in_institutions: Floats | None
    health_in_institutions: Floats


class _Matched(NamedTuple):
    """What of a group's identity the table is split by, and the rows or the faults of each part."""

    names: list[str]
    parts: dict[Key, Columns | DataError]


class HealthTable:
    def __init__(self, roles: Roles, column: str, is_ill_health: bool) -> None:
        self._roles, self._table, self._column, self._is_ill_health = (
            roles,
            roles.table,
            column,
            is_ill_health,
        )
        self._se = roles.find("se", fraction=True)
        self._size = None if self._se else roles.find("n_survey") or self._column_named_n()
        self._share = roles.find("share_in_institutions", fraction=True)
        self._inside = roles.find("health_in_institutions", fraction=True)
        self._places = place_columns(roles)
        self._matched: _Matched | None = None

    @classmethod
    def find(cls, roles: Roles, health: str | None, prevalence: str | None) -> "HealthTable | None":
        roles.name("health", health)
        roles.name("prevalence", prevalence)
        named = [role for role in ("health", "prevalence") if roles.given(role)]
        if len(named) > 1:
            raise UsageError("Give --health or --prevalence, not both.")
        for role in named or ("health", "prevalence"):
            if column := roles.find(role, fraction=True):
                return cls(roles, column, role == "prevalence")
        return None

    def _column_named_n(self) -> str | None:
        """In a life table, n is just as often the width of the band."""
        column = self._table.find("n")
        if column and np.nan_to_num(read_numbers(self._table, column, Findings())).max() > _WIDEST_BAND:
            self._roles.use("n_survey", column)
            return column
        return None

    def of_group(self, identity: dict[str, str]) -> Health:
        """Every group must have an identity with the same names."""
        names, parts = self._matched = self._matched or self._match(identity)
        part = parts.get(tuple(map(identity.__getitem__, names)))
        if part is None:
            raise EstimationError(
                f"{self._table.name} has no rows of health by age for {', '.join(identity.values())}."
            )
        if self._caveat:
            warn(self._caveat)
        if isinstance(part, DataError):
            raise part
        if np.count_nonzero(part["repeats"]):
            warn("Single ages that repeat one value and error are taken as one survey band, with one error.")
            part = {name: cells[~part["repeats"]] for name, cells in part.items()}
        share = part["share"] if self._share else None
        return Health(part["age_start"], part["mean"], part["se"], share, part["inside"])

    @cached_property
    def _caveat(self) -> str | None:
        if not (self._se or self._size):
            return f"No standard errors for health: add the column n_survey or se beside {self._column}."
        if self._size and self._column == self._table.find(*_SCORES):
            return (
                f"{self._column} is a score, so errors from {self._size} are too large. Give its se instead."
            )
        return None

    def _match(self, identity: Collection[str]) -> _Matched:
        names, cells = [], []
        named = {
            column: role for role in ("year", "sex", "place", "race") if (column := self._roles.given(role))
        }
        for column in self._table.columns:
            role = named.get(column, "place" if column in self._places else column_key(column))
            key = name_key(column) if role == "place" and name_key(column) in identity else role
            if key in identity and self._is_key(column, role):
                names.append(key)
                cells.append(value_keys(self._table, column, role).tolist())
                self._roles.use(role, column)
        rows = defaultdict(list)
        for row, values in enumerate(zip(*cells, strict=True) if cells else [()] * len(self._table)):
            rows[values].append(row)
        self._roles.require("age")
        return _Matched(names, self._each_or_its_faults([(key, np.array(own)) for key, own in rows.items()]))

    def _each_or_its_faults(self, parts: list[tuple[Key, Rows]]) -> dict[Key, Columns | DataError]:
        """The parts are read together. Where that finds a fault, halving them finds whose it is."""
        try:
            return dict(self._read(parts))
        except DataError as error:
            if (half := len(parts) // 2) == 0:
                return {key: error for key, _ in parts}
        return self._each_or_its_faults(parts[:half]) | self._each_or_its_faults(parts[half:])

    def _read(self, parts: list[tuple[Key, Rows]]) -> dict[Key, Columns]:
        """The bands of each part that has any, in order of age."""
        part, faults = np.full(len(self._table), -1), Findings()
        for number, (_, rows) in enumerate(parts):
            part[rows] = number
        table, position, part = self._table.select(part >= 0), np.cumsum(part >= 0) - 1, part[part >= 0]
        own = Roles(table, ROLES, {"age": self._roles.require("age")})
        ages, _ = ages_of(own, [position[rows] for _, rows in parts], faults)
        faults.stop_on_errors()
        is_band = ages.role == BAND
        if not len(table := table.select(is_band)):
            return {}
        value = _proportions(table, self._column, faults)
        bands = pd.DataFrame({"part": part, "age_start": ages.age_start, "age_end": ages.age_end})[
            is_band
        ].assign(
            line=table.lines,
            mean=1 - value if self._is_ill_health else value,
            se=self._errors(table, value, faults),
            share=_proportions(table, self._share, faults),
            inside=_proportions(table, self._inside, faults),
        )
        bands = bands.sort_values(["part", "age_start", "age_end"], kind="stable")
        tables = tables_by_key(bands.assign(repeats=_repeats_a_survey_band(bands)), ["part"])
        of_ages = _faults_of_ages(tables.values(), table.name)
        Findings([*of_ages, *faults]).stop_on_errors()
        return {parts[number][0]: one for (number,), one in tables.items()}

    def _is_key(self, column: str, key: str) -> bool:
        return column not in self._roles.ignored and self._roles.given(key) in (None, column)

    def _errors(self, table: InputTable, value: Floats, faults: Findings) -> Floats:
        if self._se:
            return _proportions(table, self._se, faults)
        column = self._size
        if column is None:
            return np.full(len(table), np.nan)
        size = read_numbers(table, column, faults)
        faults += table.findings(~(size > 0), column, "value", "The number of respondents must be above 0.")
        return np.sqrt(np.clip(value * (1 - value), 0, 1) / np.where(size > 0, size, 1))


def _faults_of_ages(tables: Collection[Columns], name: str) -> list[Finding]:
    """Tables in the same bands are sound or not together, but each fault is told with its own line."""
    distinct = {(one["age_start"].tobytes(), one["age_end"].tobytes()): one for one in tables}
    if not any(table_faults(one, name) for one in distinct.values()):
        return []
    return [fault for one in tables for fault in table_faults(one, name)]


def _repeats_a_survey_band(bands: pd.DataFrame) -> Mask:
    """One survey band written out over single ages has one error, not an independent one at each."""
    part, starts, se = (bands[name].to_numpy() for name in ("part", "age_start", "se"))
    numbers = bands[list(_NUMBERS)].to_numpy()
    goes_on, by_one_year = np.diff(part) == 0, np.diff(starts) == 1
    repeats = goes_on & by_one_year & (numbers[1:] == numbers[:-1]).all(axis=1) & (se[1:] > 0)
    repeats[:-1] &= by_one_year[1:] | ~goes_on[1:]
    return np.append(False, repeats)


def _proportions(table: InputTable, column: str | None, faults: Findings) -> Floats:
    if column is None:
        return np.zeros(len(table))
    values, unread = table.numbers_and_faults(column)
    allowed = "0 to 1, or a percentage with its % sign"
    wrong = ~((values >= 0) & (values <= 1))
    faults += unread or table.findings(wrong, column, "value", "A proportion is needed here.", allowed)
    return values


def no_health_column(table: InputTable) -> DataError:
    return DataError(table.missing_column("prevalence", "healthy"))
