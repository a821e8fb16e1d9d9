"""Spells, episodes, diaries and visits in one shape: a row for each stay in a state.

Its columns are `person, state, next_state, start, stop`; `unseen`, the days at its end in which no move
could have been seen; and `row`, the row of the file that it starts from. Rows are ordered by person and time.
"""

import numpy as np
import pandas as pd

from healthindex.estimators.markov_rates import NO_MOVE
from healthindex.sources.cohorts.records import ILL, SAME_TIME, WELL, Records
from healthindex.sources.cohorts.split import run_sql

# Spans of one person that overlap or touch become one.
MERGED_SPANS = """
reach AS (
    SELECT person, start, stop, max(stop) OVER (
        PARTITION BY person ORDER BY start, stop ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS reached
    FROM spans
), numbered AS (
    SELECT *, count(*) FILTER (reached IS NULL OR start > reached)
        OVER (PARTITION BY person ORDER BY start, stop) AS number
    FROM reach
), merged AS (
    SELECT person, min(start) AS start, max(stop) AS stop FROM numbered GROUP BY person, number
)"""

_EPISODES = f"""
WITH {MERGED_SPANS}, stays AS (
    SELECT person, {ILL} AS state, greatest(start, entry) AS start, least(stop, exit) AS stop,
        CASE WHEN stop < exit THEN {WELL} ELSE fate END AS next_state
    FROM merged JOIN persons USING (person)
    UNION ALL
    SELECT person, {WELL}, lag(stop, 1, entry) OVER (PARTITION BY person ORDER BY start), start, {ILL}
    FROM merged JOIN persons USING (person)
    QUALIFY start > entry
    UNION ALL
    SELECT person, {WELL}, coalesce(recovered, entry), exit, fate
    FROM persons LEFT JOIN (SELECT person, max(stop) AS recovered FROM merged GROUP BY person) USING (person)
    WHERE recovered IS NULL OR recovered < exit
)
SELECT *, 0.0::DOUBLE AS unseen, 0 AS "row" FROM stays ORDER BY person, start, stop
"""


def spells_of(records: Records) -> pd.DataFrame:
    return {"spells": _spells, "episodes": _episodes, "diary": _diary, "panel": _visits}[records.kind](
        records
    )


def _spells(records: Records) -> pd.DataFrame:
    """A spell with no next state moves to that of the spell which starts as it ends."""
    rows = records.rows
    following = rows.shift(-1)
    joined = (following["person"] == rows["person"]) & (following["start"] - rows["stop"] <= SAME_TIME)
    inferred = following["state"].where(joined, NO_MOVE).astype(rows["state"].dtype)
    next_state = rows["next_state"].where(rows["next_state"] != NO_MOVE, inferred)
    spells = rows.assign(next_state=next_state.mask(next_state == rows["state"], NO_MOVE), unseen=0.0)
    return spells[rows["state"] != records.dead].reset_index(names="row")


def _episodes(records: Records) -> pd.DataFrame:
    """Illnesses merged and cut to the follow-up, with the well time between them."""
    persons = records.persons[["entry", "exit"]].assign(
        person=np.arange(len(records.persons)), fate=np.where(records.persons["died"], records.dead, NO_MOVE)
    )
    return run_sql(_EPISODES, spans=records.rows[["person", "start", "stop"]], persons=persons)


def _diary(records: Records) -> pd.DataFrame:
    """Runs of like days. A missing day ends a run with no move, and is no exposure."""
    rows = records.rows
    person, state, day = (rows[name].to_numpy() for name in ("person", "state", "start"))
    next_day_known = np.append((person[1:] == person[:-1]) & (np.diff(day) == 1), False)
    ends_run = ~next_day_known
    for values in (state, *(labels.codes[rows.index] for labels in records.row_groups.values())):
        ends_run[:-1] |= values[1:] != values[:-1]
    last = np.flatnonzero(ends_run)
    first = np.append(0, last[:-1] + 1)
    following = state[np.minimum(last + 1, len(state) - 1)]
    runs = pd.DataFrame(
        {
            "person": person[first],
            "state": state[first],
            "next_state": np.where(next_day_known[last] & (following != state[last]), following, NO_MOVE),
            "start": day[first],
            "stop": day[last] + 1,
            "unseen": np.where(next_day_known[last], 0.0, 1.0),
            "row": rows.index[first],
        }
    )
    return runs[runs["state"] != records.dead].reset_index(drop=True)


def _visits(records: Records) -> pd.DataFrame:
    """The time from each visit to the next."""
    rows = records.rows
    following = rows.shift(-1, fill_value=-1)
    next_state = following["state"].mask(following["state"] == rows["state"], NO_MOVE)
    pairs = rows.assign(stop=following["start"], next_state=next_state, unseen=0.0)
    return pairs[(following["person"] == rows["person"]) & (rows["state"] != records.dead)].reset_index(
        names="row"
    )
