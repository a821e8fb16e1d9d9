"""What every vital-statistics reader returns: the file's own rows, under common names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings
from healthindex.tables.reading import Grid, InputTable, ReadOptions
from healthindex.transforms.vital import WHOLE


@dataclass(frozen=True, eq=False)
class VitalFile:
    """One of the three frames is set. Each has `year`, `sex`, `age_start`, `age_end` and `line`."""

    name: str
    kind: str
    description: str
    row_count: int
    # Also role, part, deaths, unknown (why deaths is NaN), population and provisional.
    counts: pd.DataFrame | None = None
    # Also survivors, person_years, printed_expectancy and provisional.
    life_table: pd.DataFrame | None = None
    institutions: pd.DataFrame | None = None
    has_deaths: bool = False
    # Of a file in parts: a row that is left out is known to have no deaths.
    absent_is_zero: bool = False
    findings: list[Finding] = field(default_factory=list)
    # Why a sound table is not one year's for the whole United States. `calc` may still use it.
    not_national: list[Finding] = field(default_factory=list)
    synthetic: bool = False

    @property
    def supporting(self) -> bool:
        return self.life_table is None and not self.has_deaths

    @property
    def years(self) -> tuple[int, ...]:
        rows = self.life_table if self.counts is None else self.counts
        return () if rows is None else tuple(sorted(rows["year"].unique().tolist()))


def refusal(name: str, check: str, message: str, line: int | None = None) -> DataError:
    return DataError(Finding("error", check, message, name, line))


def require_rows(table: InputTable) -> None:
    if not len(table):
        raise refusal(table.name, "no_rows", "There are no rows under the header.")


def grid_table(
    grid: Grid, header: Sequence[str], positions: Sequence[int], options: ReadOptions
) -> InputTable:
    """Some rows of an odd layout as a table, so that their cells are parsed like any other's."""
    if not positions:
        raise refusal(grid.name, "no_rows", "There are no rows under the header. Download the file again.")
    rows, width = [grid.rows[at] for at in positions], len(header)
    lines = np.array([grid.lines[at] for at in positions])
    long = [line for line, row in zip(lines, rows, strict=True) if any(row[width:])]
    message = f"The row has more cells than the header's {width}. Download the file again."
    Findings(
        [Finding("error", "row_length", message, grid.name, int(line)) for line in long[:20]]
    ).stop_on_errors()
    cells = zip(*(row[:width] + [""] * (width - len(row)) for row in rows), strict=True)
    columns = {at: pd.Series(column, dtype=object) for at, column in enumerate(cells)}
    if not grid.separator and options.decimal is None:
        # A workbook's numbers were written out with a point.
        options = replace(options, decimal=".")
    return InputTable.of_columns(grid.name, header, columns, lines, options, separator=grid.separator)


def counts_frame(table: InputTable, **columns: object) -> pd.DataFrame:
    """Rows of counts, with the columns that a format does not have."""
    absent = {"part": WHOLE, "deaths": np.nan, "unknown": "", "population": np.nan, "provisional": False}
    return pd.DataFrame({"line": table.lines, **absent, **columns})


def title_above(grid: Grid, position: int) -> str:
    joint = ", " if grid.separator == "," else " "
    return " ".join(joint.join(filter(None, row)) for row in grid.rows[:position]).strip()
