"""Stop and ask about a column that is not read, where its values show that it could change the answer."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.markov_rates import NO_MOVE
from healthindex.sources.cohorts.files import CohortFile
from healthindex.sources.cohorts.flags import DEATH_WORDS, read_flag, yes_is_an_event
from healthindex.sources.cohorts.records import Records
from healthindex.sources.cohorts.time_columns import follow_on, in_proportion
from healthindex.tables.labels import label_key
from healthindex.tables.roles import Kind
from healthindex.tables.values import MISSING_WORDS, name_key

_DEATH_NAME = re.compile(r"(is|dateof|timeof)?(dead|death|died|deceased)(date|time|flag|status|ind\w*)?|dod")
_START_WORD, _END_WORD = re.compile(r"start|begin|entry|onset"), re.compile(r"stop|end|exit")
_COUNT_NAMES = ("freq", "frequency", "count", "n", "persons", "patients")
# An adult's, in kilograms or pounds.
_BODY_WEIGHTS, _BODY_WEIGHT_SPREAD = (35, 250), 0.35
_MOST_COLUMNS_PAIRED = 12


def check_unused(records: Records) -> None:
    """Add an error for each such column. `records.rows` must be in order of person and time."""
    for file in (each for each in records.files if each is not records.admission_file):
        _check_weights(file)
    if records.kind in ("diary", "panel"):
        _check_spans_beside_visits(records)
    else:
        _check_second_spans(records)
    if records.kind == "enrolment" or records.rows.empty:
        return
    _check_exact_times(records)
    if records.kind == "spells":
        _check_next_states(records)
    for file in records.files:
        _check_endings(records, file)


def _check_weights(file: CohortFile) -> None:
    advice = "A cohort has no weights: each person counts once. A state's weight is given in the weights."
    for column in file.unused_of(Kind.WEIGHT):
        values = pd.Series(file.times(column)).dropna()
        if values.nunique() < 2:
            continue
        low, high = _BODY_WEIGHTS
        is_adults = low <= values.median() <= high and values.std() < _BODY_WEIGHT_SPREAD * values.mean()
        if name_key(column) in ("weight", "wt") and (is_adults or file.table.find("height", "ht", "bmi")):
            file.note("unused_column", f"{column} is taken for body weight. Each person counts once.")
        else:
            file.ask(column, advice)
    for column in [name for name in file.unused_of() if name_key(name) in _COUNT_NAMES]:
        own = pd.Series(file.times(column)).groupby(file.person_codes()[0])
        counts = own.first()
        if (own.nunique() == 1).all() and counts.min() >= 1 < counts.max() and (counts != own.size()).any():
            file.ask(column, "Each person counts once, so give each their own rows.", "numbers of persons")


def _check_spans_beside_visits(records: Records) -> None:
    file, setting = records.file, records.spec.setting
    time, named = str(file.column("time")), file.unused_of(Kind.TIME)
    spare = dict.fromkeys([*named, *file.unused_of()])
    values = {name: file.sample.times(name) for name in [time, *list(spare)[:_MOST_COLUMNS_PAIRED]]}
    person = file.sample.person_codes()[0]
    for start, end in permutations(values, 2):
        if end == time or not (values[end] >= values[start]).all():
            continue
        is_likely = end in named or in_proportion(values[end] - values[start], values[time])
        if is_likely and follow_on(person, values[start], values[end]):
            pair = f"{setting('columns.start', start)} and {setting('columns.end', end)}"
            advice = f"If each row is a spell, give {pair}."
            return file.ask(end, advice, f"the ends of spells that begin at {start}")
    return None


def _check_second_spans(records: Records) -> None:
    file, setting = records.file, records.spec.setting
    start, end = str(file.column("start")), str(file.column("end"))
    spare = [
        name
        for name in file.unused_of()
        if _START_WORD.search(name.lower()) or _END_WORD.search(name.lower())
    ]
    spare = [name for name in spare if not np.isnan(file.times(name)).all()]
    starts, ends = (
        [name for name in spare if word.search(name.lower())] for word in (_START_WORD, _END_WORD)
    )
    for first, last in zip(starts, ends, strict=False):
        is_numbered = re.sub(r"\d", "", name_key(first)) == re.sub(r"\d", "", name_key(start))
        if not is_numbered and (records.spec.columns.get("start") or records.kind == "enrolment"):
            continue
        low, high, own_low, own_high = map(file.times, (first, last, start, end))
        if not (high > low).any() or (not is_numbered and in_proportion(high - low, own_high - own_low)):
            continue
        # Follow-up that holds the spans, or that is on another clock, takes nothing from them.
        is_follow_up = (pd.Series(low).groupby(file.person_codes()[0]).nunique() <= 1).all()
        on_one_clock = file.table.holds_dates(first) == file.table.holds_dates(start)
        if is_follow_up and not (on_one_clock and ((own_low < low) | (own_high > high)).any()):
            continue
        advice = (
            f"Only {start} and {end} are read. Give each span a row of its own; or to read these in their "
            f"place, give {setting('columns.start', first)} and {setting('columns.end', last)}."
        )
        file.ask(first, advice, f"the starts of other spans, which end at {last}")


def _check_exact_times(records: Records) -> None:
    """In msm's data, an `obstype` of 2 marks the exact time of a move."""
    file = records.file
    if (
        records.kind in ("diary", "panel")
        and (column := file.spare("obstype"))
        and (file.times(column) == 2).any()
    ):
        file.ask(
            column, "Visits show only the state at their time. Give exact moves as spells.", "kinds of visit"
        )


