"""The states of health that a file names."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from healthindex.errors import DataError, Finding
from healthindex.sources.cohorts.files import CohortFile
from healthindex.tables.labels import label_key
from healthindex.tables.values import MISSING_WORDS

DEFAULT_DEATH_STATE = "dead"
MOST_STATES = 30
_RARER_BY, _ALIKE = 50, 0.75
# "None" is a common name for the best state, so it is not taken for an empty cell.
_UNKNOWN = {*MISSING_WORDS, "unknown", "missing"} - {"none"}
# At a visit these show that the person was alive. The others may stand for a visit that never took place.
_SEEN_ALIVE = ("unknown", "censored", "censor", "cens")
_UNKNOWN |= {*_SEEN_ALIVE, "lost", "lost to follow-up", "lost to follow up"}


def read_states(file: CohortFile, roles: Iterable[str]) -> tuple[tuple[str, ...], dict[str, np.ndarray]]:
    """The states with death last, and each role's cells as positions among them; -1 where unknown.

    A state that only the settings name is among them, so that results keep one shape.
    """
    spec = file.spec
    unknown = [*_UNKNOWN, *spec.unknown_states, *(f"{state}.0" for state in spec.unknown_states)]
    columns = {role: file.labels(file.column(role), unknown) for role in roles}
    death = spec.death_state or DEFAULT_DEATH_STATE
    spellings: dict[str, str] = {}
    for label in (*(label for labels in columns.values() for label in labels.categories), death):
        spellings.setdefault(label_key(label), label)
    for label in (*(() if isinstance(spec.weights, str) else spec.weights), *(spec.prevalences or ())):
        spellings.setdefault(label_key(label), label)
    if (living := len(spellings) - 1) > MOST_STATES:
        message = (
            f"There are {living:,} living states, and at most {MOST_STATES} are taken. Is this the column?"
        )
        raise DataError(Finding("error", "states", message, file.table.name, field=file.column("state")))
    order = sorted(
        spellings, key=lambda key: (key == label_key(death), key.zfill(9) if key.isdigit() else key)
    )
    codes = {
        role: np.array([*(order.index(label_key(x)) for x in labels.categories), -1], np.int8)[labels.codes]
        for role, labels in columns.items()
    }
    states = tuple(spellings[key] for key in order)
    for role in codes:
        _report_likely_slips(file, states, codes[role])
    return states, codes


def seen_alive(file: CohortFile) -> np.ndarray:
    """Whether each row's state is a code for alive, in a state that is not known."""
    keys = set(map(label_key, (*_SEEN_ALIVE, *file.spec.unknown_states)))
    codes, texts = file.table.coded(str(file.column("state")))
    # NA names the empty cells too, which is what it becomes in most formats.
    return np.array([*(label_key(text) in keys for text in texts), "na" in keys])[codes]


def _report_likely_slips(file: CohortFile, states: tuple[str, ...], codes: np.ndarray) -> None:
    """A mistyped state would add moves into and out of a state that does not exist."""
    counts = np.bincount(codes + 1, minlength=len(states) + 1)[1:]
    for at in np.flatnonzero(counts):
        common = [
            state for state, count in zip(states, counts, strict=True) if count >= _RARER_BY * counts[at]
        ]
        if like := get_close_matches(states[at], common, 1, _ALIKE):
            message = f"{{}} rows have the state {states[at]!r}, which is kept apart from {like[0]!r}."
            file.remark(np.flatnonzero(codes == at), "similar_states", message)
