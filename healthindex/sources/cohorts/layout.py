"""Columns under the names of R's mstate, flexsurv, hesim, etm and survival, taken where their values fit."""

import numpy as np

from healthindex.errors import DataError
from healthindex.sources.cohorts.files import CohortFile
from healthindex.sources.cohorts.spec import UNITS
from healthindex.sources.cohorts.states import MOST_STATES
from healthindex.sources.cohorts.time_columns import in_proportion
from healthindex.tables.values import MISSING_WORDS, name_key


def _spellings(*words: str) -> tuple[str, ...]:
    forms = ("t{}", "time_{}", "{}_time", *(f"{{}}_{unit[:-1]}{s}" for unit in UNITS for s in ("", "s")))
    return tuple(form.format(word) for word in words for form in forms)


_STARTS, _ENDS = _spellings("start"), _spellings("stop", "end")
_LENGTHS = (
    "duration",
    "time",
    *UNITS,
    *(f"{word}_{unit}" for word in ("duration", "time") for unit in UNITS),
)
# By chance, lengths of stay rise this many times running in under one table of a hundred.
_RISES_OF_A_CLOCK = 7


def choose_columns(file: CohortFile) -> None:
    """Fill in `file.chosen` and `file.times_are`, where the file holds spells under other names."""
    if file.spec.kind not in (None, "spells"):
        return
    _choose_states(file)
    if file.column("state") is None or (file.spec.columns.get("time") and not file.spec.kind):
        return
    if not file.spec.columns.get("duration"):
        _choose_start_and_end(file)
    if file.column("end") is None:
        _choose_lengths(file)
    elif file.column("start") is None and file.column("next_state"):
        _take_as(file, "ends", str(file.column("end")))
    if file.column("start") and file.column("end") and "died" not in file.spec.columns:
        file.choose("died", file.spare("death", "deceased"))


def _choose_states(file: CohortFile) -> None:
    """`from` and `to` may as well be times, so they must hold a few labels."""

    def of_labels(column: str | None) -> str | None:
        few = column and len(file.table.coded(column)[1]) <= 2 * MOST_STATES
        return column if column and few and not file.table.holds_dates(column) else None

    to = of_labels(file.spare("to"))
    if (to or file.column("next_state")) and (origin := of_labels(file.spare("from"))):
        has_blanks = (file.table.coded(origin, missing=MISSING_WORDS)[0] < 0).any()
        file.choose("state", None if has_blanks and file.column("exit") else origin)
    file.choose("state", file.spare("istate"))
    if name_key(file.column("state") or "").startswith("from"):
        file.choose("next_state", to)


def _choose_start_and_end(file: CohortFile) -> None:
    has_moves = bool(file.column("next_state"))
    start = file.column("start") or file.spare(*_STARTS, *["entry"] * has_moves)
    end = file.column("end") or file.spare(*_ENDS, *["exit"] * has_moves)
    time = file.column("time")
    if not (start and end):
        return
    # Beside the time of a visit, they are those of spells only if that time is their length.
    if time and not has_moves and not file.spec.kind:
        lengths = file.times(end) - file.times(start)
        if file.table.holds_dates(time) or not in_proportion(lengths, file.times(time)):
            return
    file.choose("start", start)
    file.choose("end", end)


def _choose_lengths(file: CohortFile) -> None:
    """A lone time may be a stay's length, as in mstate; its end, as in etm; or the time of a visit."""
    has_moves, time = file.column("next_state"), file.column("time")
    if file.spec.columns.get("duration"):
        file.require("duration")
    if (column := file.column("duration")) and (file.spec.columns.get("duration") or has_moves or not time):
        return _take_as(file, "lengths", column)
    column = file.spare(*_LENGTHS)
    if not (has_moves and column and file.column("person_id")) or file.column("start"):
        return None
    if file.table.holds_dates(column):
        return None
    steps, ends_in_move = _steps(file, column)
    rising = bool((steps >= 0).all()) and len(steps) > 0
    if rising and time and not ends_in_move and not file.spec.kind:
        return None
    has_flag = file.column("status") or file.column("censored")
    if rising and (not has_flag or (steps > 0).sum() >= _RISES_OF_A_CLOCK):
        setting = file.spec.setting
        message = (
            f"{column} may be the length of each stay, or the time at which it ends. Say which: "
            f"{setting('columns.duration', column)}, or {setting('columns.end', column)}."
        )
        file.note("time_or_duration", message, "error")
        raise DataError(file.findings)
    return _take_as(file, "lengths", column)


def _steps(file: CohortFile, column: str) -> tuple[np.ndarray, bool]:
    """A column's change from each of a person's states to the next; and whether any last row has a move."""
    person = file.person_codes()[0]
    order = np.argsort(person, kind="stable")
    state, move = (
        file.table.coded(str(file.column(role)), missing=MISSING_WORDS)[0][order]
        for role in ("state", "next_state")
    )
    same_person = np.diff(person[order]) == 0
    steps = np.diff(file.times(column)[order])[same_person & (np.diff(state) != 0)]
    return steps, bool((move[np.append(~same_person, True)] >= 0).any()) if len(move) else False


def _take_as(file: CohortFile, times_are: str, column: str) -> None:
    """The column is read in place of the times that the file lacks, and `stays.py` works those out."""
    if file.table.holds_dates(column) or file.holds_dates("start"):
        advice = f"Give both a start and an end, as in {file.spec.setting('columns.end', 'NAME')}."
        file.note(
            "missing_column", f"With dates, {column} cannot stand for a spell's times. {advice}", "error"
        )
        raise DataError(file.findings)
    file.times_are = "starts and lengths" if file.column("start") else times_are
    file.chosen |= {"start": file.column("start") or column, "end": column}