def _check_next_states(records: Records) -> None:
    """A column that foretells each next spell's state also says how the last spells end."""
    file, rows = records.file, records.rows
    if file.column("next_state"):
        return
    positions = {label_key(state): at for at, state in enumerate(records.states)}
    following = rows.shift(-1)
    is_last = (following["person"] != rows["person"]).to_numpy()
    moves = ~is_last & (following["state"] != rows["state"]).to_numpy()
    for column in filter(file.has_few_values, file.unused_of() if moves.any() else ()):
        codes, texts = file.table.coded(column, missing=MISSING_WORDS)
        named = np.array([*(positions.get(label_key(text), -2) for text in texts), -1])[codes[rows.index]]
        if (named == following["state"])[moves].all() and ((named != rows["state"]) & (named >= 0))[
            is_last
        ].any():
            advice = (
                f"If it says how each spell ends, give {records.spec.setting('columns.next_state', column)}."
            )
            file.ask(column, advice, "next states")


def _check_endings(records: Records, file: CohortFile) -> None:
    """Ask about a column that tells of an event where we take the person to be merely lost from sight."""
    rows, setting = records.rows, records.spec.setting
    rows = rows[rows["person"] >= 0]
    is_last = ~rows["person"].duplicated(keep="last").to_numpy()
    final = _final_states(records, rows[is_last])
    has_deaths = (final == records.dead).any()
    # Each row's position in `file`.
    at = rows.index.to_numpy() if file is records.file else records.persons["row"].to_numpy()[rows["person"]]
    events, two_valued = file.unused_of(Kind.EVENT), file.unused_of(Kind.YES_NO)
    for column in file.unused_of():
        advice = _how_to_give_deaths(records, column)
        if (died := _deaths_in(file, column)) is not None:
            flagged = pd.Series(died[at]).groupby(rows["person"].to_numpy()).any().to_numpy()
            missed = flagged & (final != records.dead)
            if has_deaths:
                message = f"{{}} persons die according to {column}, which is not read, and here are alive."
                file.remark(at[is_last][missed], "death_column", message)
            elif missed.any() and not _is_a_final_state(records, flagged, final):
                file.ask(column, advice, "deaths")
        elif column in (*events, *two_valued) and (flag := read_flag(file, column)) is not None:
            if column in two_valued and _may_censor_moves(records, rows, flag[at], is_last):
                file.ask(column, f"If its 1 marks a move, give {setting('columns.status', column)}.")
            elif column in events and _tells_endings_apart(
                records, rows, flag[at], is_last, yes_is_an_event(file, column), has_deaths
            ):
                file.ask(column, advice)


