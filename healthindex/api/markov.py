"""Chiang's 1976 Markov index for one table, and his plan for collecting its diaries."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

import pandas as pd

from healthindex.calc.results import By, tidy_frame
from healthindex.errors import UsageError
from healthindex.estimators.markov_schedule import GROUPS, sampling_schedule
from healthindex.estimators.quantity import Quantity
from healthindex.tables.reading import FileArguments


def calc_markov(
    table: str | Path | pd.DataFrame,
    *,
    kind: str | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    persons: str | Path | pd.DataFrame | None = None,
    unit: str | None = None,
    end_included: bool | None = None,
    healthy_state: str | None = None,
    death_state: str | None = None,
    unknown_states: str | Sequence[str] | None = None,
    weights: str | Mapping[str, float] | None = None,
    c: float | None = None,
    weight_coefficients: str | Sequence[float] | Mapping[str, float] | None = None,
    weight_unit: str | None = None,
    prevalences: str | Mapping[str, float] | None = None,
    transitions: str | Sequence[str] | None = None,
    method: str | None = None,
    exact_deaths: bool = True,
    by: By = None,
    populations: str | Mapping[str, float] | None = None,
    **read_options: Unpack[FileArguments],
) -> pd.DataFrame:
    """Transition rates, a year's probabilities and durations, and Chiang's (1976) index of health.

    Args:
        table: Spells, episodes, a diary or panel visits.
        kind: Which of these it is, where its columns do not say.
        columns: The table's own name for each standard one, as in `{"person_id": "id"}`.
            Under `ignore`, any that do not matter.
        persons: A second table, with a row for each person.
        unit: That of times which are numbers, and of the rates.
        end_included: Whether an end names the last day of its span.
        healthy_state: The state of full health. The index needs this or `weights`.
        death_state: The state that is death.
        unknown_states: Labels that mean that the person is alive, in a state that is not known.
        weights: Each state's weight from 0 to 1, or a rule for them in docs/methods/chiang-1976.md.
        c: The constant of weights that come from the rates.
        weight_coefficients: a, b and c of the general weights, a + b x recovery rate + c x death rate.
        weight_unit: The unit of time of those rates.
        prevalences: Each state's share at the start of the year, in place of the observed one.
        transitions: The moves that are possible, as in `well>ill`.
        method: How the rates are estimated, where the default for the kind will not do.
        exact_deaths: Whether a panel's deaths have their exact times.
        by: Columns that split the rows into groups.
        populations: Each group's size in the group `weighted_total`; by default its persons.
        read_options: How to read the file, where that is not detected: `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        `markov_index`, each move's `rate`, a year's probabilities and durations, and the time at risk.
        `attrs["reading"]` says how each table was read.

    Raises:
        DataError: A history is impossible, or a column that is not read could change the answer.
        EstimationError: A weight is outside 0-1, or the visits do not determine a rate.

    Example:
        >>> import healthindex, pandas as pd
        >>> spells = pd.DataFrame({"person_id": [1, 1, 2, 2], "state": ["well", "ill"] * 2})
        >>> spells = spells.assign(start=[0, 4, 0, 6], end=[4, 5, 6, 7])
        >>> rows = healthindex.calc_markov(spells, unit="years").set_index("quantity")
        >>> print(round(rows.estimate["rate:well>ill"], 3))  # 2 moves in 10 years of being well
        0.2
    """
    from healthindex.calc.markov import markov_table

    if kind == "enrolment":
        raise UsageError("enrolment has no states of health. `healthindex run` gives a health plan's rates.")
    settings: dict[str, object] = {"kind": kind, "columns": columns, "unit": unit, "by": by, **read_options}
    settings |= {"healthy_state": healthy_state, "death_state": death_state, "unknown_states": unknown_states}
    settings |= {"weights": weights, "c": c, "weight_unit": weight_unit, "prevalences": prevalences}
    settings |= {"transitions": transitions, "method": method, "exact_deaths": exact_deaths}
    settings |= {"end_included": end_included, "weight_coefficients": weight_coefficients}
    return markov_table(table, persons, settings, populations)


def calc_schedule(*, persons: int = GROUPS) -> pd.DataFrame:
    """Share a sample among Chiang's (1976) 47 overlapping six-week groups.

    Args:
        persons: The size of the sample, 47 or more.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        Each group's `first_week`, `last_week` and `persons`.

    Example:
        >>> import healthindex
        >>> rows = healthindex.calc_schedule(persons=94)
        >>> print(set(rows.estimate[rows.quantity == "persons"]))  # 94 / 47
        {2.0}
    """
    groups = sampling_schedule(persons).set_index("group")
    return tidy_frame(
        {str(group): [Quantity(*item) for item in row.items()] for group, row in groups.iterrows()}
    )
