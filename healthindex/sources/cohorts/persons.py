"""What a cohort's files say of each person as a whole."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from healthindex.estimators.markov_process import YEAR
from healthindex.schemas.dimensions import SEX
from healthindex.sources.cohorts.records import Records
from healthindex.tables.labels import label_key
from healthindex.tables.values import MISSING_WORDS

OLDEST = 130
_SEX_WORDS = {sex.name: (sex.name, sex.label, *sex.words) for sex in SEX.levels}
_UNSTATED_SEX = (*MISSING_WORDS, "u", "unknown", "x", "other", "9")
_ANSWERS = dict.fromkeys(("1", "yes", "y", "true", "dead", "died"), 1.0) | dict.fromkeys(
    ("0", "no", "n", "false", "alive"), 0.0
)


class PersonReader:
    """Reads columns of the file of persons, in which a person may have several rows."""

    def __init__(self, records: Records, person: np.ndarray) -> None:
        self.records, self.file, self.person = records, records.person_file, person

    def one_each(self, values: np.ndarray, role: str) -> np.ndarray:
        """Each person's value, which any of their rows may give and none may contradict."""
        rows = np.flatnonzero(~np.isnan(values) & (self.person >= 0))
        own = np.full(len(self.records.ids), np.nan)
        own[self.person[rows[::-1]]] = values[rows[::-1]]
        differing = rows[values[rows] != own[self.person[rows]]]
        self.file.refuse(differing, role, "person_differs", "An earlier row gives this person another value.")
        return own

    def first_rows(self) -> np.ndarray:
        first = np.zeros(len(self.records.ids) + 1, dtype=np.int64)
        first[self.person[::-1]] = np.arange(len(self.person))[::-1]
        return first[:-1]

    def group(self, column: str) -> pd.Categorical:
        labels = self.file.groups(column)
        codes = self.one_each(labels.codes.astype(float), column)
        return pd.Categorical.from_codes(codes.astype(np.int32), labels.categories)

    def died(self) -> np.ndarray:
        return self._coded("died", _ANSWERS, MISSING_WORDS, "yes or no, 1 or 0") == 1

    def sex(self) -> np.ndarray:
        """Positions in SEX.names; -1 where it is not stated."""
        spec = self.records.spec
        words = spec.sex_codes or _SEX_WORDS
        codes = {label_key(word): float(SEX.names.index(sex)) for sex in words for word in words[sex]}
        allowed = f"{', '.join(codes)}, or empty; for other codes set sex_codes = {{ male = 0, female = 1 }}"
        unstated = [word for word in _UNSTATED_SEX if word not in codes]
        return np.nan_to_num(self._coded("sex", codes, unstated, allowed), nan=-1).astype(np.int8)

    def birth(self, first_seen: np.ndarray) -> np.ndarray:
        """From the date of birth, or else from the age at which a person is first seen."""
        records, file = self.records, self.file
        if file.column("birth_date") and records.has_calendar:
            records.birth_is_date = True
            return self.one_each(file.values("birth_date", dates=True), "birth_date")
        if file.column("age") is None:
            if file.column("birth_date"):
                file.note(
                    "no_ages", "The times are not dates, so birth_date gives no ages. Add a column age."
                )
            return np.full(len(first_seen), np.nan)
        ages = file.values("age")
        impossible = np.flatnonzero((ages < 0) | (ages > OLDEST))
        file.refuse(impossible, "age", "range", "This is not an age in years.", f"0 to {OLDEST}")
        youngest = np.full(len(first_seen) + 1, np.nan)
        np.fmin.at(youngest, self.person, ages)
        # An age in completed years is half a year short on average.
        in_whole_years = not (ages % 1 > 0).any()
        return first_seen - (youngest[:-1] + 0.5 * in_whole_years) * YEAR

    def _coded(
        self, role: str, codes: dict[str, float], missing: Collection[str], allowed: str
    ) -> np.ndarray:
        column = self.file.column(role)
        if column is None:
            return np.full(len(self.records.ids), np.nan)
        labels = self.file.labels(column, missing)
        values = np.array([*(codes.get(label_key(label), np.nan) for label in labels.categories), np.nan])
        unknown = np.flatnonzero(np.isnan(values)[labels.codes] & (labels.codes >= 0))
        self.file.refuse(unknown, role, "code", "This code is not known.", allowed)
        return self.one_each(values[labels.codes], role)
