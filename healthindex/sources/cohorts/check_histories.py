"""Checks that each person's spells, episodes, diary or visits tell a possible history."""

import numpy as np
import pandas as pd

from healthindex.sources.cohorts.flags import DEATH_WORDS
from healthindex.sources.cohorts.records import HEALTHY_NAMES, SAME_TIME, Records
from healthindex.tables.labels import label_key

_AFTER_DEATH = "This comes after the person's death."


def check_order(records: Records) -> None:
    rows = records.rows
    backwards = rows["stop"] - records.last_day < rows["start"]
    records.file.refuse(rows.index[backwards], "end", "end_before_start", "The end is before the start.")
    records.rows = rows[~backwards]


def _merge_illnesses(records: Records) -> None:
    """Spells of one illness that overlap are one spell, which ends as the last of them does."""
    rows, given = records.rows, records.spec.healthy_state
    names = [label_key(given)] if given else HEALTHY_NAMES
    healthy = [at for at, state in enumerate(records.states) if label_key(state) in names]
    before = rows.shift()
    run = ((before["person"] != rows["person"]) | (before["state"] != rows["state"])).cumsum()
    reached = rows["stop"].groupby(run).cummax().groupby(run).shift()
    is_ill = ~rows["state"].isin([*healthy, records.dead])
    joins = is_ill & (rows["start"] < reached - SAME_TIME)
    # Left apart, a spell that outlasts a death is refused.
    death = rows["stop"].where(rows["next_state"] == records.dead).groupby(run).transform("min")
    joins &= ~(rows["stop"].groupby(run).transform("max") > death)
    if not (healthy and joins.any()):
        return
    records.file.remark(rows.index[joins], "overlap", "{} spells of illness overlap another, and are merged.")
    merged = rows.assign(number=(~joins).cumsum()).sort_values(["number", "stop", "next_state"])
    last = merged.drop_duplicates("number", keep="last")
    records.rows = rows[~joins].assign(**{name: last[name].to_numpy() for name in ("stop", "next_state")})


def check_spells(records: Records) -> None:
    check_order(records)
    if not records.is_long:
        _merge_illnesses(records)
    rows, file, dead = records.rows, records.file, records.dead
    by_person = rows.groupby("person")
    before = by_person.shift()
    is_dead = rows["state"] == dead
    if records.last_day:
        # A death is dated on the last day of the spell that it ends.
        rows["start"] = rows["start"].mask(is_dead & (rows["start"] == before["stop"] - 1), before["stop"])
    gap = rows["start"] - by_person["stop"].cummax().groupby(rows["person"]).shift()
    ended = (is_dead | (rows["next_state"] == dead)).groupby(rows["person"]).cumsum()
    after_death = ended.groupby(rows["person"]).shift().gt(0) & (
        ~is_dead | (rows["next_state"] % (dead + 1) != dead)
    )
    file.refuse(rows.index[after_death], "start", "after_death", _AFTER_DEATH)
    overlapping = (gap < -SAME_TIME) & ~after_death
    message = "This starts before the person's last spell ends, and a person is in one state at a time."
    file.refuse(rows.index[overlapping], "start", "overlap", message)
    contradicted = (
        (gap.abs() <= SAME_TIME) & (before["next_state"] >= 0) & (before["next_state"] != rows["state"])
    )
    message = "The spell before this one names another state as its next."
    file.refuse(rows.index[contradicted & ~after_death], "state", "next_state", message)
    lost = (gap > SAME_TIME) & (before["next_state"] < 0) & (before["state"] != rows["state"])
    message = (
        "{} spells start in a new state after a gap. The gap is no exposure, and the move is not counted."
    )
    file.remark(rows.index[lost], "gap", message)
    _check_deaths_are_seen(records, any_death := bool((ended > 0).any()))
    if not (any_death or file.column("next_state")):
        advice = (
            f"If a column says how spells end, give {records.spec.setting('columns.next_state', 'NAME')}."
        )
        file.note("no_next_state", f"There is no next_state and no death, so nobody dies. {advice}")