def _final_states(records: Records, last_rows: pd.DataFrame) -> np.ndarray:
    if records.kind == "episodes":
        died = records.persons["died"] | records.persons["death_date"].notna()
        return np.where(died.to_numpy()[last_rows["person"]], records.dead, 0)
    moved = last_rows.get("next_state", last_rows["state"])
    return np.where(moved != NO_MOVE, moved, last_rows["state"])


def _is_a_final_state(records: Records, flagged: Mask, final: np.ndarray) -> bool:
    """Whether the flagged are those who end in a state that nobody is seen in for any time, like death."""
    states = np.unique(final[flagged])
    if records.kind == "episodes" or len(states) > 1 or (final[~flagged] == states[0]).any():
        return False
    rows = records.rows
    return not (rows["person"].duplicated(keep="last") & (rows["state"] == states[0])).any()


def _deaths_in(file: CohortFile, column: str) -> Mask | None:
    """The rows that tell of a death, by the column's name or in so many words. None for any other column."""
    is_named = _DEATH_NAME.fullmatch(name_key(column))
    if not (is_named or file.has_few_values(column)):
        return None
    codes, texts = file.table.coded(column, missing=MISSING_WORDS)
    if is_named:
        flag = read_flag(file, column)
        return codes >= 0 if flag is None else flag == 1
    says_so = np.array([*(text.lower() in DEATH_WORDS for text in texts), False])
    return says_so[codes] if says_so.any() else None


def _how_to_give_deaths(records: Records, column: str) -> str:
    setting = records.spec.setting
    flag = f"If it marks deaths with a 1 or a yes, give {setting('columns.died', column)}."
    if records.kind == "spells":
        return f"{flag} If it names the next state, give {setting('columns.next_state', column)}."
    if records.kind == "episodes":
        return f"{flag} Likewise death_date. An illness that had not ended has an empty end."
    return f"Record each death in a row of its own, with its time and the state {records.states[-1]!r}."


def _may_censor_moves(records: Records, rows: pd.DataFrame, flag: Floats, is_last: Mask) -> bool:
    """Every spell names a next state, and a flag departs from its usual value only on some last spells."""
    if records.kind != "spells" or records.file.has_used("status", "censored"):
        return False
    if ((rows["next_state"] == NO_MOVE) | (rows["next_state"] == rows["state"])).any():
        return False
    usual = np.unique(flag[~is_last])
    went_on = is_last & rows["person"].duplicated().to_numpy()
    return len(usual) == 1 and (flag[went_on] != usual[0]).any() and (flag[is_last] == usual[0]).any()


def _tells_endings_apart(
    records: Records, rows: pd.DataFrame, flag: Floats, is_last: Mask, event: bool | None, has_deaths: bool
) -> bool:
    """Whether a flag differs among rows that we take to end alike, or marks an event in them all."""
    flags = pd.Series(flag, rows.index)
    if records.kind == "episodes":
        own = records.persons.iloc[rows["person"]].set_index(rows.index)
        living = ~own["died"] & own["death_date"].isna()
        recovers, never_ill = living & (rows["stop"] < own["exit"]), living & rows["start"].isna()
        return flags[recovers].nunique() > 1 or flags[never_ill].nunique() > 1
    lost = is_last & (rows["state"] != records.dead)
    if records.kind == "spells":
        lost &= rows["next_state"] == NO_MOVE
        if event is not None and lost.any() and (flags[lost] == event).all() and not has_deaths:
            return True
    else:
        # A flag that comes and goes between visits is something else about the person.
        is_fixed = (flags.groupby(rows["person"]).nunique() <= 1).all()
        if has_deaths or not (is_fixed or flags[~is_last].nunique() <= 1):
            return False
    follows_state = (flags.groupby(rows["state"]).nunique() <= 1).all() and not is_last.all()
    return flags[lost].nunique() > 1 and not follows_state
