"""One NHIS file as NCHS's variables and codes, whatever format it came in."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from healthindex.errors import Finding, Severity
from healthindex.findings import LISTED_REPEATS, capped
from healthindex.schemas.codebook import Variable
from healthindex.sources.declaration import InputFile
from healthindex.sources.nhis.fixed_width import Records, read_fixed_width, shifted_lines
from healthindex.sources.nhis.variables import KIND_LABELS, Position, variables
from healthindex.tables.reading import InputTable, read_table
from healthindex.tables.unpacking import named_faults

# The tapes of 1985-96 mark some unknown values with this.
_TAPE_UNKNOWN = "&"
_FLOAT32_EXACT = 2**24
_WIDEST_RECORD = 4096


@dataclass(eq=False)
class RawFile:
    name: str
    kind: str
    year: int
    # One column a variable that the file has: numbers with NaN for blank, or text for an identifier.
    frame: pd.DataFrame
    lines: np.ndarray
    # By variable, the rows whose cell was not a number. They are NaN in `frame` and have a finding.
    unreadable: dict[str, np.ndarray] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # The shape of each line, and the positions used, for a fixed-width file.
    records: Records | None = None
    positions: dict[str, Position] = field(default_factory=dict)
    shifted_lines: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @property
    def label(self) -> str:
        return f"{self.year} {KIND_LABELS[self.kind]} file"

    @property
    def expected(self) -> tuple[Variable, ...]:
        return variables(self.kind, self.year)

    @property
    def present(self) -> list[Variable]:
        """Each variable that the file has, once."""
        first: dict[str, Variable] = {}
        return [
            each
            for each in self.expected
            if each.name in self.frame and first.setdefault(each.name, each) is each
        ]

    def variable(self, field_name: str) -> Variable | None:
        return next((each for each in self.present if each.field == field_name), None)

    def values(self, field_name: str) -> np.ndarray | None:
        variable = self.variable(field_name)
        return self.frame[variable.name].to_numpy() if variable else None

    @property
    def id_variables(self) -> list[Variable]:
        return [each for each in self.expected if each.field == "id"]

    @property
    def key_digits(self) -> int:
        return sum(_digits(each) for each in self.id_variables) + 2 * (self.year < 1997)

    @cached_property
    def key(self) -> pd.Index | None:
        """The identifiers joined: one whole number, or text from 2019. None for an extract without them."""
        parts = self.id_variables
        if any(part.name not in self.frame for part in parts):
            return None
        if self.frame[[part.name for part in parts]].isna().all(axis=None):
            return None
        if parts[0].is_text:
            return pd.Index(self.frame[parts[0].name])
        # The 1992 file holds two processing years, each with its own numbering.
        key = _whole(self.frame["YEAR"]) % 100 if self.year < 1997 else np.int64(0)
        for part in parts:
            key = key * 10 ** _digits(part) + _whole(self.frame[part.name])
        return pd.Index(key)

    def shown(self, name: str, row: int) -> str:
        value = self.frame[name].iloc[row]
        return "" if pd.isna(value) else value if isinstance(value, str) else f"{value:.15g}"

    def shown_key(self, row: int) -> str:
        return " ".join(self.shown(part.name, row) for part in self.id_variables)

    def report(
        self, mask: Any, check: str, message: str, name: str | None = None, allowed: str | None = None,
        *, severity: Severity = "error", value: Any = None,
    ) -> list[Finding]:  # fmt: skip
        """A finding for each of the first rows of the mask, then a count. `value(row)` is what to show."""
        rows = np.flatnonzero(mask)
        shown = value or (lambda row: self.shown(name, row) if name else None)
        listed = [
            Finding(severity, check, message, self.name, int(self.lines[row]), name, shown(row), allowed)
            for row in rows[:LISTED_REPEATS]
        ]
        return capped(listed, len(rows))

    def rows(self, positions: Any) -> np.ndarray:
        """A mask that is true at these rows."""
        mask = np.zeros(len(self.lines), bool)
        mask[positions] = True
        return mask


def _digits(variable: Variable) -> int:
    return len(str(variable.codes[-1].high)) if variable.codes else 0


def _whole(values: pd.Series) -> np.ndarray:
    return np.nan_to_num(values.to_numpy()).clip(0, 1e10).astype(np.int64)


def can_be_read(file: InputFile) -> bool:
    """It is one of NCHS's files of records, and if of fixed width, its positions are known."""
    return file.kind in KIND_LABELS and file.details.get("positions") != {}


