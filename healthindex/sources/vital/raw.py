"""What every vital-statistics reader returns: the file's own rows, under common names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import NATION
from healthindex.tables.reading import Grid, InputTable, ReadOptions
from healthindex.tables.roles import Reading
from healthindex.transforms.vital import WHOLE

# What rows are of, unless their file says otherwise.
DEFAULT_KEYS = {"place": NATION, "race": ALL, "sex": ALL, "provisional": False, "says_open": True}


class LeftOutRows(NamedTuple):
    """What it means that a file has no row for an age."""

    least: int
    most: int
    # Where each band of a whole table starts; None if that is not known.
    starts: tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class VitalFile:
    """One of the three frames is set. Each has year, place, race, sex, age_start, age_end and line."""

    name: str
    kind: str
    description: str
    row_count: int
    # Also role, and the columns of `counts_frame`.
    counts: pd.DataFrame | None = None
    # Also provisional, says_open, and any of lx, Lx, qx and the other columns of a life table.
    life_table: pd.DataFrame | None = None
    institutions: pd.DataFrame | None = None
    has_deaths: bool = False
    left_out: LeftOutRows | None = None
    # The number of years whose deaths are added up in the rows of the last of them.
    pooled_years: int = 1
    # The names asked of `read_wonder` whose values are in `race`.
    kept_apart: tuple[str, ...] = ()
    # Whether the file says where its people live. If not, they are taken for the nation's.
    names_place: bool = True
    findings: list[Finding] = field(default_factory=list)
    # Why a sound table has no place in the warehouse. `calc` may still use it.
    not_for_a_run: list[Finding] = field(default_factory=list)
    synthetic: bool = False
    # How a user's own table was read.
    reading: Reading | None = None

    @property
    def supporting(self) -> bool:
        return self.life_table is None and not self.has_deaths

    @property
    def is_of_some_people(self) -> bool:
        """Limited by race or the like, so that no place's whole population fits it."""
        return self.kind == "wonder" and any(one.check == "limited_export" for one in self.not_for_a_run)

    @property
    def rows(self) -> pd.DataFrame:
        return next(rows for rows in (self.counts, self.life_table, self.institutions) if rows is not None)

    @cached_property
    def years(self) -> tuple[int, ...]:
        return () if self.institutions is not None else tuple(sorted(self.rows["year"].unique().tolist()))

    @cached_property
    def places(self) -> list[str]:
        return sorted(self.rows["place"].unique())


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
    long = [line for line, row in zip(lines, rows, strict=True) if len(row) > width and any(row[width:])]
    message = f"The row has more cells than the header's {width}. Download the file again."
    Findings(
        [Finding("error", "row_length", message, grid.name, int(line)) for line in long[:20]]
    ).stop_on_errors()
    cells = np.array([row if len(row) == width else (row + [""] * width)[:width] for row in rows], object)
    columns = {at: pd.Series(column, dtype=object) for at, column in enumerate(cells.T)}
    if not grid.separator and options.decimal is None:
        # A workbook's numbers were written out with a point.
        options = replace(options, decimal=".")
    return InputTable.of_columns(grid.name, header, columns, lines, options, separator=grid.separator)


def counts_frame(lines: np.ndarray, **columns: object) -> pd.DataFrame:
    """Rows of counts, with the columns that a format does not have."""
    absent = {"part": WHOLE, "deaths": np.nan, "unknown": "", "population": np.nan}
    hidden = dict.fromkeys(("hidden_least", "hidden_most", "hidden_share"), 0.0)
    return pd.DataFrame({"line": lines, **DEFAULT_KEYS, **absent, **hidden, **columns})


def title_above(grid: Grid, position: int) -> str:
    joint = ", " if grid.separator == "," else " "
    return " ".join(joint.join(filter(None, row)) for row in grid.rows[:position]).strip()
