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
from healthindex.sources.vital.plain import SHARE_NAMES
from healthindex.tables.ages import BAND, table_ages
from healthindex.tables.reading import InputTable

_SCORES = ("mean_health", "halex", "halex_mean")
_HEALTHY = ("healthy", "prop_healthy", "proportion_healthy", "share_healthy", "health", *_SCORES)
_UNHEALTHY = ("prevalence", "prev", "prev_disabled", "prev_survey", "prop_disabled", "disabled", "unhealthy")
_SIZES = ("n_survey", "sample_size", "survey_n", "respondents")
_ERRORS = ("se", "standard_error", "se_prev", "prevalence_se", "health_se", "mean_health_se")
_WIDEST_BAND = 20


@dataclass(frozen=True)
class Health:
    """One entry a band of the survey. `se` is NaN where the table gives no error."""

    starts: Integers
    mean: Floats
    se: Floats
    share_in_institutions: Floats | None
    health_in_institutions: Floats


class HealthTable:
    def __init__(self, table: InputTable, column: str, is_ill_health: bool) -> None:
        self._table, self._column, self._is_ill_health = table, column, is_ill_health

    @classmethod
    def find(cls, table: InputTable, health: str | None, prevalence: str | None) -> "HealthTable | None":
        if health and prevalence:
            raise UsageError("Give --health or --prevalence, not both.")
        if named := health or prevalence:
            return cls(table, table.require(named), not health)
        healthy, unhealthy = table.find(*_HEALTHY), table.find(*_UNHEALTHY)
        column = healthy or unhealthy
        return cls(table, column, not healthy) if column else None

    def of_group(self, identity: dict[str, str]) -> Health:
        table, faults = self._rows_of(identity), Findings()
        ages = table_ages(table, [np.arange(len(table))], faults)
        faults.stop_on_errors()
        is_band = ages.role == BAND
        table, starts = table.select(is_band), ages.age_start[is_band]
        if not len(table):
            raise EstimationError(
                f"{table.name} has no rows of health by age for {', '.join(identity.values())}."
            )
        bands = pd.DataFrame({"line": table.lines, "age_start": starts, "age_end": ages.age_end[is_band]})
        faults += check_rows(bands.assign(group="all"), table.name, keys=["group"])
        value = _proportions(table, self._column, faults)
        share_column = table.find(*SHARE_NAMES[:-1])
        columns = np.array(
            [
                1 - value if self._is_ill_health else value,
                self._errors(table, value, faults),
                _proportions(table, share_column, faults),
                _proportions(table, table.find("health_in_institutions"), faults),
            ]
        )[:, np.argsort(starts)]
        faults.stop_on_errors()
        starts = np.sort(starts)
        is_new = _starts_a_survey_band(starts, columns)
        mean, se, share, inside = columns[:, is_new]
        return Health(starts[is_new], mean, se, share if share_column else None, inside)

    def _rows_of(self, identity: dict[str, str]) -> InputTable:
        keep = np.ones(len(self._table), bool)
        for column in self._table.columns:
            if (key := column_key(column)) in identity:
                keep &= value_keys(self._table, column) == identity[key]
        return self._table.select(keep)

    def _errors(self, table: InputTable, value: Floats, faults: Findings) -> Floats:
        if column := table.find(*_ERRORS):
            return _proportions(table, column, faults)
        column = table.find(*_SIZES)
        # In a life table, n is just as often the width of the band.
        if (
            not column
            and (n := table.find("n"))
            and np.nan_to_num(read_numbers(table, n, Findings())).max() > _WIDEST_BAND
        ):
            column = n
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
