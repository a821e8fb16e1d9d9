"""A user's table: its columns by any spelling of their names, and their cells as values."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthindex.errors import DataError, Finding, Severity
from healthindex.estimators.age_groups import AgeGroup
from healthindex.findings import LISTED_REPEATS, capped, warn
from healthindex.tables import columns as parsers
from healthindex.tables.header import column_labels
from healthindex.tables.options import ReadOptions
from healthindex.tables.units import Scale, scale_in, without_scale
from healthindex.tables.values import MISSING_WORDS, cell_text, is_number, name_key, trim
from healthindex.tables.values.cells import cell_texts
from healthindex.tables.values.dates import date_readings

# A column with more distinct values holds identifiers or measurements, and is slow to go through whole.
MANY_VALUES = 10_000

_LISTED_COLUMNS = 30


@dataclass(frozen=True, eq=False)
class InputTable:
    """Parsers raise DataError with the line of each cell that they cannot read."""

    name: str
    # The columns that were asked for, cell for cell as saved. A CSV file's text is mostly categorical.
    saved: pd.DataFrame
    # Each row's line in the file or row in the sheet; its number from 1 in formats without lines.
    lines: np.ndarray
    # Every column's label, whether it was read or not, and its name in the file.
    header: Mapping[str, str]
    options: ReadOptions
    # What was left out or assumed. The warnings among them have been issued.
    notes: list[Finding] = field(default_factory=list)
    # The separator of a text file; "" for a workbook; None where the format has types.
    separator: str | None = None
    # The first rows of all columns, as evidence of how the file writes numbers and dates.
    sample: Sequence[Sequence[str]] = ()
    # What a row of units under the header says of each column.
    units: Mapping[str, str] = field(default_factory=dict)
    # The line and text of each title, comment and note.
    margins: Sequence[tuple[int, str]] = ()
    # The total row that was left out from under the table, as a table of its own.
    total: "InputTable | None" = None
    # What a Stata or SPSS file calls each code, by the column's name in the file. Cells hold the codes.
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @classmethod
    def of_columns(
        cls, name: str, header: Sequence[str], columns: Mapping[int, pd.Series], lines: np.ndarray,
        options: ReadOptions, *, notes: Iterable[Finding] = (), units: Mapping[int, str] | None = None,
        total: tuple[int, list[Any]] | None = None, **details: Any,
    ) -> Self:  # fmt: skip
        """From columns by position. One with neither a name nor a value is left out."""
        labels = column_labels(header)
        blank = {
            at
            for at, cells in columns.items()
            if not header[at] and not any(map(cell_text, distinct_cells(cells)[1]))
        }
        kept = {labels[at]: cells for at, cells in columns.items() if at not in blank}
        names = {label: header[at] for at, label in enumerate(labels) if header[at] or label in kept}
        saved = pd.DataFrame(kept, index=pd.RangeIndex(len(lines)), copy=False)
        details["units"] = {labels[at]: unit for at, unit in (units or {}).items() if at < len(labels)}
        if total:
            cells = {label: [cell] for label, cell in zip(labels, total[1], strict=False) if label in kept}
            row = pd.DataFrame(cells, dtype=object)
            details["total"] = cls(name, row, np.array([total[0]]), names, options, **details)
        table = cls(name, saved, lines, names, options, **details)
        for note in notes:
            table._note(note)
        return table

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        return list(self.saved.columns)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Trimmed text or NA, and typed columns as they are. For a long table, `coded` is far leaner."""
        columns = {
            label: cells if _is_typed(cells) else self.text(label) for label, cells in self.saved.items()
        }
        return pd.DataFrame(columns, index=self.saved.index, copy=False)

    def select(self, mask: Any) -> Self:
        """The rows where the mask is true, with their lines."""
        keep = np.asarray(mask, bool)
        return replace(self, saved=self.saved[keep].reset_index(drop=True), lines=self.lines[keep])

    def find(self, name: str, *aliases: str) -> str | None:
        """The column of the first of these names that the table has, whatever its case and punctuation."""
        for wanted in (name, *aliases):
            labels = self._labels_by_key.get(name_key(wanted), [])
            # A life table has both lx and Lx.
            labels = [label for label in labels if self.header[label] == wanted] or labels
            if any(not self.text(label).equals(self.text(labels[0])) for label in labels[1:]):
                message = (
                    f"{len(labels)} columns have this name, and their values differ. Rename or remove one."
                )
                raise DataError(Finding("error", "duplicate_column", message, self.name, field=wanted))
            if labels or wanted in self.saved.columns:
                return labels[0] if labels else wanted
        return None

    @cached_property
    def _labels_by_key(self) -> dict[str, list[str]]:
        labels: dict[str, list[str]] = {}
        for label in self.columns:
            labels.setdefault(name_key(self.header[label]), []).append(label)
        # `population (thousands)` is the population, but `deaths per 1,000` are not the deaths.
        for label in self.columns:
            if (scale := scale_in(self.header[label])) and scale.factor > 1:
                labels.setdefault(name_key(without_scale(self.header[label])), [label])
        return labels

    def require(self, name: str, *aliases: str) -> str:
        if (label := self.find(name, *aliases)) is not None:
            return label
        raise DataError(self.missing_column(name, *aliases))

    def missing_column(self, name: str, *aliases: str) -> Finding:
        labels = {label.lower(): label for label in self.header}
        message = f"There is no column named {' or '.join(map(repr, (name, *aliases)))}."
        if close := get_close_matches(name.lower(), labels, 1, 0.75):
            message += f" Did you mean {labels[close[0]]!r}?"
        listed = ", ".join(repr(label[:60]) for label in list(self.header)[:_LISTED_COLUMNS])
        message += f" The columns are: {listed}{', ...' if len(labels) > _LISTED_COLUMNS else ''}."
        if len(labels) == 1 and self.separator:
            message += " If there should be several, give --separator."
        return Finding("error", "missing_column", message, self.name)

    def coded(self, column: str, *, missing: Collection[str] = ()) -> tuple[np.ndarray, list[str]]:
        """Each row's position in a list of the column's distinct texts; -1 where it is empty or `missing`."""
        codes, values = distinct_cells(self.saved[column])
        absent = {"", *(word.lower() for word in missing)}
        positions: dict[str, int] = {}
        texts = cell_texts(values)
        if len(set(texts)) == len(texts) and absent.isdisjoint(map(str.lower, texts)):
            return codes.astype(np.int32), texts
        merged = [
            -1 if text.lower() in absent else positions.setdefault(text, len(positions)) for text in texts
        ]
        return np.array([*merged, -1], np.int32)[codes], list(positions)

    def text(self, column: str, *, missing: Collection[str] = ()) -> pd.Series:
        """Trimmed text, NA where empty. A typed 3.0 is "3". The word NA stays unless it is in `missing`."""
        codes, texts = self.coded(column, missing=missing)
        return pd.Series(pd.array(texts, dtype="str").take(codes, allow_fill=True), name=column)

    def scale(self, column: str) -> Scale | None:
        """What the row of units, or else the column's name, says that its numbers are counted in."""
        return scale_in(self.units.get(column, "")) or scale_in(self.header.get(column, ""))

    def numbers(self, column: str, *, missing: Collection[str] = ()) -> np.ndarray:
        """Floats, with any `scale` applied. NaN for an empty cell, NA and its like, and `missing` words."""
        numbers, faults = self.numbers_and_faults(column, missing=missing)
        if faults:
            raise DataError(faults)
        return numbers

    def numbers_and_faults(
        self, column: str, *, missing: Collection[str] = ()
    ) -> tuple[np.ndarray, list[Finding]]:
        """As `numbers`, but a cell that is no number is NaN and has a finding."""
        numbers, faults = self.numbers_as_written(column, missing=missing)
        if (scale := self.scale(column)) is None:
            return numbers, faults
        if scale.factor > 1:
            message = f"Its numbers are multiplied by {scale.factor:,.0f}, since it says {scale.word!r}."
            self._note(Finding("warning", "scale", message, self.name, field=column))
            # 1.001 thousands must come to a whole 1001.
            return np.round(numbers * scale.factor, 6), faults
        codes, texts = self.coded(column)
        has_own_sign = np.array([*(text.endswith("%") for text in texts), False])[codes]
        return np.where(has_own_sign, numbers, numbers / round(1 / scale.factor)), faults

    def numbers_as_written(
        self, column: str, *, missing: Collection[str] = ()
    ) -> tuple[np.ndarray, list[Finding]]:
        """As `numbers_and_faults`, in the column's own scale."""
        cells = self.saved[column]
        if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_complex_dtype(cells):
            numbers = cells.to_numpy(float, na_value=np.nan, copy=True)
            faults = self.findings(np.isinf(numbers), column, "number", "This is not a finite number.")
            return np.where(np.isinf(numbers), np.nan, numbers), faults
        if self.separator and (numbers := _plain_numbers(cells, self.options.decimal, missing)) is not None:
            return numbers, []
        codes, values = self._values(column, missing)
        parsed = parsers.parse_numbers(
            values, self.options.decimal, self.separator, self._other_texts(column)
        )
        return np.array([*parsed.values, None], float)[codes], self._report(column, codes, parsed)

    def first_texts(self, column: str, count: int) -> list[str]:
        """The first distinct texts that are not missing. A column of many shows them in its first rows."""
        first = replace(self, saved=self.saved[[column]].head(MANY_VALUES), lines=self.lines[:MANY_VALUES])
        texts = first.coded(column, missing=MISSING_WORDS)[1]
        if len(texts) < count and len(first) < len(self):
            texts = self.coded(column, missing=MISSING_WORDS)[1]
        return texts[:count]

    def has_more_values(self, column: str, count: int) -> bool:
        """Whether a column has more distinct cells than this."""
        cells = self.saved[column]
        return any(len(distinct_cells(some)[1]) > count for some in (cells.head(2 * count), cells))

    def holds_dates(self, column: str) -> bool:
        """Whether the column is one of calendar dates, and not of numbers."""
        texts = self.first_texts(column, 1000)
        return sum(bool(date_readings(text)) for text in texts) > len(texts) / 2

    def dates(self, column: str) -> np.ndarray:
        """Days as datetime64[D]; NaT where missing."""
        codes, texts = self.coded(column, missing=MISSING_WORDS)
        parsed = parsers.parse_dates(texts, self.options.date_order, self._other_texts(column))
        if self.separator == "":
            parsers.doubt_converted_dates(texts, parsed)
        if faults := self._report(column, codes, parsed):
            raise DataError(faults)
        return np.array([*parsed.values, None], "datetime64[D]")[codes]

    def age_bands(self, column: str) -> list[AgeGroup | None]:
        """None for an empty cell or an age that is not stated. `all ages` and `total` are AgeGroup()."""
        codes, bands = self.coded_age_bands(column)
        return np.array(bands, object)[codes].tolist()

    def coded_age_bands(self, column: str) -> tuple[np.ndarray, list[AgeGroup | None]]:
        """Each row's position in a list of the column's `age_bands`."""
        codes, texts = self.coded(column, missing=MISSING_WORDS | parsers.UNSTATED_AGES)
        parsed = parsers.parse_bands(texts)
        if faults := self._report(column, codes, parsed):
            raise DataError(faults)
        return codes, [*parsed.values, None]

    def findings(
        self, mask: Any, column: str | None, check: str, message: str, allowed: str | None = None,
        *, severity: Severity = "error",
    ) -> list[Finding]:  # fmt: skip
        """A finding for each of the first rows where the mask is true, then a count of the others."""
        rows = np.flatnonzero(mask.to_numpy(bool, na_value=False) if isinstance(mask, pd.Series) else mask)
        listed = [
            Finding(
                severity,
                check,
                message,
                self.name,
                int(self.lines[row]),
                column,
                self._shown(column, row),
                allowed,
            )
            for row in rows[:LISTED_REPEATS]
        ]
        return capped(listed, len(rows))

    def _shown(self, column: str | None, row: int) -> str | None:
        if column not in self.saved.columns:
            return None
        cell = self.saved[column].iloc[row]
        return "" if pd.isna(cell) is True else cell_text(cell)[:80]

    def _values(self, column: str, missing: Collection[str]) -> tuple[np.ndarray, list[Any]]:
        """Like `coded`, but a workbook's numbers stay numbers: only text can be in doubt."""
        codes, values = distinct_cells(self.saved[column])
        absent = {"", *MISSING_WORDS, *(word.lower() for word in missing)}
        cells = [value if isinstance(value, int | float) else cell_text(value) for value in values]
        return codes, [None if isinstance(cell, str) and cell.lower() in absent else cell for cell in cells]

    def _other_texts(self, column: str) -> Iterator[str]:
        yield from {cell for row in self.sample for cell in row}
        for label, cells in self.saved.items():
            if label != column and not _is_typed(cells):
                yield from (
                    trim(value) for value in distinct_cells(cells)[1][:20_000] if isinstance(value, str)
                )

    def _report(self, column: str, codes: np.ndarray, parsed: parsers.Parsed) -> list[Finding]:
        """Issue the parser's warnings, and give its faults their lines."""
        faults = []
        for remark in parsed.remarks:
            mask = np.isin(codes, remark.positions)
            found = self.findings(mask, column, remark.check, remark.message, severity=remark.severity)
            if remark.severity == "error":
                faults += found[:1] if remark.once else found
            elif found:
                self._note(found[0])
        return faults

    def _note(self, note: Finding) -> None:
        if note not in self.notes:
            self.notes.append(note)
            if note.severity == "warning":
                warn(str(note))


