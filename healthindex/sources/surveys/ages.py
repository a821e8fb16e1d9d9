"""The ages that a user's survey reaches. No result may be labelled with an age that it does not."""

from typing import NamedTuple

import numpy as np

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat
from healthindex.sources.surveys.answers import OLDEST_AGE
from healthindex.sources.surveys.survey_file import SurveyFile

_USUAL_FIRST_AGES, _USUAL_LAST_AGES = (0, 18, 65), (17, 64)
# A sample that reaches the first age is open-ended. Short of the second, its numbers say how far it goes.
_OPEN_FROM, _OLD_ENOUGH = 75, 80
_LAST_HEALTH_BAND = 85
# A gap in which fewer persons than this were to be expected may be chance.
_BY_CHANCE = 4


class Reach(NamedTuple):
    # Each person's age; NaN where it is unknown, or known only to lie in a band.
    age: Floats
    sampled: AgeGroup
    top_coded_age: int | None = None
    flag: str | None = None
    is_banded: bool = False


def reach_of(file: SurveyFile, youngest: Floats, oldest: Floats, column: str | None) -> Reach:
    """From each row's lowest and highest possible age, and from the settings where they say."""
    stated = AgeGroup.parse(file.spec.ages) if file.spec.ages else None
    if np.isnan(youngest).all():
        if not stated:
            message = 'No age is known, so results are labelled all. If it is of adults, add ages = "18+".'
            file.note("warning", message, "ages")
        return Reach(youngest, stated or AgeGroup())
    if stated:
        outside = (oldest < stated.start) | (youngest >= stated.end)
        message = f'This is outside ages = "{stated.label}". Mend the setting, or take the row out.'
        file.findings += file.table.findings(outside, column, "ages", message)
    first, last = int(np.nanmin(youngest)), int(np.nanmax(youngest))
    is_open = (oldest >= OLDEST_AGE) & (youngest == last)
    if ((oldest > youngest) & ~is_open).any():
        end = NO_UPPER_AGE if np.nanmax(oldest) >= _OLD_ENOUGH else int(np.nanmax(oldest)) + 1
        return Reach(np.full(len(youngest), np.nan), stated or AgeGroup(first, end), is_banded=True)
    ages = youngest[~np.isnan(youngest)]
    top = file.spec.top_coded_age or (last if is_open.any() or _is_piled_up(ages, last) else None)
    sampled = stated or AgeGroup(_first_age(ages, first), NO_UPPER_AGE if top else _end(ages, last))
    if sampled.end != NO_UPPER_AGE:
        return Reach(youngest, sampled)
    short = caveat(f"nobody over {last} was surveyed") if not top and last < _OLD_ENOUGH else None
    return Reach(youngest, sampled, top or (last if last < _LAST_HEALTH_BAND else None), short)


def _a_year(ages: Floats, edge: int) -> float:
    """Persons for each year of age near the youngest or the oldest."""
    return float((np.abs(ages - edge) < 10).sum()) / 10


def _is_piled_up(ages: Floats, last: int) -> bool:
    """An age that stands for all older ones holds far more people than those before it."""
    before = ((ages >= last - 5) & (ages < last)).sum() / 5
    return last >= 65 and before > 0 and bool((ages == last).sum() >= 3 * before + 5)


def _first_age(ages: Floats, first: int) -> int:
    usual = max(age for age in _USUAL_FIRST_AGES if age <= first)
    return usual if first - usual <= 5 and (first - usual) * _a_year(ages, first) < _BY_CHANCE else first


def _end(ages: Floats, last: int) -> int:
    if last >= _OPEN_FROM:
        return NO_UPPER_AGE
    near = (age for age in _USUAL_LAST_AGES if 0 <= age - last <= 5)
    return next((age for age in near if (age - last) * _a_year(ages, last) < _BY_CHANCE), last) + 1
