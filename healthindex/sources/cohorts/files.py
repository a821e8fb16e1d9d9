"""One file of a cohort: its columns by role, their cells as codes and times, and its faults."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from healthindex.errors import Finding, Severity
from healthindex.findings import Findings
from healthindex.sources.cohorts.roles import ALIASES
from healthindex.sources.cohorts.spec import CohortSpec
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.column_kinds import Kind, kind_of
from healthindex.tables.labels import BLANK, label_key, usual_spellings, without_point_zero
from healthindex.tables.reading import InputTable, ReadOptions, read_table
from healthindex.tables.roles import IGNORE, Reading, Roles
from healthindex.tables.values import MISSING_WORDS, decimal_marks, name_key, parse_date, parse_number
from healthindex.tables.values.dates import possible_orders

TableSource: TypeAlias = ByteSource | str | Path | pd.DataFrame

_FEW_VALUES, _SAMPLED_ROWS = 200, 3000
# The checks that set rows aside, with their reasons.
_LEFT_OUT = {
    "no_state": "no state",
    "single_visit": "one visit only",
    "repeated_row": "repeats",
    "outside_follow_up": "outside follow-up",
    "outside_period": "outside since and until",
    "outside_enrolment": "outside enrolment",
}


@dataclass
class CohortFile:
    """Rows are known by their position in the file. Faults are gathered in `findings`, not raised."""

    table: InputTable
    spec: CohortSpec
    findings: Findings = field(default_factory=Findings)
    # Columns that were given a role by their values, under a name that is not the role's usual one.
    chosen: dict[str, str] = field(default_factory=dict)
    # What stands for the times of spells that lack them: "lengths", "starts and lengths" or "ends".
    times_are: str | None = None
    _kinds: dict[str, Kind | None] = field(default_factory=dict)
    _persons: dict[str, tuple[np.ndarray, pd.Index]] = field(default_factory=dict)

    @classmethod
    def read(cls, source: TableSource, spec: CohortSpec, *, whole: bool = True) -> Self:
        """Unless `whole`, only columns that have a role are kept: claims come with hundreds."""
        names = [*spec.by, *(name for role in ALIASES for name in _names(role, spec))]
        options = ReadOptions(**spec.read_options)
        return cls(read_table(source, columns=None if whole else names, options=options), spec)

    @cached_property
    def roles(self) -> Roles:
        """The record of used columns. A role that is given no name dismisses the column of its usual name."""
        columns = self.spec.columns
        dismissed = [name for role in ALIASES if columns.get(role) == () for name in (role, *ALIASES[role])]
        found = [name for name in (*ignored_names(self.spec), *dismissed) if self.table.find(name)]
        return Roles(self.table, ALIASES, {IGNORE: found})

    def column(self, role: str) -> str | None:
        names = _names(role, self.spec)
        return self.chosen.get(role) or (self.table.find(*names) if names else None)

    def spare(self, *names: str) -> str | None:
        """The first of these columns that the user has neither dismissed nor named for something."""
        given = {*self.spec.by, *ignored_names(self.spec), *chain(*self.spec.columns.values())}
        taken = set(map(name_key, given))
        return next(
            (found for name in names if name_key(name) not in taken and (found := self.table.find(name))),
            None,
        )

    def choose(self, role: str, column: str | None) -> None:
        """Give a column to a role that has none, and of which the user has said nothing."""
        if column and role not in self.spec.columns and self.column(role) is None:
            self.chosen[role] = column

    def use(self, role: str, column: str | None) -> None:
        self.roles.use(role, column)

    def has_used(self, *roles: str) -> bool:
        return not self.roles.reading("").columns.keys().isdisjoint(roles)

    def unused_of(self, *kinds: Kind) -> list[str]:
        """Columns of these kinds, or of any, that are neither used, dismissed nor asked about already."""
        roles = self.roles
        asked = {finding.field for finding in self.findings if finding.check == "unused_column"}
        spare = [
            name for name in roles.unused if name in self.table.saved and name not in roles.ignored | asked
        ]
        return [name for name in spare if not kinds or self._kind(name) in kinds]

    def has_few_values(self, column: str) -> bool:
        """Flags and states have few. Reading every cell of a long column of measurements would be slow."""
        return not self.table.has_more_values(column, _FEW_VALUES)

    @cached_property
    def sample(self) -> "CohortFile":
        """All the rows of persons taken evenly from a long file, to judge columns by."""
        step = len(self.table) // _SAMPLED_ROWS
        if step < 2 or self.column("person_id") is None:
            return self
        return CohortFile(self.table.select(self.person_codes()[0] % step == 0), self.spec)

    def _kind(self, column: str) -> Kind | None:
        if column not in self._kinds:
            judged = self if self.has_few_values(column) else self.sample
            self._kinds[column] = kind_of(judged.table, column)
        return self._kinds[column]

    def ask(self, column: str, advice: str, holds: str | None = None) -> None:
        """An error about an unused column, which ends with how this user would dismiss it."""
        question = self.roles.question(column, advice, holds)
        message = question.message.rpartition(f"--column {IGNORE}=")[0]
        dismissal = self.spec.setting(f"columns.{IGNORE}", column)
        self.findings.append(replace(question, message=f"{message}{dismissal}."))

    def reading(self, taken_for: str) -> Reading:
        left_out = {
            _LEFT_OUT[found.check]: found.count for found in self.findings if found.check in _LEFT_OUT
        }
        reading = self.roles.reading(taken_for)
        return replace(reading, left_out=reading.left_out | left_out)

    def times(self, column: str) -> np.ndarray:
        """Any column's numbers, or its dates as days, to judge it by. Other cells are NaN, and no fault."""
        codes, texts = self.table.coded(column, missing=MISSING_WORDS)
        options = self.table.options
        if self.table.holds_dates(column):
            order = options.date_order or min(possible_orders(texts), default=None)
            values = [day and day.toordinal() for day in (parse_date(text, order) for text in texts)]
            return np.array([*values, None], dtype=float)[codes]
        mark = options.decimal or next(
            iter(decimal_marks(texts[:1000])), "," if self.table.separator == ";" else "."
        )
        return np.array([*(parse_number(text, mark) for text in texts), None], dtype=float)[codes]

    def require(self, role: str) -> None:
        if self.column(role) is None:
            missing = self.table.missing_column(*(self.spec.columns.get(role) or (role,)))
            advice = f" Name the column with {self.spec.setting(f'columns.{role}', 'NAME')}."
            self.note("missing_column", missing.message + advice, "error")

    def note(self, check: str, message: str, severity: Severity = "warning", count: int = 1) -> None:
        self.findings.append(Finding(severity, check, message, self.table.name, count=count))

    def refuse(
        self,
        rows: Any,
        role: str,
        check: str,
        message: str,
        allowed: str | None = None,
        *,
        is_column: bool = False,
    ) -> None:
        """An error at each of these rows. `role` may also be a column's name."""
        if len(rows):
            mask = np.zeros(len(self.table), dtype=bool)
            mask[rows] = True
            column = self.column(role) if role in ALIASES and not is_column else role
            self.findings += self.table.findings(mask, column, check, message, allowed)

    def remark(self, rows: Any, check: str, message: str, severity: Severity = "warning") -> None:
        """One finding for all these rows, at the first of them. `message` has a place for their number."""
        if len(rows):
            line, text = int(self.table.lines[np.min(rows)]), message.replace("{}", f"{len(rows):,}", 1)
            self.findings.append(Finding(severity, check, text, self.table.name, line, count=len(rows)))

    def holds_dates(self, role: str) -> bool | None:
        """None where the column is absent or empty."""
        column = self.column(role)
        if column is None or not self.table.first_texts(column, 1):
            return None
        return self.table.holds_dates(column)

    def values(self, role: str, *, dates: bool = False) -> np.ndarray:
        """Numbers, or dates as days from 1970. NaN where a cell is empty or cannot be read."""
        column = self.column(role)
        if column is not None and not dates:
            numbers, faults = self.table.numbers_and_faults(column)
            self.findings += faults
            return numbers
        with self.findings.gathering():
            if column is not None:
                days = self.table.dates(column)
                return np.where(np.isnat(days), np.nan, days.view(np.int64))
        return np.full(len(self.table), np.nan)

    def labels(self, column: str | None, missing: Collection[str] = ()) -> pd.Categorical:
        """Sorted labels. Of spellings that differ in case only, or as 1 and 1.0 do, the commonest stands."""
        if column is None:
            return pd.Categorical.from_codes(np.full(len(self.table), -1, np.int8), pd.Index([], dtype="str"))
        codes, texts = self.table.coded(column, missing=missing)
        usual = usual_spellings(codes, texts)
        keys = {key: code for code, key in enumerate(sorted(usual))}
        recode = np.array([*(keys[label_key(text)] for text in texts), -1], np.int32)
        names = pd.Index([without_point_zero(usual[key]) for key in keys], dtype="str")
        return pd.Categorical.from_codes(recode[codes], names)

    def groups(self, column: str) -> pd.Categorical:
        labels = self.labels(column)
        blank = np.flatnonzero(labels.codes < 0)
        self.remark(blank, "blank_group", f"{{}} rows have no {column}, and form the group {BLANK}.")
        return labels.set_categories(labels.categories.union([BLANK])).fillna(BLANK) if len(blank) else labels

    def person_codes(self, ids: pd.Index | None = None) -> tuple[np.ndarray, pd.Index]:
        """Each row's position among `ids`, or among this file's own, sorted; -1 where it has none."""
        codes, own = self._persons_in(str(self.column("person_id")))
        return (
            (codes, own)
            if ids is None
            else (np.append(ids.get_indexer(own), -1).astype(np.int32)[codes], ids)
        )

    def _persons_in(self, column: str) -> tuple[np.ndarray, pd.Index]:
        if column not in self._persons:
            codes, texts = self.table.coded(column, missing=MISSING_WORDS)
            written = pd.Index(texts, dtype="str").str.replace(r"^([0-9]+)\.0$", r"\1", regex=True)
            positions, ids = written.factorize(sort=True)
            self._persons[column] = np.append(positions, -1).astype(np.int32)[codes], ids
        codes, ids = self._persons[column]
        return codes.copy(), ids


def ignored_names(spec: CohortSpec) -> list[str]:
    """A name with a comma may be one column's, or a list of several."""
    given = spec.columns.get(IGNORE, ())
    return [*given, *(part.strip() for name in given if "," in name for part in name.split(","))]


def _names(role: str, spec: CohortSpec) -> tuple[str, ...]:
    """The names that a role's column may have. One that is given for another role is not among them."""
    taken = {name_key(name) for other, names in spec.columns.items() if other != role for name in names}
    taken |= set(map(name_key, ignored_names(spec)))
    standard = tuple(name for name in (role, *ALIASES[role]) if name_key(name) not in taken or role == "age")
    if role == "person_id":
        # A second file may have the standard name where the first has not.
        return (*spec.columns.get(role, ()), *standard)
    return spec.columns.get(role, standard)
