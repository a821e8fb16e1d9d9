"""One year's records of one BRFSS file, still in CDC's codes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from healthindex.errors import Finding, Severity
from healthindex.findings import LISTED_REPEATS, capped
from healthindex.schemas.codebook import Variable
from healthindex.schemas.places import AREA_OF_FIPS, place_name
from healthindex.sources.brfss.columns import Columns, from_table, from_text, from_transport
from healthindex.sources.brfss.recognise import TEXT, TRANSPORT
from healthindex.sources.brfss.variables import layouts, variables
from healthindex.sources.declaration import InputFile

_STRATA_A_STATE = 10_000


@dataclass(eq=False)
class RawFile:
    name: str
    year: int
    # One column a field, such as `age`, with NaN for blank. The index is each record's row in `columns`.
    frame: pd.DataFrame
    # The variable that each field was read from.
    variables: dict[str, Variable]
    columns: Columns

    def report(
        self, rows: Any, check: str, message: str, field: str | None = None, allowed: str | None = None,
        severity: Severity = "error",
    ) -> list[Finding]:  # fmt: skip
        """A finding for each of the first of these rows, then a count."""
        name = self.variables[field].name if field else None
        listed = [
            Finding(
                severity, check, message, self.name, int(self.columns.lines[row]), name,
                self._shown(name, row) if name else None, allowed,
            )
            for row in rows[:LISTED_REPEATS]
        ]  # fmt: skip
        return capped(listed, len(rows))

    def _shown(self, name: str, row: int) -> str:
        if not np.isnan(value := self.columns.numbers[name][row]):
            return f"{value:.15g}"
        return str(self.columns.unreadable.get(name, {}).get(row, ""))[:80]


def read_raw(file: InputFile, year: int) -> RawFile:
    details: dict[str, Any] = dict(file.details)
    if details["reader"] == TEXT:
        columns = from_text(file.source, layouts()[year])
    else:
        read = from_transport if details["reader"] == TRANSPORT else from_table
        columns = read(file.source, [*(variable.name for variable in variables(year)), "YEAR"])
        _add_state(columns, file.source.name)
    rows = np.arange(len(columns.lines))
    identifier = _identifier(columns, year, details["held"])
    if others := set(details["held"]) - {year}:
        years = columns.years_in(identifier.name) if identifier else columns.numbers["YEAR"]
        rows = rows[~np.isin(years, list(others))]
    used = {"id": identifier} if identifier else {}
    for variable in variables(year):
        if variable.field not in (*used, "id") and _is_filled(columns, variable.name, rows):
            used[variable.field] = variable
    frame = pd.DataFrame({field: columns.numbers[each.name] for field, each in used.items()}, copy=False)
    return RawFile(
        file.source.name, year, frame if len(rows) == len(frame) else frame.reindex(rows), used, columns
    )


def _add_state(columns: Columns, name: str) -> None:
    """One state's own copy may leave out _STATE. CDC's strata begin with the state's code."""
    if "_STATE" in columns.numbers or "_STSTR" not in columns.numbers:
        return
    states = columns.numbers["_STSTR"] // _STRATA_A_STATE
    if len(codes := np.unique(states)) == 1 and codes[0] in AREA_OF_FIPS:
        columns.numbers["_STATE"] = states
        place = place_name(AREA_OF_FIPS[int(codes[0])].code)
        message = f"There is no _STATE. The records are taken for {place}'s, whose code begins every _STSTR."
        columns.notes = [*columns.notes, Finding("warning", "missing_column", message, name)]


def _identifier(columns: Columns, year: int, held: list[int]) -> Variable | None:
    """The variable that numbers most records within their year."""
    for variable in variables(year):
        if variable.field == "id" and variable.name in columns.numbers:
            numbered = np.isin(columns.years_in(variable.name), held)
            if numbered.mean() > 0.5:
                return variable
    return None


def _is_filled(columns: Columns, name: str, rows: np.ndarray) -> bool:
    """A file of several years has a column for each year's name of a variable, blank in the other years."""
    if name not in columns.numbers:
        return False
    has_words = name in columns.unreadable and columns.unreadable[name].index.isin(rows).any()
    return bool(has_words or not np.isnan(columns.numbers[name][rows]).all())
