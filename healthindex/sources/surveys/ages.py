"""The ages that a user's survey reaches. No result may be labelled with an age that it does not."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat
from healthindex.estimators.whole_bands import WholeBands
from healthindex.schemas.dimensions import ADULTS
from healthindex.sources.surveys.answers import OLDEST_AGE
from healthindex.sources.surveys.survey_file import SurveyFile

_USUAL_FIRST_AGES, _USUAL_LAST_AGES = (0, 18, 65), (17, 64)
# A sample that reaches the first age is open-ended. Short of the second, its numbers say how far it goes.
_OPEN_FROM, _OLD_ENOUGH = 75, 80
_LAST_HEALTH_BAND = 85
# A gap in which fewer persons than this were to be expected may be chance.
_BY_CHANCE = 4
_MOST_BANDS = 15


class Reach(NamedTuple):
    # Each person's age, or the first of their band; NaN where it is unknown.
    age: Floats
    sampled: AgeGroup
    top_coded_age: int | None = None
    flag: str | None = None
    # Each person's band, where ages are not exact.
    bands: pd.Series | None = None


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
        return _in_bands(file, youngest, oldest, stated)
    ages = youngest[~np.isnan(youngest)]
    if not stated:
        _ask_about_codes(file, ages, str(column))
    top = file.spec.top_coded_age or (last if is_open.any() or _is_piled_up(ages, last) else None)
    sampled = stated or AgeGroup(_first_age(ages, first), NO_UPPER_AGE if top else _end(ages, last))
    if sampled.end != NO_UPPER_AGE:
        return Reach(youngest, sampled)
    short = caveat(f"nobody over {last} was surveyed") if not top and last < _OLD_ENOUGH else None
    return Reach(youngest, sampled, top or (last if last < _LAST_HEALTH_BAND else None), short)


def _in_bands(file: SurveyFile, youngest: Floats, oldest: Floats, stated: AgeGroup | None) -> Reach:
    first, last = int(np.nanmin(youngest)), int(np.nanmax(oldest))
    sampled = stated or AgeGroup(first, NO_UPPER_AGE if last >= _OLD_ENOUGH else last + 1)
    starts = np.maximum(youngest, sampled.start)
    # The oldest band stands for all older people who could be sampled.
    ends = np.where(oldest == last, sampled.end, np.minimum(oldest + 1, sampled.end))
    spans, of_row = np.unique(np.nan_to_num([starts, ends]).T.astype(int), axis=0, return_inverse=True)
    bands = [AgeGroup(*span) if span[0] < span[1] else None for span in spans.tolist()]
    if AgeGroup() in bands:
        file.note(
            "error", "An age is a band of all ages. Take out any row of totals, or leave its age empty."
        )
    if not stated and first == 0 and (end := int(ends[youngest == 0].min())) > ADULTS.start:
        message = f'The first age band is read as 0-{end - 1}. If only adults were asked, add ages = "18+".'
        file.note("warning", message, "ages")
    whole = WholeBands.of(filter(None, bands))
    if joined := [band.label for band in whole.bands if band not in bands]:
        message = f"Some age bands overlap, so no result by age divides {', '.join(joined)}. Mend the labels."
        file.note("warning", message, "ages")
    labels = pd.array([band.label if band else None for band in bands], dtype="str").take(of_row.ravel())
    if sampled.end != NO_UPPER_AGE:
        return Reach(starts, sampled, bands=pd.Series(labels))
    top = int(starts[oldest == last].min())
    short = caveat(f"nobody over {last} was surveyed") if last < _OLD_ENOUGH else None
    return Reach(starts, sampled, top, short, pd.Series(labels))


def _ask_about_codes(file: SurveyFile, ages: Floats, column: str) -> None:
    """Bands are often written as 1, 2, 3, or as their first ages."""
    values = np.unique(ages)
    if not 1 < len(values) <= min(_MOST_BANDS, len(ages) / 5):
        return
    if values[-1] <= _MOST_BANDS or np.diff(values).min() > 1:
        is_named_so = re.search("gr|cat|band|class|range", column.lower())
        message = (
            f"{column} holds only {', '.join(f'{age:g}' for age in values)}, which would be read as years of "
            f"age. If these stand for bands, write each in full, as in 45-64. If they are years, say who was "
            f'sampled, as in ages = "{values[0]:g}-{values[-1]:g}".'
        )
        file.note("error" if is_named_so else "warning", message, "ages")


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
