"""A `calc` table's cells as checked numbers. All faults are gathered before any is raised."""

import math
import re
from collections.abc import Iterable, Sequence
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
from healthindex.tables.reading import InputTable, ReadArguments, ReadOptions, read_table
from healthindex.tables.values import MISSING_WORDS, parse_number

TableArgument: TypeAlias = str | Path | pd.DataFrame

LARGEST = 1e15
# A column with more distinct values holds identifiers, and is slow to search for totals.
_MOST_LABELS = 10_000
_FREQUENCY_NAMES = ("frequency", "freq", "observed", "persons", "people", "respondents", "n", "count")
_TOTAL = re.compile(r"(sub-?|grand )?totals?\b.*|sum|all( \w+)?|overall|both( sexes)?", re.IGNORECASE)


class Cells:
    def __init__(self, source: TableArgument, read_options: ReadArguments) -> None:
        self.table: InputTable = read_table(source, options=ReadOptions(**read_options))
        self.faults = Findings()
        if len(self.table) == 0:
            raise DataError(f"{self.table.name} has a header and no rows.")

    def column(self, given: str | None, *usual: str) -> str | None:
        """The column that the user named, which must exist; else the first of the usual names, if any."""
        if given is not None:
            return self.table.require(given)
        return self.table.find(*usual) if usual else None

    def person(self, given: str | None = None) -> str | None:
        return self.column(given, "person_id", *ALIASES["person_id"])

    def frequency(
        self, given: str | None, measured: str, keys: Iterable[By], weight: str | None
    ) -> str | None:
        """The column of frequencies. A frequency table read as raw values would fit nonsense.

        It shows itself by listing each value of `measured` once for each combination of the `keys`.
        """
        table = self.table
        if given is not None:
            return table.require(given)
        key = [measured, *(column for names in keys for column in named_columns(table, names))]
        spare = [name for name in table.columns if name not in (*key, self.column(weight), self.person())]
        named = [found for name in _FREQUENCY_NAMES if (found := table.find(name)) and found in spare]
        if named and named[0] == table.find("frequency", "freq"):
            return named[0]
        listed = (
            not self.person() and not pd.DataFrame({c: table.coded(c)[0] for c in key}).duplicated().any()
        )
        if named and listed:
            warn(f"Read as a frequency table, with {named[0]} as each row's frequency.")
            return named[0]
        if named or (listed and spare and len(table) > 2):
            warn("Each row is read as one observation. If this is a frequency table, give --frequency.")
        return None

    def numbers(
        self,
        column: str,
        *,
        whole: bool = False,
        blank: bool = False,
        low: float = 0,
        high: float = LARGEST,
        missing: Sequence[str] = (),
    ) -> Floats:
        """NaN where a cell is empty or at fault. An empty one is a fault unless `blank`."""
        values, faults = self.table.numbers_and_faults(column, missing=missing)
        self.faults += faults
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

    def optional(self, column: str | None, default: float) -> Floats:
        return np.full(len(self.table), default) if column is None else self.numbers(column)

    def refuse(self, mask: Mask, column: str | None, message: str, allowed: str | None = None) -> None:
        self.faults += self.table.findings(mask, column, "value", message, allowed)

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
            self.table = self.table.select(~mask)

    def leave_out_missing(self, column: str, codes: Sequence[str] | str | None = None) -> None:
        """Empty cells, NA and its like, and the user's own `codes`."""
        given = codes.split(",") if isinstance(codes, str) else codes or ()
        words = {str(code).strip() for code in given}
        absent = self.table.coded(column, missing={*MISSING_WORDS, *words})[0] < 0
        if numbers := [number for word in words if (number := parse_number(word)) is not None]:
            absent |= np.isin(self.table.numbers_and_faults(column)[0], numbers)
        self.leave_out(absent, f"{column} is missing")

    def leave_out_totals(self, amount: str) -> None:
        """Rows that are labelled as totals, and do add up the others, would count everybody twice."""
        marked = np.zeros(len(self.table), dtype=bool)
        for column, cells in self.table.saved.items():
            if not pd.api.types.is_numeric_dtype(cells) and not _holds_identifiers(cells):
                codes, texts = self.table.coded(column)
                found = np.array([*(bool(_TOTAL.fullmatch(text)) for text in texts), False])[codes]
                marked |= found & ~found.all()
        values = np.nan_to_num(self.table.numbers_and_faults(amount)[0]) if marked.any() else None
        if values is None or marked.all() or not values[marked].mean() > 1.5 * values[~marked].mean() > 0:
            return
        times = values[marked].sum() / values[~marked].sum()
        if math.isclose(times, max(round(times), 1), rel_tol=2e-3):
            self.leave_out(marked, "a total repeats the other rows")
        elif values[marked].max() > values[~marked].max():
            line = self.table.lines[marked][0]
            warn(f"{self.table.name}, line {line} looks like a total but does not add up. It is counted.")

    def warn_of_codes(self, column: str, values: Floats) -> None:
        """Surveys write 99 or 999 for no answer, and one such value can dominate a fit."""
        for top in (99, 999, 9999):
            codes = (values >= top - 2) & (values <= top)
            if codes.any() and not ((values > 0.8 * top) & ~codes).any():
                found = ",".join(f"{code:g}" for code in np.unique(values[codes]))
                warn(f"{column} holds {found}, far above the rest. For codes, give --missing {found}.")


def _holds_identifiers(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, pd.CategoricalDtype) and len(cells.cat.categories) > _MOST_LABELS


def years_in(unit: str | None, column: str) -> float:
    """The length of `--unit` in years. Without one, the column's name must say it."""
    named = [name for name in DAYS_IN if re.search(rf"(?<![a-z]){name[:-1]}s?(?![a-z])", _words(column))]
    if unit is None and len(named) != 1:
        raise UsageError(f"give the unit of {column} with --unit: {', '.join(DAYS_IN)}.")
    chosen = named[0] if unit is None else unit.lower().removesuffix("s") + "s"
    if chosen not in DAYS_IN:
        raise UsageError(f"the unit cannot be {unit!r}. Choose from: {', '.join(DAYS_IN)}.")
    if named and chosen not in named:
        warn(f"The column is named {column}, but is read in {chosen} as --unit says.")
    return DAYS_IN[chosen] / YEAR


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
