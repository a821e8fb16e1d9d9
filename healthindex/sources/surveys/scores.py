"""Limitation level and HALex for a user's own survey, by the rules that score the NHIS."""

import numpy as np
import pandas as pd

from healthindex.database import connect_in_memory
from healthindex.findings import warn
from healthindex.sources.surveys.answers import Answers
from healthindex.sources.surveys.items import (
    ANY_LIMIT,
    HEALTH,
    LEVEL,
    MAJOR_ITEMS,
    MINOR_ITEMS,
    NO,
    OTHER_LIMIT,
    RECODES_1985,
    UNABLE_TO_PLAY,
    YES,
    Item,
)
from healthindex.transforms.halex import LEVEL_1985, LEVEL_1997, score_sql

_FEWEST_TO_COMPARE = 10


def score_answers(answers: Answers) -> pd.DataFrame:
    """A row's limitation_level and halex, or in halex_reason why it has none."""
    health = answers.of(HEALTH)
    if LEVEL.name in answers.codes:
        level = answers.of(LEVEL)
    elif any(item.name in answers.codes for item in RECODES_1985):
        level = _level(answers, LEVEL_1985, {item.variable: answers.of(item) for item in RECODES_1985})
    else:
        level = _level(answers, LEVEL_1997, _variables_1997(answers))
    answers.add_reason(np.isnan(level) & ~answers.has_no_level, "limitation is unknown")
    level = np.where(answers.has_no_level, np.nan, level)
    _warn_if_health_runs_backwards(answers, level)
    return pd.DataFrame(
        {
            "limitation_level": pd.array(level, dtype="Int64"),
            "halex": _evaluate(score_sql("level", "health"), {"level": level, "health": health}),
            "halex_reason": pd.array([reason or None for reason in answers.reasons], dtype="str"),
        }
    )


def _evaluate(expression: str, columns: dict[str, np.ndarray]) -> np.ndarray:
    with connect_in_memory(answers=pd.DataFrame(columns).astype("Int32")) as connection:
        result = connection.sql(f"SELECT ({expression})::DOUBLE AS result FROM answers").fetchnumpy()
    return np.ma.filled(result["result"], np.nan)


def _level(answers: Answers, rules: str, variables: dict[str, np.ndarray]) -> np.ndarray:
    """An age band will do where every age in it gives the same level."""
    level = _evaluate(rules, variables | {"age": answers.youngest})
    varies = np.zeros(len(level), bool)
    banded = np.flatnonzero(answers.oldest > answers.youngest)
    if len(banded):
        cases = np.column_stack([*variables.values(), answers.youngest, answers.oldest])[banded]
        distinct, case_of_row = np.unique(np.nan_to_num(cases, nan=-1), axis=0, return_inverse=True)
        ages = np.arange(distinct[:, -1].max() + 1).clip(distinct[:, -2:-1], distinct[:, -1:])
        repeated = np.where(distinct < 0, np.nan, distinct).repeat(ages.shape[1], axis=0)
        levels = _evaluate(rules, dict(zip(variables, repeated.T, strict=False)) | {"age": ages.ravel()})
        varies[banded] = (np.ptp(np.nan_to_num(levels).reshape(ages.shape), axis=1) > 0)[case_of_row]
    answers.add_reason(varies, "the level depends on the exact age within the band")
    return level


def _variables_1997(answers: Answers) -> dict[str, np.ndarray]:
    variables = {item.variable: answers.of(item) for item in MAJOR_ITEMS}
    variables["PLAPLYUN"] = np.where(answers.of(UNABLE_TO_PLAY) == YES, NO, variables["PLAPLYUN"])
    _warn_of_gaps(answers)
    return variables | {ANY_LIMIT.variable: _any_limitation(answers)}


def _asked(answers: Answers, item: Item) -> np.ndarray:
    return (answers.oldest >= item.ages.start) & (answers.youngest < item.ages.end)


def _limited(answers: Answers, item: Item) -> np.ndarray:
    """Code 0 is a limitation too, and "able to play" is the one question whose No is."""
    return answers.of(item) == NO if item.variable == "PLAPLYUN" else answers.of(item) <= YES


def _any_limitation(answers: Answers) -> np.ndarray:
    """NCHS's summary of all the questions, which a user's survey may lack or leave behind its answers."""
    items = (*MAJOR_ITEMS, UNABLE_TO_PLAY, *MINOR_ITEMS)
    limited = np.any([_limited(answers, item) & _asked(answers, item) for item in items], axis=0)
    if stated := next((item for item in (ANY_LIMIT, OTHER_LIMIT) if item.name in answers.codes), None):
        return np.where(limited, YES, answers.of(stated))
    answered = np.any([~np.isnan(answers.of(item)) & _asked(answers, item) for item in items], axis=0)
    return np.where(limited, YES, np.where(answered, NO, np.nan))


def _warn_of_gaps(answers: Answers) -> None:
    given = set(answers.codes)
    if OTHER_LIMIT.name in given:
        given.add(ANY_LIMIT.name)
    if UNABLE_TO_PLAY.name in given:
        given.add("able_to_play")
    lacking = [
        item.name
        for item in (*MAJOR_ITEMS, ANY_LIMIT)
        if item.name not in given and _asked(answers, item).any()
    ]
    if lacking:
        message = (
            f"{answers.table.name}: There is no column for {', '.join(lacking)}. These count as not met, so "
            f"scores may be too high. If the file has one, name it with {answers.naming}."
        )
        warn(message)
    for item in (*MAJOR_ITEMS, UNABLE_TO_PLAY):
        unasked = _limited(answers, item) & ~_asked(answers, item) & ~np.isnan(answers.youngest)
        if unasked.any():
            message = (
                f"The NHIS asks this only at ages {item.ages.label}. If it does not apply, leave it empty."
            )
            answers.warn(unasked, item.name, message)


def _warn_if_health_runs_backwards(answers: Answers, level: np.ndarray) -> None:
    """Many surveys code 5 as excellent. It shows in the limited seeming clearly healthier than the others."""
    health = answers.of(HEALTH)
    limited, others = (health[group & ~np.isnan(health)] for group in (level > 1, level == 1))
    if min(len(limited), len(others)) >= _FEWEST_TO_COMPARE and limited.mean() < others.mean() - 0.5:
        message = (
            f"{answers.table.name}, {answers.columns[HEALTH.name]}: People with a limitation report better "
            "health than the others. Check that 1 is excellent and 5 is poor; otherwise the scores are wrong."
        )
        warn(message)