def check_episodes(records: Records) -> None:
    check_order(records)
    rows, persons, file, last_day = records.rows, records.persons, records.file, records.last_day
    for role in ("exit", "death_date"):
        backwards = persons[role] - last_day < persons["entry"]
        records.person_file.refuse(
            persons["row"][backwards], role, "end_before_start", "This is before entry."
        )
    dated = persons["death_date"].notna()
    persons["died"] = (persons["death_date"] <= persons["exit"]).where(dated, persons["died"])
    persons["exit"] = np.fmin(persons["exit"], persons["death_date"])
    persons["death_date"] = persons["death_date"].mask(persons["died"], persons["exit"])

    own = persons.iloc[rows["person"]].set_index(rows.index)
    starts_late = rows["start"] + last_day > own["death_date"]
    file.refuse(rows.index[starts_late], "start", "after_death", _AFTER_DEATH)
    ends_late = (rows["stop"] > own["death_date"]) & np.isfinite(rows["stop"]) & ~starts_late
    file.refuse(rows.index[ends_late], "end", "after_death", _AFTER_DEATH)
    outside = (rows["stop"] <= own["entry"]) | (rows["start"] + last_day > own["exit"])
    file.remark(
        rows.index[outside], "outside_follow_up", "{} episodes lie outside follow-up, and are left out."
    )
    message = "{} episodes start before entry. They count from entry, and not as new illnesses."
    file.remark(rows.index[(rows["start"] < own["entry"]) & ~outside], "before_entry", message)
    message = "{} episodes have no end, and count to the end of follow-up."
    file.remark(rows.index[np.isinf(rows["stop"]) & ~outside], "open_episode", message)
    records.rows = rows[~outside]


def check_observations(records: Records) -> None:
    """A diary's days and a panel's visits. Each mask here is about a row and the one before it."""
    rows, file, is_diary = records.rows, records.file, records.kind == "diary"
    person, state, time = (rows[name].to_numpy() for name in ("person", "state", "start"))
    later, is_dead = rows.index[1:], state == records.dead
    same_person, step, changed = person[1:] == person[:-1], np.diff(time), state[1:] != state[:-1]
    if is_diary:
        file.refuse(
            rows.index[time != np.floor(time)], "time", "whole_day", "A diary's days are whole numbers."
        )
    repeated = same_person & (step == 0)
    # A person may be seen at a visit and die the same day.
    dying = is_dead[1:] & (not is_diary and records.spec.exact_deaths)
    message = "Another row gives this person a different state at this time."
    file.refuse(later[repeated & changed & ~dying], "state", "two_states", message)
    file.remark(later[repeated & ~changed], "repeated_row", "{} rows repeat another, and count once.")

    death = pd.Series(time[is_dead]).groupby(person[is_dead]).min()
    if len(death):
        after_death = (time > death.reindex(range(len(records.ids))).to_numpy()[person]) & ~is_dead
        file.refuse(rows.index[after_death], "time", "after_death", _AFTER_DEATH)
    if is_diary:
        gap = same_person & (step > 1) & ~is_dead[:-1]
        message = "{} gaps in the diaries are not counted as exposure, nor is any move across them."
        file.remark(later[gap], "gap", message, "info")
        message = (
            "{} deaths follow a missing day, and are not counted. To count them, read the file as a panel."
        )
        file.remark(later[gap & is_dead[1:]], "uncounted_death", message)
    else:
        alone = (np.bincount(person) == 1)[person]
        if records.alive_visits is not None:
            last_alive = records.alive_visits.groupby("person")["start"].max()
            alone &= ~(rows["person"].map(last_alive).to_numpy() > time)
        file.remark(rows.index[alone], "single_visit", "{} persons have one visit only, and are left out.")
    _check_deaths_are_seen(records, bool(len(death)))
    if (repeated & ~changed).any():
        records.rows = rows[np.append(True, ~(repeated & ~changed))]


def _check_deaths_are_seen(records: Records, any_death: bool) -> None:
    """Deaths under another name would otherwise be passed over."""
    file, spec = records.file, records.spec
    for state in records.states[:-1]:
        if label_key(state) in DEATH_WORDS:
            advice = f"If it is death, give {spec.setting('death_state', state)}."
            file.note("death_state", f"{state!r} is taken for a living state. {advice}")
    if spec.death_state and not any_death:
        file.note("death_state", f"Nobody is ever in the death state, {spec.death_state!r}.")