def _plain_numbers(cells: pd.Series, decimal: str | None, missing: Collection[str]) -> np.ndarray | None:
    """All at once, where a text file's column has only gaps and numbers whose point is beyond doubt."""
    is_coded = isinstance(cells.dtype, pd.CategoricalDtype)
    if cells.empty or any(map(is_number, missing)):
        return None
    texts = pa.array(cells.cat.categories if is_coded else cells)
    if not (pa.types.is_string(texts.type) or pa.types.is_large_string(texts.type)) or texts.null_count:
        return None
    is_plain = pc.match_substring_regex(texts, r"^-?[0-9]{1,30}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?$")
    words = {word.lower() for word in pc.unique(texts.filter(pc.invert(is_plain))).to_pylist()}
    if not words <= {"", *MISSING_WORDS, *(word.lower() for word in missing)}:
        return None
    texts = pc.if_else(is_plain, texts, None)
    if decimal != "." and pc.any(pc.match_substring(texts, ".")).as_py():
        proves_point = pc.match_substring_regex(texts, r"\.([0-9]{1,2}|[0-9]{4,})$")
        if decimal == "," or not pc.any(proves_point).as_py():
            return None
    numbers = np.array(texts.cast(pa.float64()))
    return np.append(numbers, np.nan)[cells.cat.codes.to_numpy()] if is_coded else numbers


def _is_typed(cells: pd.Series) -> bool:
    return cells.dtype.kind in "biufM"


def distinct_cells(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the distinct values, or -1 for NA."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes = cells.cat.codes.to_numpy()
        used = np.zeros(len(cells.cat.categories) + 1, bool)
        used[codes] = True
        if used[:-1].all():
            return codes, cells.cat.categories.tolist()
    try:
        codes, values = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # lists and other cells that cannot be compared
        codes, values = pd.factorize(cells.astype(object).map(str, na_action="ignore"))
    return codes, [value.item() if isinstance(value, np.generic) else value for value in values.tolist()]
