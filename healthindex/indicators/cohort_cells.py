"""The cells in which a cohort's numbers are published (year, sex, age group, subgroup), and their flags."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import caveat, join_flags, unreliable
from healthindex.estimators.quantity import Quantity
from healthindex.estimators.reliability import mean_flags, rate_flags
from healthindex.schemas.dimensions import ALL, SEX
from healthindex.sources.cohorts.person_time import CohortTime

Row = dict[str, object]

# Six-week diaries on Chiang's schedule span 364 days.
_DAYS_IN_WHOLE_YEAR = 330
# The survey's rules of reliability apply, but a cohort has persons and no PSUs.
_NO_LIMIT_ON_DF = np.array([np.inf])
_ONE_PERSON = unreliable("one person gives no error")


class Cell(NamedTuple):
    year: int
    sex: str = ALL
    age_group: str = ALL
    subgroup_type: str = ALL
    subgroup: str = ALL

    @property
    def is_whole_year(self) -> bool:
        return self == Cell(self.year)


def cells(time: CohortTime, age_groups: Sequence[str]) -> Iterator[tuple[Cell, pd.DataFrame]]:
    """Each cell that holds some time, with its pieces."""
    records = time.records
    pieces = time.pieces.assign(sex=records.persons["sex"].to_numpy()[time.pieces["person"]])
    subgroups = records.groups_of(pieces)
    if records.plans:
        subgroups["plan"] = pd.Categorical.from_codes(pieces["plan"], records.plans)
    for year, rows in sorted(pieces.groupby("year").indices.items()):
        part = pieces.iloc[rows]
        everyone = np.ones(len(part), dtype=bool)
        sexes = {ALL: everyone} | {sex: part["sex"].to_numpy() == at for at, sex in enumerate(SEX.names)}
        ages = {ALL: everyone} | {
            label: part["band"].isin(_bands_in(label, time.bands)).to_numpy()
            for label in age_groups
            if label != ALL
        }
        groups = {(ALL, ALL): np.arange(len(part))} | {
            (name, label): np.flatnonzero(labels.codes[rows] == code)
            for name, labels in subgroups.items()
            for code, label in enumerate(labels.categories)
        }
        for sex, age, (group, members) in product(sexes, ages, groups.items()):
            inside = members[sexes[sex][members] & ages[age][members]]
            if len(inside) and (chosen := part.iloc[inside])["days"].sum() > 0:
                yield Cell(int(year), sex, age, *group), chosen


def row_of(quantity: Quantity, persons: int, *flags: str | None, **subgroup: str) -> Row:
    name, *values = quantity
    numbers = dict(zip(("estimate", "se", "ci_low", "ci_high"), values, strict=True))
    return {"indicator": name, **subgroup, **numbers, "n": persons, "flag": join_flags(*flags)}


def mean_flag(mean: Quantity, persons: int) -> str | None:
    return mean_flags(np.array([mean.estimate]), np.array([mean.se]), np.array([persons]), _NO_LIMIT_ON_DF)[0]


def count_flag(rate: Quantity, events: float, persons: int) -> str | None:
    estimate, count, low, high = np.array([[rate.estimate], [events], [rate.ci_low], [rate.ci_high]])
    return join_flags(
        *rate_flags(estimate, count, _NO_LIMIT_ON_DF, low, high), _ONE_PERSON if persons == 1 else None
    )


def part_year_flags(time: CohortTime) -> dict[int, str | None]:
    """Health has seasons, so a year that is followed only in part says so."""
    if not time.records.has_calendar or time.records.kind == "panel":
        return {}
    years = time.pieces.groupby("year")
    spans = years["stop"].max() - years["start"].min()
    return {
        int(year): caveat(f"follow-up spans {days:.0f} days of this year")
        for year, days in spans[spans < _DAYS_IN_WHOLE_YEAR].items()
    }


def _bands_in(label: str, bands: Sequence[AgeGroup]) -> list[int]:
    group = AgeGroup.parse(label)
    return [at for at, band in enumerate(bands) if group.overlap(band)]
