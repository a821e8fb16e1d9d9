"""Which column of a user's table plays which role, and the record of how the table was read.

    roles = Roles(table, {"deaths": ("deaths", "dx"), "year": ("year",), "place": PLACE_COLUMN_NAMES})
    deaths = roles.require("deaths")      # the user's `columns={role: name}` first, then the usual names
    year = roles.find("year")             # None if there is none
    roles.use("by", *columns)             # columns that were chosen in some other way
    for column in roles.unused_of(Kind.PLACE): ...                 # judged by values too: use them,
    roles.stop_on_unused({Kind.EVENT: "Give --column status={}."})  # or stop and ask
    roles.left_out(3, "deaths is missing")
    return with_reading(frame, roles.reading("deaths and population by age"))

The user's names come from `table.options.columns`, which `columns=` and `--column ROLE=NAME` fill through
`ReadArguments` and `cli.options.reads_table`. A function that declares `columns` itself takes
`FileArguments` and passes `given=`. The role `ignore` answers "that column does not matter": it takes
several names, hides them from the usual names, and is never asked about.

`with_reading` puts plain data in `attrs["reading"]`, which `cli.output.print_frame` says on stderr. A run
stores `Reading.finding()`. A reader that returns no frame calls `Reading.report()`.

Scale words need no care: `InputTable.numbers` applies those in a header or a row of units, so that
`qx (per 1,000)` comes as a probability. `InputTable.scale` tells whether a column has one.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass

import pandas as pd

from healthindex.errors import DataError, Finding, UsageError
from healthindex.tables.column_kinds import Kind, kind_of
from healthindex.tables.input_table import InputTable
from healthindex.tables.options import ColumnNames
from healthindex.tables.units import scale_in, without_scale
from healthindex.tables.values import name_key

__all__ = ["IGNORE", "Kind", "Reading", "Roles", "gathered_readings", "with_reading"]

IGNORE = "ignore"
# What `ignore` calls the text above and under a table.
_NOTES = "notes"
_LISTED_UNUSED = 12
_ROWS_LEFT_OUT = {
    "title_row": "above the header",
    "units_row": "units or a rule",
    "header_row": "the header again",
    "comment_row": "comments",
    "notes_row": "notes",
    "footer_row": "notes",
    "total_row": "the total",
}


@dataclass(frozen=True)
class Reading:
    """How one table was read. `left_out` has the number of rows for each reason."""

    file: str
    taken_for: str
    columns: dict[str, str]
    unused: list[str]
    left_out: dict[str, int]
    scales: dict[str, str]

    def lines(self) -> list[str]:
        shown = {column: f"{column} ({word})" for column, word in self.scales.items()}
        roles = ", ".join(f"{role}={shown.get(column, column)}" for role, column in self.columns.items())
        rest = []
        if self.unused:
            more = len(self.unused) - _LISTED_UNUSED
            listed = ", ".join(self.unused[:_LISTED_UNUSED]) + (f" and {more:,} more" if more > 0 else "")
            rest.append(f"Not used: {listed}.")
        if self.left_out:
            counts = "; ".join(f"{count:,} ({why})" for why, count in self.left_out.items())
            rest.append(f"Rows left out: {counts}.")
        first = f"Read {self.file} as {self.taken_for}{': ' if roles else ''}{roles}."
        return [first, " ".join(rest)] if rest else [first]

    def report(self) -> None:
        """For a reader that returns no frame: hand this to any `gathered_readings` around the call."""
        _gathered.get([]).append(self)

    def finding(self, year: int | None = None) -> Finding:
        message = " ".join(self.lines()).replace(f"Read {self.file} as", "Read as", 1)
        return Finding("info", "reading", message, self.file, year=year)


_gathered: ContextVar[list[Reading]] = ContextVar("readings")


@contextmanager
def gathered_readings() -> Iterator[list[Reading]]:
    """The readings that are reported inside."""
    token = _gathered.set([])
    try:
        yield _gathered.get()
    finally:
        _gathered.reset(token)


def with_reading(frame: pd.DataFrame, *readings: Reading) -> pd.DataFrame:
    """The frame, with a record of each table added to the list in its `attrs["reading"]`."""
    if records := [asdict(reading) | {"text": "\n".join(reading.lines())} for reading in readings]:
        frame.attrs["reading"] = [*frame.attrs.get("reading", ()), *records]
    return frame


def recording_readings(compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """A result, with a record of each table that was read for it."""
    with gathered_readings() as readings:
        frame = compute()
    return with_reading(frame, *readings)


class Roles:
    """Finds columns by role, and remembers which were used. Set `table` anew after selecting rows."""

    def __init__(
        self, table: InputTable, usual: Mapping[str, Sequence[str]], given: ColumnNames | None = None
    ) -> None:
        """`usual` has every role, with the names that it has when the user gives none."""
        self.table = table
        self._usual = usual
        self._used: dict[str, list[str]] = {}
        self._left_out: dict[str, int] = {}
        self._given: dict[str, str] = {}
        self._kinds: dict[str, Kind | None] = {}
        self._notes_ignored = False
        self.ignored: set[str] = set()
        for role, names in ((table.options.columns or {}) if given is None else given).items():
            if role == IGNORE:
                self._ignore([names] if isinstance(names, str) else names or ())
            elif names is not None:
                self.name(self._known_role(role), names)

    def _known_role(self, role: str) -> str:
        # Case counts only where it must: a life table has both lx and Lx.
        alike = [known for known in self._usual if name_key(known) == name_key(str(role))]
        if role in self._usual or len(alike) == 1:
            return role if role in self._usual else alike[0]
        listed = ", ".join([*self._usual, IGNORE])
        raise UsageError(f"--column has no role {role!r} here. Write ROLE=NAME, with one of: {listed}.")

    def _ignore(self, names: Iterable[str]) -> None:
        for name in map(str, names):
            for part in [name] if self.table.find(name) else map(str.strip, name.split(",")):
                self._notes_ignored |= part == _NOTES
                if part != _NOTES or self.table.find(part):
                    self.ignored.add(self.table.require(part))

    def name(self, role: str, name: str | Sequence[str] | None) -> None:
        """Take the user's word for a role, as from an option of its own such as `--events`."""
        if name is None:
            return
        if not isinstance(name, str | int):
            raise UsageError(f"the role {role} takes the name of one column, not {name!r}.")
        column = self.table.require(str(name))
        if self._given.setdefault(role, column) != column:
            raise UsageError(f"{role} is named twice, as {self._given[role]} and as {column}. Give one.")

    def given(self, role: str) -> str | None:
        """The column that the user named for this role."""
        return self._given.get(role)

    def peek(self, role: str, *, fraction: bool = False) -> str | None:
        """As `find`, but the column does not count as used."""
        if role in self._given:
            return self._given[role]
        taken = self.ignored | set(self._given.values())
        for name in self._usual[role]:
            if (column := self.table.find(name)) and column not in taken:
                return column
        if not fraction:
            return None
        plain = {name_key(without_scale(c)): c for c in self.table.columns if c not in taken}
        return next((plain[key] for key in map(name_key, self._usual[role]) if key in plain), None)

    def find(self, role: str, *, fraction: bool = False) -> str | None:
        """The role's column, if any. With `fraction`, `qx per 1,000` and `qx (%)` also answer to `qx`."""
        if column := self.peek(role, fraction=fraction):
            self.use(role, column)
        return column

    def require(self, role: str, *, fraction: bool = False) -> str:
        if column := self.find(role, fraction=fraction):
            return column
        missing = self.table.missing_column(*(self._usual[role][:4] or [role]))
        message = f"{missing.message} If it has another name, give --column {role}=NAME."
        raise DataError(Finding("error", missing.check, message, self.table.name))

    def use(self, role: str, *columns: str | None) -> None:
        """Record columns that were chosen in another way. The role need not be one that a user can name."""
        for column in filter(None, columns):
            if column not in self._used.setdefault(role, []):
                self._used[role].append(column)

    def left_out(self, rows: int, why: str) -> None:
        if rows:
            self._left_out[why] = self._left_out.get(why, 0) + int(rows)

    @property
    def unused(self) -> list[str]:
        used = {column for columns in self._used.values() for column in columns}
        return [column for column in self.table.header if column not in used]

    def unused_of(self, *kinds: Kind, varying: bool = False) -> list[str]:
        """Unused columns of these kinds that are not dismissed. A `varying` one has several values."""
        table = self.table
        spare = [column for column in self.unused if column in table.saved and column not in self.ignored]
        found = [column for column in spare if self._kind(column) in kinds]
        return [column for column in found if not varying or len(table.coded(column)[1]) > 1]

    def _kind(self, column: str) -> Kind | None:
        if column not in self._kinds:
            self._kinds[column] = kind_of(self.table, column)
        return self._kinds[column]

    def question(self, column: str, advice: str, holds: str | None = None) -> Finding:
        """The error that asks about an unused column. `{}` in the advice stands for its name."""
        values = ", ".join(text[:30] for text in self.table.coded(column)[1][:3])
        name = column if column.isidentifier() else f'"{column}"'
        message = (
            f"This column is not used, but seems to hold {holds or self._kind(column)} ({values}), "
            f"which could change the answer. {advice.replace('{}', name)} "
            f"If it does not matter, give --column {IGNORE}={name}."
        )
        return Finding("error", "unused_column", message, self.table.name, field=column)

    def stop_on_unused(self, advice: Mapping[Kind, str], *, varying: bool = False) -> None:
        """Ask about each unused column of these kinds, and about a title or note that says `thousands`."""
        questions = [
            self.question(column, advice[kind])
            for column in self.unused_of(*advice, varying=varying)
            if (kind := self._kind(column))
        ]
        if questions := questions + self._unplaced_scales():
            raise DataError(questions)

    def _unplaced_scales(self) -> list[Finding]:
        table = self.table
        if self._notes_ignored or any(map(table.scale, table.columns)):
            return []
        return [
            Finding(
                "error",
                "scale",
                f"This line says {scale.word!r}, but not of which columns. Add (thousands) or the like to "
                f"their names. If it does not matter, give --column {IGNORE}={_NOTES}.",
                table.name,
                line,
            )
            for line, text in table.margins
            if (scale := scale_in(text)) and scale.factor > 1
        ][:1]

    def reading(self, taken_for: str, *, strict: bool = True) -> Reading:
        """`taken_for` completes "Read FILE as ...". If `strict`, a role that was named must be used."""
        for role, column in self._given.items():
            if strict and column in self.unused:
                raise UsageError(f"{role}={column} has no use in a table of {taken_for}. Leave it out.")
        table = self.table
        left_out: dict[str, int] = {}
        for note in table.notes:
            if why := _ROWS_LEFT_OUT.get(note.check):
                left_out[why] = left_out.get(why, 0) + note.count
        scales = {
            column: scale.word
            for columns in self._used.values()
            for column in columns
            if column in table.units and (scale := table.scale(column))
        }
        columns = {role: ",".join(columns) for role, columns in self._used.items()}
        return Reading(table.name, taken_for, columns, self.unused, left_out | self._left_out, scales)
