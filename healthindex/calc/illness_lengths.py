"""The durations in a `calc durations` table: their unit, how they were rounded, and which have not ended."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from healthindex.calc.cells import FREQUENCY_NAMES, PERSON_NAMES, Cells
from healthindex.calc.total_rows import leave_out_totals
from healthindex.errors import UsageError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.durations_rounded import RULES, Rounded
from healthindex.estimators.markov_process import DAYS_IN, YEAR
from healthindex.findings import warn
from healthindex.sources.cohorts.roles import ALIASES
from healthindex.tables.labels import label_key
from healthindex.tables.roles import Kind

ROLES = {
    "duration": ("duration", "duration_days", "days", "weeks", "months", "years"),
    "start": ("start", *ALIASES["start"]),
    "end": ("end", *ALIASES["end"]),
    "frequency": FREQUENCY_NAMES,
    "person": PERSON_NAMES,
    **dict.fromkeys(("weight", "disease", "ended", "censored"), ()),
}
_YES, _NO = ("1", "yes", "y", "true", "t"), ("0", "no", "n", "false", "f")
_ENDED, _ONGOING = ("ended", "recovered", "resolved", "event"), ("censored", "ongoing", "still ill")
_FLAG_ADVICE = (
    "Give --column ended={} if 1 or yes marks an illness that has ended, or --column censored={} if not."
)
_DEATH_NAME = re.compile(r"dea(d|th)|died|stat$", re.IGNORECASE)
# From this many units on, the rule of rounding moves a mean by 2% at most.
_LONG_ENOUGH = 50

Codes = Sequence[str] | str | None


def duration_columns(cells: Cells) -> list[str]:
    """The column of durations, or those of the start and the end."""
    table = cells.table
    if cells.given("start") or cells.given("end"):
        if cells.given("duration") or not (cells.peek("start") and cells.peek("end")):
            raise UsageError("give either --column, or both --start and --end.")
        return [cells.require("start"), cells.require("end")]
    if len(only := [name for name in table.columns if name not in cells.ignored]) == 1:
        cells.name("duration", cells.given("duration") or only[0])
    if found := cells.find("duration"):
        return [found]
    # Spells of any state are not all illnesses.
    if cells.peek("start") and cells.peek("end") and not table.find("state"):
        pair = [cells.require("start"), cells.require("end")]
        if len(others := cells.unused_of(Kind.TIME)) > 1:
            warn(f"{', '.join(others)} also hold times. If they bound the illnesses, give --start and --end.")
        return pair
    raise UsageError("name the column of durations with --column, or give --start and --end.")


def given_lengths(
    cells: Cells, column: str, unit: str | None, frequency: str | None, missing: Codes
) -> tuple[Floats, float]:
    leave_out_totals(cells, frequency or column)
    cells.leave_out_missing(column, missing)
    lengths = cells.numbers(column)
    cells.warn_of_codes(column, lengths)
    return lengths, cells.years_in(unit, column)


def lengths_between(
    cells: Cells, columns: Sequence[str], unit: str | None, missing: Codes, keys: Iterable[str | None]
) -> tuple[Floats, float]:
    """One person's illnesses that overlap become one, unless they differ in group or in one of the `keys`."""
    cells.leave_out_missing(columns[0], missing)
    started = len(cells.table)
    cells.leave_out_missing(columns[1], missing)
    if len(cells.table) < started:
        warn(
            "If illnesses with no end are still going on, leaving them out makes durations look shorter. "
            "Give each the last time that it was seen, and mark it with --column censored=NAME."
        )
    table = cells.table
    if dated := table.holds_dates(columns[0]):
        (start, end), scale = (table.dates(column).astype(float) for column in columns), 1 / YEAR
    else:
        (start, end), scale = (cells.numbers(c, low=-1e15) for c in columns), cells.years_in(unit, columns[1])
    cells.refuse(end < start, columns[1], "The illness ends before it starts.")
    spans = pd.DataFrame({"start": start, "stop": end + dated})
    if person := cells.find("person"):
        cells.stop_on_faults()
        names = filter(None, (person, table.find("state"), *cells.by, *keys))
        spans = _merged(spans, pd.DataFrame({name: table.coded(name)[0] for name in names}))
        merged = spans["stop"].isna().to_numpy()
        if cells.given("ended") or cells.given("censored"):
            cells.refuse(
                merged, columns[0], "This illness overlaps another. Merge them, and say if that ended."
            )
        cells.leave_out(merged, "the illness is merged with one that it overlaps")
        spans = spans[spans["stop"].notna()]
    return (spans["stop"] - spans["start"]).to_numpy(), scale


