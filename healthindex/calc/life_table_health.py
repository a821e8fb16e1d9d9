"""Health by age for `calc life-table`: prevalences or scores, their errors, and people in institutions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from healthindex.calc.life_table_groups import column_key, value_keys
from healthindex.errors import DataError, EstimationError, UsageError
from healthindex.estimators.arrays import Floats, Integers
from healthindex.findings import Findings, warn
from healthindex.sources.vital.cells import read_numbers
from healthindex.sources.vital.checks import check_rows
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
        self._keys: dict[str, np.ndarray] = {}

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
        table, faults = self._rows_of(identity), Findings()
        own = Roles(table, ROLES, {"age": self._roles.require("age")})
        ages, _ = ages_of(own, [np.arange(len(table))], faults)
        faults.stop_on_errors()
        is_band = ages.role == BAND
        table, starts = table.select(is_band), ages.age_start[is_band]
        if not len(table):
            raise EstimationError(
                f"{table.name} has no rows of health by age for {', '.join(identity.values())}."
            )
        bands = pd.DataFrame({"line": table.lines, "age_start": starts, "age_end": ages.age_end[is_band]})
        faults += check_rows(bands, table.name)
        value = _proportions(table, self._column, faults)
        columns = np.array(
            [
                1 - value if self._is_ill_health else value,
                self._errors(table, value, faults),
                _proportions(table, self._share, faults),
                _proportions(table, self._inside, faults),
            ]
        )[:, np.argsort(starts)]
        faults.stop_on_errors()
        starts = np.sort(starts)
        is_new = _starts_a_survey_band(starts, columns)
        mean, se, share, inside = columns[:, is_new]
        return Health(starts[is_new], mean, se, share if self._share else None, inside)

    def _rows_of(self, identity: dict[str, str]) -> InputTable:
        keep = np.ones(len(self._table), bool)
        named = {
            column: role for role in ("year", "sex", "place", "race") if (column := self._roles.given(role))
        }
        for column in self._table.columns:
            role = named.get(column, "place" if column in self._places else column_key(column))
            key = name_key(column) if role == "place" and name_key(column) in identity else role
            if key in identity and self._is_key(column, role):
                if column not in self._keys:
                    self._keys[column] = value_keys(self._table, column, role)
                    self._roles.use(role, column)
                keep &= self._keys[column] == identity[key]
        return self._table.select(keep)

    def _is_key(self, column: str, key: str) -> bool:
        return column not in self._roles.ignored and self._roles.given(key) in (None, column)

    def _errors(self, table: InputTable, value: Floats, faults: Findings) -> Floats:
        if self._se:
            return _proportions(table, self._se, faults)
        column = self._size
        if column is None:
            warn(f"No standard errors for health: add the column n_survey or se beside {self._column}.")
            return np.full(len(table), np.nan)
        if self._column == table.find(*_SCORES):
            warn(f"{self._column} is a score, so errors from {column} are too large. Give its se instead.")
        size = read_numbers(table, column, faults)
        faults += table.findings(~(size > 0), column, "value", "The number of respondents must be above 0.")
        return np.sqrt(np.clip(value * (1 - value), 0, 1) / np.where(size > 0, size, 1))


def _starts_a_survey_band(starts: Integers, columns: Floats) -> np.ndarray:
    """One survey band written out over single ages has one error, not an independent one at each."""
    single = np.append(np.diff(starts) == 1, True)
    repeats = single[:-1] & single[1:] & (np.diff(columns) == 0).all(axis=0) & (columns[1, 1:] > 0)
    if repeats.any():
        warn("Single ages that repeat one value and error are taken as one survey band, with one error.")
    return np.append(True, ~repeats)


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
