"""Chiang 1976 prints no table. These are the figures in its text."""

from collections.abc import Iterator

import numpy as np

from healthindex.calc.papers.figures import Figure, beside
from healthindex.estimators.markov_process import probabilities_and_durations
from healthindex.estimators.markov_schedule import sampling_schedule

_WEEKS_IN_TEXT = {1: ("1", "6"), 2: ("2", "7"), 47: ("47", "52")}


def figures() -> Iterator[Figure]:
    schedule = sampling_schedule().set_index("group")
    yield beside("schedule", "groups", "47", len(schedule))
    yield beside(
        "schedule", "weeks a group", "6", (schedule["last_week"] - schedule["first_week"] + 1).mean()
    )
    for group, weeks in _WEEKS_IN_TEXT.items():
        for column, printed in zip(("first_week", "last_week"), weeks, strict=True):
            yield beside("schedule", f"group {group} {column}", printed, schedule.loc[group, column])
    # Well, ill and dead, where nobody leaves the first state.
    _, durations = probabilities_and_durations(np.array([[0, 0, 0], [26, 0, 1], [0, 0, 0.0]]), 1)
    yield beside("index", "E_1 and H when everybody stays well", "1.0", durations[0, 0])
    yield beside("index", "E_2 when everybody stays well", "0", durations[0, 1])
