"""One file of a cohort: its columns by role, their cells as codes and times, and its faults."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from healthindex.errors import Finding, Severity
from healthindex.findings import Findings
from healthindex.sources.cohorts.roles import ALIASES
from healthindex.sources.cohorts.spec import CohortSpec
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.labels import BLANK, label_key, usual_spellings, without_point_zero
from healthindex.tables.reading import InputTable, ReadOptions, read_table
from healthindex.tables.values import MISSING_WORDS, name_key

TableSource: TypeAlias = ByteSource | str | Path | pd.DataFrame


@dataclass
class CohortFile:
    """Rows are known by their position in the file. Faults are gathered in `findings`, not raised."""

    table: InputTable
    spec: CohortSpec
    findings: Findings = field(default_factory=Findings)

    @classmethod
    def read(cls, source: TableSource, spec: CohortSpec) -> Self:
        names = [*spec.by, *(name for role in ALIASES for name in _names(role, spec))]
        table = read_table(source, columns=names, options=ReadOptions(**spec.read_options))
        return cls(table, spec)

    def column(self, role: str) -> str | None:
        names = _names(role, self.spec)
        return self.table.find(*names) if names else None

    def require(self, role: str) -> None:
        if self.column(role) is None:
            missing = self.table.missing_column(*(self.spec.columns.get(role) or (role,)))
            advice = f" Name the column with {self.spec.setting(f'columns.{role}', 'NAME')}."
            self.note("missing_column", missing.message + advice, "error")

    def note(self, check: str, message: str, severity: Severity = "warning", count: int = 1) -> None:
        self.findings.append(Finding(severity, check, message, self.table.name, count=count))

    def refuse(self, rows: Any, role: str, check: str, message: str, allowed: str | None = None) -> None:
        """An error at each of these rows. `role` may also be a column's name."""
        if len(rows):
            mask = np.zeros(len(self.table), dtype=bool)
            mask[rows] = True
            column = self.column(role) if role in ALIASES else role
            self.findings += self.table.findings(mask, column, check, message, allowed)

    def remark(self, rows: Any, check: str, message: str, severity: Severity = "warning") -> None:
        """One finding for all these rows, at the first of them. `message` has a place for their number."""
        if len(rows):
            line, text = int(self.table.lines[np.min(rows)]), message.replace("{}", f"{len(rows):,}", 1)
            self.findings.append(Finding(severity, check, text, self.table.name, line, count=len(rows)))

    def holds_dates(self, role: str) -> bool | None:
        """None where the column is absent or empty."""
        column = self.column(role)
        if column is None or not self.table.coded(column, missing=MISSING_WORDS)[1]:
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
        codes, texts = self.table.coded(str(self.column("person_id")), missing=MISSING_WORDS)
        own = pd.Index(texts, dtype="str").str.replace(r"^([0-9]+)\.0$", r"\1", regex=True)
        ids = own.unique().sort_values() if ids is None else ids
        return np.append(ids.get_indexer(own), -1).astype(np.int32)[codes], ids


def _names(role: str, spec: CohortSpec) -> tuple[str, ...]:
    """The names that a role's column may have. One that is given for another role is not among them."""
    taken = {name_key(name) for other, names in spec.columns.items() if other != role for name in names}
    standard = tuple(name for name in (role, *ALIASES[role]) if name_key(name) not in taken or role == "age")
    if role == "person_id":
        # A second file may have the standard name where the first has not.
        return (*spec.columns.get(role, ()), *standard)
    return spec.columns.get(role, standard)