def read_raw(file: InputFile) -> RawFile:
    """The variables that healthindex uses. Cells that are not numbers are findings, not exceptions."""
    details: dict[str, Any] = dict(file.details)
    wanted = variables(file.kind, file.years[0])
    if "positions" not in details:
        names = [name for variable in wanted for name in (variable.name, *variable.aliases)]
        return _from_table(file, read_table(file.source, columns=list(dict.fromkeys(names))))
    name, positions = file.source.name, details["positions"]
    text = [variable.name for variable in wanted if variable.is_text]
    with file.source.open() as stream, named_faults(name):
        records = read_fixed_width(
            stream, positions, text=text, record_length=details["record_length"], name=name
        )
    raw = RawFile(
        name, file.kind, file.years[0], records.frame, records.lines, records=records, positions=positions
    )
    if not records.ends_in_blank.all() and len(lengths := np.unique(records.lengths)) > 1:
        with file.source.open() as stream, named_faults(name):
            raw.shifted_lines = shifted_lines(stream, min(int(lengths[-1]), _WIDEST_RECORD))
    for variable in raw.present:
        cells = records.unreadable.get(variable.name)
        if cells is not None and len(cells):
            raw.unreadable[variable.name] = cells.index.to_numpy()
            unknown = cells.str.contains(_TAPE_UNKNOWN, regex=False) & _may_be_unknown(raw, variable)
            _note_tape_unknowns(raw, variable, cells.index[unknown])
            faulty = raw.rows(cells.index[~unknown])
            message = "This is not a number."
            raw.findings += raw.report(
                faulty, "number", message, variable.name, variable.allowed, value=cells.get
            )
    return raw


def _from_table(file: InputFile, table: InputTable) -> RawFile:
    raw = RawFile(file.source.name, file.kind, file.years[0], pd.DataFrame(), table.lines)
    columns: dict[str, Any] = {}
    for variable in raw.expected:
        column = table.find(variable.name, *variable.aliases)
        if column is None or variable.name in columns:
            continue
        if variable.is_text:
            columns[variable.name] = table.text(column, missing=("NA",))
            continue
        numbers, faults = table.numbers_and_faults(column)
        if faults:
            codes, texts = table.coded(column)
            tape = [text for text in texts if _TAPE_UNKNOWN in text and _may_be_unknown(raw, variable)]
            numbers, faults = table.numbers_and_faults(column, missing=tape)
            _note_tape_unknowns(
                raw, variable, np.flatnonzero(np.isin(codes, [texts.index(each) for each in tape]))
            )
            raw.unreadable[variable.name] = np.flatnonzero(np.isnan(numbers) & (codes >= 0))
            raw.findings += faults
        columns[variable.name] = numbers if variable.field == "weight" else _narrowed(numbers)
    raw.frame = pd.DataFrame(columns, index=pd.RangeIndex(len(table)), copy=False)
    raw.findings += table.notes
    return raw


def _narrowed(numbers: np.ndarray) -> np.ndarray:
    """Half the memory, where nothing is lost."""
    narrow = numbers.clip(-_FLOAT32_EXACT, _FLOAT32_EXACT).astype(np.float32)
    return narrow if np.array_equal(narrow, numbers, equal_nan=True) else numbers


def _may_be_unknown(raw: RawFile, variable: Variable) -> bool:
    return raw.year < 1997 and (variable.blank != "error" or variable.field in ("age", "sex"))


def _note_tape_unknowns(raw: RawFile, variable: Variable, rows: Any) -> None:
    if len(rows):
        message = f"{len(rows):,} value(s) hold {_TAPE_UNKNOWN} and count as missing. The first is here."
        place = (raw.name, int(raw.lines[rows[0]]), variable.name)
        raw.findings.append(
            Finding("warning", "missing_value", message, *place, _TAPE_UNKNOWN, count=len(rows))
        )
