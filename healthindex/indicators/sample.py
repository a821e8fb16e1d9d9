"""Persons bound to their survey design, with their columns as arrays."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.survey import Design

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

ADULTS, CHILDREN = AgeGroup(18), AgeGroup(0, 18)
EDUCATION_AGES = AgeGroup(25)


def design_of(persons: pd.DataFrame, *, warn: bool = True) -> Design:
    """Strata are shared by the years of a design period and distinct between periods."""
    strata = persons["stratum"]
    if "design_period" in persons and persons["design_period"].nunique() > 1:
        strata = strata.astype(str) + " of " + persons["design_period"].astype(str)
    return Design(strata, persons["psu"], warn=warn)


class Sample:
    def __init__(self, persons: pd.DataFrame, design: Design | None = None) -> None:
        self.persons = persons
        self.design = design or design_of(persons)
        self._numbers: dict[str, Floats] = {}
        self._known: dict[str, Mask] = {}

    def numbers(self, column: str) -> Floats:
        """NaN where unknown; all NaN for a column that the persons lack."""
        if column not in self._numbers:
            values = self.persons[column] if column in self.persons else pd.Series(np.nan, self.persons.index)
            self._numbers[column] = values.to_numpy(dtype=float, na_value=np.nan)
        return self._numbers[column]

    def known(self, column: str) -> Mask:
        if column not in self._known:
            values = self.persons[column] if column in self.persons else self.numbers(column)
            self._known[column] = np.asarray(pd.notna(values))
        return self._known[column]

    @cached_property
    def sex_codes(self) -> NDArray[np.int64]:
        """0 male, 1 female, 2 unknown."""
        sex = self.persons["sex"]
        is_sex = [(sex == name).to_numpy(dtype=bool, na_value=False) for name in ("male", "female")]
        return np.select(is_sex, [0, 1], 2)

    @cached_property
    def _subsample_weights(self) -> Floats:
        adult = self.numbers("adult_weight")
        return np.where(np.isnan(adult), self.numbers("child_weight"), adult)

    def weights_for(self, *columns: str) -> Floats:
        """The sample adult and child weights if only those persons answer one of the columns."""
        outside = np.isnan(self._subsample_weights)
        for column in columns:
            known = self.known(column)
            if known.any() and not (known & outside).any():
                return self._subsample_weights
        return self.numbers("weight")

    def ages_covered(self, *columns: str) -> AgeGroup | None:
        """The ages that every year has answers for, so that adults are never labelled `all`."""
        known = np.logical_and.reduce([self.known(column) for column in columns])
        age, year = self.numbers("age"), self.numbers("year")
        covered: AgeGroup | None = EDUCATION_AGES if "education" in columns else AgeGroup()
        for answered in [known] if self._years is None else [known & (year == y) for y in self._years]:
            children, adults = (answered & (age < 18)).any(), (answered & (age >= 18)).any()
            if covered is None or not (children or adults):
                return None
            covered = covered.overlap(AgeGroup() if children and adults else ADULTS if adults else CHILDREN)
        return covered

    @cached_property
    def _years(self) -> Floats | None:
        year = self.numbers("year")
        return np.unique(year) if year.min() < year.max() else None