def rounding_of(
    cells: Cells, columns: Sequence[str], lengths: Floats, scale: float, rule: str | None
) -> Rounded | None:
    """None for exact lengths. The reading names the rule, since it moves a mean by up to a unit."""
    if rule not in (None, "none", *RULES):
        raise UsageError(f"--rounding cannot be {rule!r}. Choose from: {', '.join(RULES)}, none.")
    unit = next(name for name, days in DAYS_IN.items() if np.isclose(days / YEAR, scale))
    dated = len(columns) == 2 and cells.table.holds_dates(columns[0])
    if dated and rule not in (None, "none", "both-ends"):
        raise UsageError(
            "between dates both days count. Leave out --rounding, or give none for exact lengths."
        )
    if rule == "none" or (rule is None and (lengths % 1 > 0).any()):
        cells.taken_for += f", in exact {unit}"
        return None
    if rule is None:
        between = "both-ends" if dated else "difference"
        rule = between if len(columns) == 2 else "nearest" if (lengths == 0).any() else "up"
        if not dated and np.nanmean(lengths) < _LONG_ENOUGH:
            warn(
                f"Durations are taken as whole {unit}, {RULES[rule]}. That matters for short ones: if "
                f"they were recorded in another way, give --rounding {', '.join(RULES)} or none."
            )
    rounded = Rounded(rule, scale)
    message = f"With --rounding {rule}, a duration is a whole number of {rounded.shortest} or more."
    cells.refuse((lengths % 1 > 0) | (lengths < rounded.shortest), columns[-1], message)
    cells.taken_for += f", in whole {unit} {RULES[rule]}"
    return rounded


def have_ended(cells: Cells) -> Floats:
    """1 for an illness that was followed to its end. One that was not would pass for a short one."""
    ended, censored = cells.find("ended"), cells.find("censored")
    if ended and censored:
        raise UsageError("name a column as ended or as censored, not both.")
    if (column := ended or censored) is None:
        _ask_about_flags(cells)
        return np.ones(len(cells.table))
    meanings = dict.fromkeys((*_ENDED, *(_YES if ended else _NO)), 1.0)
    meanings |= dict.fromkeys((*_ONGOING, *(_NO if ended else _YES)), 0.0)
    codes, texts = cells.table.coded(column)
    found = np.array([*(meanings.get(label_key(text), np.nan) for text in texts), np.nan])[codes]
    cells.refuse(np.isnan(found), column, "This does not say whether the illness ended.", "1 or 0, yes or no")
    return found


def _ask_about_flags(cells: Cells) -> None:
    cells.stop_on_unused({Kind.EVENT: _FLAG_ADVICE}, varying=True)
    for column in filter(_DEATH_NAME.search, cells.unused_of(Kind.YES_NO, varying=True)):
        warn(
            f"Every duration is taken as complete, whatever {column} says. "
            + _FLAG_ADVICE.replace("{}", column)
        )


def _merged(spans: pd.DataFrame, owners: pd.DataFrame) -> pd.DataFrame:
    """The first of some overlapping spans takes their last stop, and the others have none."""
    spans = spans.assign(owner=owners.groupby(list(owners)).ngroup()).sort_values(["owner", "start", "stop"])
    reached = spans.groupby("owner")["stop"].cummax().groupby(spans["owner"]).shift()
    joins = (spans["start"] < reached) & (owners.iloc[:, 0] >= 0).reindex(spans.index)
    stop = spans["stop"].groupby((~joins).cumsum()).transform("max")
    return spans.assign(stop=stop.mask(joins)).sort_index()
