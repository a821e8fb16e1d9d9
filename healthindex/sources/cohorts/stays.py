"""One row a stay, with its start, its end and the move that it ends in, from any layout of spells.

In the long layout a stay has a row for each move that was possible, and a flag marks the one that was made.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from healthindex.errors import DataError, UsageError
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.markov_rates import NO_MOVE
from healthindex.sources.cohorts.flags import read_flag, yes_is_an_event
from healthindex.sources.cohorts.records import SAME_TIME, Records
from healthindex.tables.roles import Kind

_STAY = ["person", "state", "start", "stop"]


@dataclass(frozen=True)
class _Attempt:
    """The stays under one reading of a flag, and the rows of the file that speak against that reading."""

    stays: pd.DataFrame
    faults: dict[str, pd.Index]

    @property
    def fits(self) -> bool:
        return not any(map(len, self.faults.values()))


def settle_stays(records: Records) -> None:
    """Leave one row for each stay in `records.rows`, which must be in the file's order."""
    file, rows = records.file, records.rows
    named = [role for role in ("status", "censored") if records.spec.columns.get(role)]
    if len(named) > 1:
        raise UsageError("name one column that marks the moves: as status, or as censored.")
    if not file.column("next_state"):
        if named:
            raise UsageError(
                f"{named[0]} says whether a spell ends in its next state, and there is no such column. Give "
                f"{records.spec.setting('columns.next_state', 'NAME')}, or name the flag as died."
            )
        records.rows = _with_times(rows, file.times_are)
        return
    number = _stay_numbers(rows)
    is_long = bool(number.duplicated().any())
    flags = [str(file.column(named[0]))] if named else _possible_flags(records, is_long)
    doubts = []
    for column in flags:
        if (flag := read_flag(file, column)) is None:
            if named:
                raise UsageError(f"{column} is no flag. It must hold 1 and 0, yes and no, or true and false.")
            continue
        meaning = yes_is_an_event(file, column)
        attempts = {
            yes: _attempt(records, number, flag == yes, np.isnan(flag))
            for yes in ((True, False) if meaning is None else (meaning,))
        }
        fitting = [yes for yes, attempt in attempts.items() if attempt.fits]
        if len(fitting) == 1:
            file.use("status" if fitting[0] else "censored", column)
            if is_long:
                _check_long(records, number)
            records.rows, records.is_long = attempts[fitting[0]].stays, is_long
            return
        if named or (not _tells_only_of_deaths(rows, flag, records.dead) or is_long):
            doubts.append((column, None if meaning is None else attempts[meaning]))
    _ask_about(records, doubts, number)
    records.rows = _with_times(rows, file.times_are)


def _check_long(records: Records, number: pd.Series) -> None:
    """A stay's time counts once, for one group and towards every move from its state."""
    rows = records.rows
    for name, labels in records.row_groups.items():
        if (pd.Series(labels.codes).groupby(number).nunique() > 1).any():
            raise UsageError(f"{name} differs between the rows of one stay, so it cannot form groups.")
    possible = rows.groupby("state")["next_state"].transform("nunique")
    fewer = (number.groupby(number).transform("size") < possible) & ~number.duplicated()
    message = "{} stays list only some of the moves from their state. Their time counts towards all of them."
    records.file.remark(rows.index[fewer], "fewer_moves", message)


def _possible_flags(records: Records, is_long: bool) -> list[str]:
    """Where stays have several rows, some column must mark the move, whatever its name."""
    file = records.file
    usual = [column for role in ("status", "censored") if (column := file.column(role))]
    kinds = (Kind.EVENT, Kind.YES_NO) if is_long else (Kind.EVENT,)
    others = [column for kind in kinds for column in file.unused_of(kind)]
    return list(dict.fromkeys([*usual, *others]))


def _stay_numbers(rows: pd.DataFrame) -> pd.Series:
    """Rows of one stay differ in their next state. Where that comes again, so has the stay."""
    if not rows.duplicated(["person", "start", "stop"]).any():
        return pd.Series(np.arange(len(rows)), rows.index)
    repeat = rows.groupby([*_STAY, "next_state"], dropna=False, sort=False).cumcount()
    return rows.assign(repeat=repeat).groupby([*_STAY, "repeat"], dropna=False, sort=False).ngroup()


