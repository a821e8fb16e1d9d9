"""The durations in a `calc durations` table, each with the length of their unit in years."""

from collections.abc import Iterable, Sequence

import pandas as pd

from healthindex.calc.cells import Cells, years_in
from healthindex.calc.results import By, named_columns
from healthindex.errors import UsageError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.markov_process import YEAR
from healthindex.sources.cohorts.roles import ALIASES

_DURATION_NAMES = ("duration", "duration_days", "days", "weeks", "months", "years")

Codes = Sequence[str] | str | None


def duration_columns(cells: Cells, column: str | None, start: str | None, end: str | None) -> list[str]:
    """The column of durations, or those of the start and the end."""
    table = cells.table
    if column is None and start is not None and end is not None:
        return [table.require(start), table.require(end)]
    if start is not None or end is not None:
        raise UsageError("give either --column, or both --start and --end.")
    only = table.columns if len(table.columns) == 1 else ()
    if found := cells.column(column, *_DURATION_NAMES, *only):
        return [found]
    start, end = (table.find(role, *ALIASES[role]) for role in ("start", "end"))
    # Spells of any state are not all illnesses.
    if start and end and not table.find("state"):
        return [start, end]
    raise UsageError("name the column of durations with --column, or give --start and --end.")


def given_lengths(
    cells: Cells, column: str, unit: str | None, frequency: str | None, missing: Codes
) -> tuple[Floats, float]:
    cells.leave_out_totals(frequency or column)
    cells.leave_out_missing(column, missing)
    lengths = cells.numbers(column)
    cells.warn_of_codes(column, lengths)
    return lengths, years_in(unit, column)


def lengths_between(
    cells: Cells, columns: Sequence[str], unit: str | None, missing: Codes, keys: Iterable[By]
) -> tuple[Floats, float]:
    """One person's illnesses that overlap become one, unless they differ in one of the `keys`."""
    for column in columns:
        cells.leave_out_missing(column, missing)
    table = cells.table
    if dated := table.holds_dates(columns[0]):
        (start, end), scale = (table.dates(column).astype(float) for column in columns), 1 / YEAR
    else:
        (start, end), scale = (cells.numbers(c, low=-1e15) for c in columns), years_in(unit, columns[1])
    cells.refuse(end < start, columns[1], "The illness ends before it starts.")
    spans = pd.DataFrame({"start": start, "stop": end + dated})
    if person := cells.person():
        cells.stop_on_faults()
        names = [name for key in (person, table.find("state"), *keys) for name in named_columns(table, key)]
        spans = _merged(spans, pd.DataFrame({name: table.coded(name)[0] for name in names}))
        cells.leave_out(spans["stop"].isna().to_numpy(), "the illness is merged with one that it overlaps")
        spans = spans[spans["stop"].notna()]
    return (spans["stop"] - spans["start"]).to_numpy(), scale


def _merged(spans: pd.DataFrame, owners: pd.DataFrame) -> pd.DataFrame:
    """The first of some overlapping spans takes their last stop, and the others have none."""
    spans = spans.assign(owner=owners.groupby(list(owners)).ngroup()).sort_values(["owner", "start", "stop"])
    reached = spans.groupby("owner")["stop"].cummax().groupby(spans["owner"]).shift()
    joins = (spans["start"] < reached) & (owners.iloc[:, 0] >= 0).reindex(spans.index)
    stop = spans["stop"].groupby((~joins).cumsum()).transform("max")
    return spans.assign(stop=stop.mask(joins)).sort_index()
