"""Spells, episodes, diaries and visits in one shape: a row for each stay in a state.

Its columns are `person, state, next_state, start, stop`; `unseen`, the days at its end in which no move
could have been seen; and `row`, the row of the file that it starts from. Rows are ordered by person and time.
"""

import numpy as np
import pandas as pd

from healthindex.estimators.markov_rates import NO_MOVE
from healthindex.sources.cohorts.records import ILL, SAME_TIME, WELL, Records
from healthindex.transforms.cohorts import episode_stays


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
    persons = records.persons[["entry", "exit"]].assign(
        person=np.arange(len(records.persons)), fate=np.where(records.persons["died"], records.dead, NO_MOVE)
    )
    return episode_stays(records.rows[["person", "start", "stop"]], persons, well=WELL, ill=ILL)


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
    """The time from each visit to the next, or from the last known state to the last sign of life."""
    rows = records.rows
    following = rows.shift(-1, fill_value=-1)
    goes_on = following["person"] == rows["person"]
    next_state = following["state"].where(goes_on & (following["state"] != rows["state"]), NO_MOVE)
    pairs = rows.assign(stop=following["start"].where(goes_on), next_state=next_state, unseen=0.0)
    if records.alive_visits is not None:
        last_alive = rows["person"].map(records.alive_visits.groupby("person")["start"].max())
        # A later living state says all that such a visit does.
        telling = (~goes_on | (next_state == records.dead)) & (last_alive > pairs["start"])
        pairs["alive_days"] = (last_alive - pairs["start"]).where(telling, 0.0)
        pairs["stop"] = pairs["stop"].fillna(last_alive.where(telling))
    return pairs[pairs["stop"].notna() & (rows["state"] != records.dead)].reset_index(names="row")