def _attempt(records: Records, number: pd.Series, flagged: Mask, empty: Mask) -> _Attempt:
    rows = records.rows
    moved = flagged & ~empty
    # Each stay keeps the row of its move if it has one, and its place in the file.
    ranked = rows.assign(number=number, moved=moved).sort_values(
        ["number", "moved"], ascending=[True, False], kind="stable"
    )
    repeated = ranked["number"].duplicated()
    stays = _with_times(ranked[~repeated], records.file.times_are)
    ordered = stays.sort_values(["person", "start", "stop"], kind="stable")
    following = ordered.shift(-1)
    goes_on = (following["person"] == ordered["person"]) & (following["start"] - ordered["stop"] <= SAME_TIME)
    has_target = ordered["next_state"] != NO_MOVE
    unmarked = ~ordered["moved"] & goes_on & (following["state"] != ordered["state"])
    faults = {
        "This cell is empty, so it is not known whether the move was made.": (
            rows.index[empty & (rows["next_state"] != NO_MOVE)]
        ),
        "Another row marks another move as the end of this stay.": ranked.index[repeated & ranked["moved"]],
        "This says that no move was made, yet the person's next stay is in another state.": (
            ordered.index[unmarked & has_target]
        ),
        "This marks a move, but there is no next state.": (
            ordered.index[ordered["moved"] & ~has_target & ~goes_on & (ordered["state"] != records.dead)]
        ),
    }
    next_state = stays["next_state"].where(stays["moved"], NO_MOVE)
    return _Attempt(stays.drop(columns=["number", "moved"]).assign(next_state=next_state), faults)


def _tells_only_of_deaths(rows: pd.DataFrame, flag: Floats, dead: int) -> bool:
    """Whether a flag picks out just the persons who die, or says the same of everybody."""
    dies = ((rows["next_state"] == dead) | (rows["state"] == dead)).groupby(rows["person"]).any()
    picks = [pd.Series(flag == yes).groupby(rows["person"]).any() for yes in (0, 1)]
    return any((dies.any() and (dies == picked).all()) or not picked.any() for picked in picks)


def _ask_about(records: Records, doubts: list[tuple[str, _Attempt | None]], number: pd.Series) -> None:
    file, setting = records.file, records.spec.setting
    if not doubts and not number.duplicated().any():
        return
    column, attempt = doubts[0] if doubts else ("NAME", None)
    advice = (
        f"Give {setting('columns.status', column)} if its 1 (or its 2, of 1 and 2) marks a move, or "
        f"{setting('columns.censored', column)} if that marks none."
    )
    if attempt:
        for message, rows in attempt.faults.items():
            ignore = f" If the column marks no moves, give {setting('columns.ignore', column)}."
            file.refuse(rows, column, "status", message + ignore, is_column=True)
    elif doubts and column in file.unused_of(Kind.EVENT):
        file.ask(column, advice)
    else:
        message = (
            "Another row has the same stay with another next state, and no column marks the move that was "
            f"made. Give {setting('columns.status', 'NAME')}."
        )
        file.refuse(number.index[number.duplicated()][:1], "next_state", "status", message)
    raise DataError(records.findings)


def _with_times(stays: pd.DataFrame, times_are: str | None) -> pd.DataFrame:
    """Without starts, a person's stays follow one another from 0, in the order of the file."""
    if times_are is None:
        return stays
    given, person = stays["stop"], stays["person"]
    if times_are == "starts and lengths":
        return stays.assign(stop=stays["start"] + given)
    ends = given.fillna(0).groupby(person).cumsum() if times_are == "lengths" else given
    starts = ends.groupby(person).shift().fillna(0)
    return stays.assign(start=starts, stop=ends.where(given.notna()))


def end_in_deaths(records: Records) -> None:
    """Take deaths from a flag, where the states record none. On all a person's rows, it is for the last."""
    rows, file, dead = records.rows, records.person_file, records.dead
    column, is_named = file.column("died"), bool(records.spec.columns.get("died"))
    has_deaths = ((rows["state"] == dead) | (rows["next_state"] == dead)).any()
    if column is None or (has_deaths and not is_named) or (flag := read_flag(file, column)) is None:
        if column and is_named:
            raise UsageError(f"{column} is no flag. It must hold 1 and 0, yes and no, or true and false.")
        return
    is_last = ~rows["person"].duplicated(keep="last")
    if file is records.file:
        flagged = pd.Series(flag[rows.index] == 1, rows.index)
        always = flagged.groupby(rows["person"]).transform("all")
        dies = flagged & (is_last | ~always)
    else:
        dies = is_last & rows["person"].isin(np.flatnonzero(flag[records.persons["row"]] == 1))
    dies &= (rows["state"] != dead) & (
        (rows["next_state"] == NO_MOVE) | (rows["next_state"] == rows["state"])
    )
    if dies.any() or is_named:
        file.use("died", column)
        rows["next_state"] = rows["next_state"].mask(dies, dead)
    if not is_named:
        message = f"{{}} spells are taken to end in death, as the column {column} says."
        records.file.remark(rows.index[dies], "died", message)
