"""A `calc` table's cells as checked numbers. All faults are gathered before any is raised."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from healthindex.calc.results import By, named_columns
from healthindex.errors import DataError, UsageError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.markov_process import DAYS_IN, YEAR
from healthindex.findings import Findings, warn
from healthindex.sources.cohorts.roles import ALIASES
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Kind, Roles
from healthindex.tables.units import scale_in
from healthindex.tables.values import MISSING_WORDS, parse_number

TableArgument: TypeAlias = str | Path | pd.DataFrame

LARGEST = 1e15
PERSON_NAMES = ("person_id", *ALIASES["person_id"])
FREQUENCY_NAMES = ("frequency", "freq")
# These are frequencies only in a table that lists each value once.
_LIKELY_FREQUENCIES = ("observed", "persons", "people", "respondents", "n", "count")


class Cells(Roles):
    def __init__(
        self, table: InputTable, usual: Mapping[str, Sequence[str]], named: Mapping[str, str | None], by: By
    ) -> None:
        """`named` has the columns that the user gave by options of their own, such as `--events`."""
        super().__init__(table, usual)
        for role, name in named.items():
            self.name(role, name)
        self.by = named_columns(table, by)
        self.use("by", *self.by)
        self.faults = Findings()
        # The findings list only the first few rows of each fault.
        self.faulty_lines: set[int] = set()
        self.taken_for = "a table"

    def frequency(self, measured: str, keys: Iterable[str | None]) -> str | None:
        """The column of frequencies. A frequency table read as raw values would fit nonsense.

        It shows itself by listing each value of `measured` once for each group and combination of `keys`.
        """
        table, person = self.table, self.peek("person")
        if self.peek("frequency") not in (None, measured):
            return self.find("frequency")
        key = [measured, *self.by, *filter(None, keys)]
        spare = [name for name in self.unused if name not in (*key, person, *self.ignored)]
        named = [found for name in _LIKELY_FREQUENCIES if (found := table.find(name)) and found in spare]
        listed = not person and not pd.DataFrame({c: table.coded(c)[0] for c in key}).duplicated().any()
        if named and listed:
            warn(f"Read as a frequency table, with {named[0]} as each row's frequency.")
            self.use("frequency", named[0])
            return named[0]
        if named and not person and self._lists_values_by(key, [c for c in spare if c != named[0]]):
            advice = "Give --frequency {}, and --by for any columns that split the table."
            raise DataError(self.question(named[0], advice, "frequencies"))
        if named or (listed and spare and len(table) > 2):
            warn("Each row is read as one observation. If this is a frequency table, give --frequency.")
        return None

    def _lists_values_by(self, key: list[str], others: list[str]) -> bool:
        """Whether this is one frequency table after another, as for each year."""
        codes = pd.DataFrame({c: self.table.coded(c)[0] for c in (*key, *others) if c in self.table.saved})
        return not codes.duplicated().any() and codes.nunique().astype(float).prod() <= 2 * len(codes)

    def numbers(
        self,
        column: str,
        *,
        whole: bool = False,
        blank: bool = False,
        low: float = 0,
        high: float = LARGEST,
        missing: Sequence[str] = (),
        fraction: bool = False,
    ) -> Floats:
        """NaN where a cell is empty or at fault. An empty one is a fault unless `blank`.

        Only a `fraction` may be written per 1,000 or in percent.
        """
        if not fraction and (scale := self.table.scale(column)) and scale.factor < 1:
            raise DataError(
                f"{self.table.name}, {column}: This column says {scale.word!r}, but a rate or a share will "
                "not do here. Give the numbers themselves, or name another column with --column ROLE=NAME."
            )
        values, faults = self.table.numbers_and_faults(column, missing=missing)
        self.faults += faults
        if faults:
            filled = self.table.coded(column, missing={*MISSING_WORDS, *missing})[0] >= 0
            self.faulty_lines.update(self.table.lines[np.isnan(values) & filled].tolist())
        limits = f"{low:g} or more" if high == LARGEST else f"{low:g} to {high:g}"
        limits = "above 0" if 0 < low < 1e-6 and high == LARGEST else limits
        allowed = f"{'whole numbers' if whole else 'numbers'}, {limits}"
        if not (blank or faults):
            self.refuse(
                np.isnan(values), column, "A value is needed here. Write 0 only if there were none.", allowed
            )
        wrong = (values < low) | (values > high) | (whole & (values % 1 > 0))
        self.refuse(wrong, column, "This value is not possible.", allowed)
        return np.where(wrong, np.nan, values)

    def ones_or(self, column: str | None, *, fraction: bool = False) -> Floats:
        return np.ones(len(self.table)) if column is None else self.numbers(column, fraction=fraction)

    def refuse(self, mask: Mask, column: str | None, message: str, allowed: str | None = None) -> None:
        self.faults += self.table.findings(mask, column, "value", message, allowed)
        self.faulty_lines.update(self.table.lines[mask].tolist())

    def stop_on_faults(self) -> None:
        self.faults.stop_on_errors()

    def leave_out(self, mask: Mask, why: str) -> None:
        """Drop rows and say so. Numbers that were read before no longer line up."""
        if mask.all():
            self.stop_on_faults()
            raise DataError(f"{self.table.name}: no row is left, since in every one {why}.")
        if mask.any():
            lines = ", ".join(map(str, self.table.lines[mask][:5])) + (", ..." if mask.sum() > 5 else "")
            warn(f"{self.table.name}: left out {mask.sum()} of {len(mask)} rows, where {why} (line {lines}).")
            self.left_out(mask.sum(), why)
            self.table = self.table.select(~mask)

    def leave_out_missing(self, column: str, codes: Sequence[str] | str | None = None) -> None:
        """Empty cells, NA and its like, and the user's own `codes`."""
        given = codes.split(",") if isinstance(codes, str) else codes or ()
        words = {str(code).strip() for code in given}
        absent = self.table.coded(column, missing={*MISSING_WORDS, *words})[0] < 0
        if numbers := [number for word in words if (number := parse_number(word)) is not None]:
            absent |= np.isin(self.table.numbers_and_faults(column)[0], numbers)
        self.leave_out(absent, f"{column} is missing")

    def warn_of_codes(self, column: str, values: Floats) -> None:
        """Surveys write 99 or 999 for no answer, and one such value can dominate a fit."""
        for top in (99, 999, 9999):
            codes = (values >= top - 2) & (values <= top)
            if codes.any() and not ((values > 0.8 * top) & ~codes).any():
                found = ",".join(f"{code:g}" for code in np.unique(values[codes]))
                warn(f"{column} holds {found}, far above the rest. For codes, give --missing {found}.")

    def years_in(self, unit: str | None, column: str) -> float:
        """The length of `--unit` in years. Without one, the row of units or the column's name must say it."""
        stated = _units_in(self.table.units.get(column, ""))
        named = stated or _units_in(column)
        if unit is None and len(named) != 1:
            raise UsageError(f"give the unit of {column} with --unit: {', '.join(DAYS_IN)}.")
        chosen = named[0] if unit is None else unit.lower().removesuffix("s") + "s"
        if chosen not in DAYS_IN:
            raise UsageError(f"the unit cannot be {unit!r}. Choose from: {', '.join(DAYS_IN)}.")
        if named and chosen not in named:
            says = f"is marked {self.table.units[column]}" if stated else f"is named {column}"
            warn(f"The column {says}, but is read in {chosen} as --unit says.")
        elif stated and unit is None and _units_in(column) not in ([], stated):
            raise UsageError(f"{column} is marked {self.table.units[column]}. Say which holds with --unit.")
        for other in self.unused_of(Kind.UNIT):
            if all(_units_in(text) == [chosen] and not scale_in(text) for text in self.table.coded(other)[1]):
                self.use("unit", other)
        return DAYS_IN[chosen] / YEAR


def _units_in(text: str) -> list[str]:
    return [name for name in DAYS_IN if re.search(rf"(?<![a-z]){name[:-1]}s?(?![a-z])", _words(text))]


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def number_list(option: str, given: str | float | Iterable[str | float] | None) -> Sequence[float]:
    """An option's numbers, given as `1,2,3`, one number or a list. None may be negative."""
    items = [] if given is None else [given] if isinstance(given, str | int | float) else given
    parts = [part.strip() for item in items for part in str(item).split(",")]
    numbers = [
        number for part in parts if (number := parse_number(part)) is not None and 0 <= number < LARGEST
    ]
    if len(numbers) < len(parts):
        raise UsageError(
            f"{option} takes numbers of 0 or more, separated by commas, not {','.join(parts)!r}."
        )
    return numbers
