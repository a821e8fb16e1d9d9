"""Columns that say yes or no: to a move, to censoring or to death."""

import re

import numpy as np

from healthindex.estimators.arrays import Floats
from healthindex.sources.cohorts.files import CohortFile
from healthindex.tables.labels import label_key
from healthindex.tables.values import MISSING_WORDS, name_key, parse_number

DEATH_WORDS = ("dead", "death", "died", "deceased")
_NO = ("0", "no", "n", "false", "f", "alive", "none")
_YES = ("1", "yes", "y", "true", "t", "event", "observed", "moved", "transition", *DEATH_WORDS)
_CENSORED = re.compile(r"(right.?)?cens\w*|ongoing|lost.*")
_NAMES_AN_EVENT = re.compile(r"status|event|delta|fail|observed|uncensored|recovered|resolved")
# Not cens or censor, which are 1 for an event in about as many files as not.
_NAMES_CENSORING = re.compile(r"censored|cnsr|ongoing")


def read_flag(file: CohortFile, column: str) -> Floats | None:
    """1 for yes, 0 for no, NaN for an empty cell; None where the column is no such flag.

    Of the codes 1 and 2, the second is yes, as in R. Beside 0, any whole number is yes: it is a cause.
    """
    codes, texts = file.table.coded(column, missing=MISSING_WORDS - {"none"})
    keys = [label_key(text) for text in texts]
    numbers = [parse_number(key) for key in keys]
    if set(keys) == {"1", "2"}:
        values = [key == "2" for key in keys]
    elif any(map(_CENSORED.fullmatch, keys)):
        values = [not _CENSORED.fullmatch(key) for key in keys]
    elif all(key in (*_YES, *_NO) for key in keys):
        values = [key in _YES for key in keys]
    elif 0 in numbers and all(number in range(32) for number in numbers):
        values = [number != 0 for number in numbers]
    else:
        return None
    return np.array([*values, np.nan], dtype=float)[codes] if keys else None


def yes_is_an_event(file: CohortFile, column: str) -> bool | None:
    """Whether a flag's yes is an event and not censoring; None where only the histories can tell."""
    keys = set(map(label_key, file.table.coded(column, missing=MISSING_WORDS)[1]))
    if any(map(_CENSORED.fullmatch, keys)):
        return True
    for role in ("status", "censored"):
        if file.spec.columns.get(role) and column == file.column(role):
            return role == "status"
    if keys == {"1", "2"}:
        return None
    if _NAMES_AN_EVENT.search(name_key(column)):
        return True
    return False if _NAMES_CENSORING.search(name_key(column)) else None
