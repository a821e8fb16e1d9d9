"""One vital-statistics file, checked and cut into its tables. Done once, however many years it holds."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings
from healthindex.sources.vital.cells import NO_YEAR, OF_A_WHOLE_COLUMN
from healthindex.sources.vital.checks import Columns, field_faults, table_faults, tables_by_key
from healthindex.sources.vital.people import People
from healthindex.sources.vital.raw import VitalFile
from healthindex.transforms.vital import WHOLE, parts_added_up

_KEYS = ["year", "place", "race", "sex"]
_FILES_KEPT = 256


@dataclass(frozen=True)
class PreparedFile:
    file: VitalFile
    # What concerns no one table, by year, with None for the whole file.
    findings: dict[int | None, list[Finding]]
    # The sound tables of each year, in order of age, and what is wrong with the others.
    tables: dict[int, dict[People, Columns]]
    faults: dict[int, dict[People, list[Finding]]]

    def findings_of(self, year: int) -> list[Finding]:
        return [*self.findings.get(None, ()), *self.findings.get(year, ())]

    def table(self, year: int, people: People) -> Columns | None:
        return self.tables.get(year, {}).get(people)


@lru_cache(maxsize=_FILES_KEPT)
def prepare(file: VitalFile) -> PreparedFile:
    """A fault costs only the table whose row has it."""
    rows, left_out = file.rows, file.left_out
    findings, faults = defaultdict(list), _faults_of_cells(file)
    for finding in file.findings:
        if finding.severity != "error":
            findings[finding.year].append(finding)
        elif finding.check == OF_A_WHOLE_COLUMN:
            raise DataError(finding)
    tables = tables_by_key(rows, _KEYS)
    may_lack_rows = bool(left_out and left_out.starts)
    for (year, *whose), one in tables.items():
        label = People(*whose).label(year) if year != NO_YEAR else ""
        faults[year, *whose] += table_faults(
            one, file.name, file.kind, label=label, may_lack_rows=may_lack_rows
        )
    if "part" in rows and (rows["part"] != WHOLE).any():
        tables = tables_by_key(parts_added_up(rows, left_out and left_out[:2]), _KEYS)
    sound: dict[int, dict[People, Columns]] = defaultdict(dict)
    faulty: dict[int, dict[People, list[Finding]]] = defaultdict(dict)
    for (year, *whose), one in tables.items():
        if found := faults[year, *whose]:
            faulty[int(year)][People(*whose)] = Findings(found).capped_by_kind()
        else:
            sound[int(year)][People(*whose)] = one
    return PreparedFile(file, dict(findings), dict(sound), dict(faulty))


def _faults_of_cells(file: VitalFile) -> dict[tuple, list[Finding]]:
    """By the key of the table that holds each. One line may hold cells of several years or sexes."""
    rows, faults = file.rows, defaultdict(list)
    unread = [finding for finding in file.findings if finding.severity == "error"]
    if found := [*unread, *field_faults(rows, file.name)]:
        keys: dict[int, set[tuple]] = defaultdict(set)
        named: pd.DataFrame = rows[rows["line"].isin([finding.line for finding in found])]
        for line, *key in named[["line", *_KEYS]].itertuples(index=False):
            keys[line].add(tuple(key))
        for finding in found:
            for key in keys[finding.line or 0]:
                if finding.year in (None, key[0]):
                    faults[key].append(replace(finding, year=int(key[0]) or None))
    return faults
