"""The people that `regress` fits: stored persons, or the rows of a user's table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from healthindex.api._stored_persons import columns_in, load_persons
from healthindex.api._tidy import labels
from healthindex.errors import DataError, UsageError
from healthindex.estimators.survey import Design
from healthindex.indicators.models import Observations
from healthindex.indicators.pooling import require_every_year
from healthindex.indicators.sample import Sample
from healthindex.readers.tables import InputTable
from healthindex.readers.values import MISSING_WORDS
from healthindex.schemas.persons import PERSONS
from healthindex.warehouse.where import rows_matching

_STORED = {column.name: column for column in PERSONS.columns if column.name != "person_id"}
_ORDERED = ("education", "income", "last_doctor_visit")
# A model's first level is its reference.
_FIRST_LEVELS = {"sex": ["female"], "race_ethnicity": ["nh_white"]}
_TRUTH = {"true": 1.0, "false": 0.0}


class StoredPersons:
    def __init__(self, warehouse: str | Path, years: list[int], where: str | None) -> None:
        self._sample, self._where = Sample(load_persons(warehouse, years, where)), where
        persons = self._sample.persons
        persons["male"] = persons["sex"].map({"male": 1.0, "female": 0.0})

    def has(self, name: str) -> bool:
        return self._sample.ages_covered(name) is not None

    def observations(
        self, variables: Sequence[str], survey: bool, *, all_adults: bool = False
    ) -> Observations:
        """With `all_adults`, those too young to have `education` stay in, at a level of their own."""
        sample = self._sample
        names = [name.lower() for name in variables]
        for name in names:
            if name not in (*_STORED, "male"):
                raise UsageError(f"persons has no column {name!r}. Choose from: male, {', '.join(_STORED)}.")
        require_every_year(sample.persons, names)
        data = pd.DataFrame({name: self._column(name.lower()) for name in variables})
        if all_adults and "education" in data:
            young = (sample.numbers("age") >= 18) & (sample.numbers("age") < 25)
            data["education"] = data["education"].cat.add_categories("under_25").mask(young, "under_25")
        members = sample.persons["in_domain"].to_numpy()
        weights = sample.weights_for(*names, *columns_in(self._where))
        return Observations(data, members, weights, sample.design if survey else None)

    def by_condition(self, everyone: Observations, conditions: Sequence[str]) -> dict[str, Observations]:
        sample = self._sample
        require_every_year(sample.persons, conditions)
        weights = sample.weights_for(*conditions)
        return {
            name: replace(everyone, members=sample.numbers(name) == 1, weights=weights) for name in conditions
        }

    def _column(self, name: str) -> np.ndarray | pd.Categorical:
        if name == "male" or _STORED[name].type != "VARCHAR":
            return self._sample.numbers(name)
        levels = list(dict.fromkeys([*_FIRST_LEVELS.get(name, []), *_STORED[name].values]))
        return pd.Categorical(self._sample.persons[name], levels or None, ordered=name in _ORDERED)


@dataclass(frozen=True)
class UserTable:
    table: InputTable
    where: str | None
    weight: str | None
    stratum: str | None
    psu: str | None

    def has(self, name: str) -> bool:
        return self.table.find(name) is not None

    def observations(
        self, variables: Sequence[str], survey: bool, *, all_adults: bool = False
    ) -> Observations:
        table = self.table
        data = pd.DataFrame({name: self._column(table.require(name)) for name in variables})
        members = np.ones(len(table), dtype=bool) if self.where is None else self._matching(self.where)
        if not survey:
            return Observations(data, members)
        weight, stratum, psu = (
            table.require(given) if given else table.find(name)
            for name, given in (("weight", self.weight), ("stratum", self.stratum), ("psu", self.psu))
        )
        if not (weight or psu):
            raise UsageError("--method survey needs the table's design: give --weight, --stratum and --psu.")
        weights = table.numbers(weight) if weight else np.ones(len(table))
        faults = table.findings(~(weights >= 0), weight, "range", "This is not a weight.", "0 or more")
        for column in filter(None, (stratum, psu)):
            empty = table.text(column, missing=MISSING_WORDS).isna()
            faults += table.findings(empty, column, "required", "Every row needs its stratum and PSU.")
        if faults:
            raise DataError(faults)
        strata = self._identifiers(stratum) if stratum else np.zeros(len(table), dtype=int)
        return Observations(
            data, members, weights, Design(strata, self._identifiers(psu) if psu else range(len(table)))
        )

    def _identifiers(self, column: str) -> np.ndarray:
        numbers, faults = self.table.numbers_and_faults(column)
        return labels(self.table, column) if faults else np.array([f"{number:.15g}" for number in numbers])

    def _column(self, column: str) -> np.ndarray | pd.Categorical:
        """Numbers, or levels. A column of numbers with a few words in it is a fault, not many levels."""
        numbers, faults = self.table.numbers_and_faults(column)
        if not faults:
            return numbers
        text = self.table.text(column, missing=MISSING_WORDS)
        known = text.dropna()
        if known.str.lower().isin(_TRUTH).all():
            return text.str.lower().map(_TRUTH).to_numpy(float)
        if known.str.fullmatch(r"[-+]?[0-9.,' ]+").mean() > 0.5:
            raise DataError(faults)
        return pd.Categorical(
            text.str.normalize("NFKC").str.lower().str.replace(r"(?<=\w)\.$", "", regex=True)
        )

    def _matching(self, where: str) -> np.ndarray:
        """The condition may spell a column as a formula does, or quote its name."""
        table = self.table
        words = [quoted or bare for quoted, bare in re.findall(r"""'[^']*'|"([^"]+)"|(\w+)""", where)]
        frame = table.frame.copy()
        for word in filter(None, words):
            if column := table.find(word):
                numbers, faults = table.numbers_and_faults(column)
                frame = frame.drop(columns=[name for name in frame if name.lower() == word.lower()])
                frame[word] = table.frame[column] if faults else numbers
        return rows_matching(frame, where)
