"""A user's survey as a row of `own_surveys`, and back. A run and a later question both read that row."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.whole_bands import WholeBands
from healthindex.schemas.dimensions import AGE_BAND, DIMENSIONS, Dimension, Level
from healthindex.sources.declaration import Illness, Survey

# In the words that describe a design with replicates.
REPLICATED = "replicate weights"
_BANDS = [AgeGroup.parse(label) for label in Survey.adjustment_bands]
_ADULT_BANDS = [AgeGroup.parse(label) for label in ("18-24", "25-34", "35-44", "45-64", "65+")]
_OLD_BANDS = [AgeGroup.parse(label) for label in ("45-54", "55-64", "65-74", "75+")]


def described(
    ages: AgeGroup,
    top_coded_age: int | None,
    design: str,
    subgroups: Mapping[str, Sequence[str] | None],
    ordered: Sequence[str],
    conditions: Sequence[str],
    illness: Illness | None,
) -> dict[str, object]:
    """The row, without its dataset, place and year. A subgroup's levels are None for the usual ones."""
    return {
        "ages": ages.label,
        "top_coded_age": top_coded_age,
        "design": design,
        "subgroups": json.dumps(subgroups, ensure_ascii=False),
        "ordered_subgroups": json.dumps(ordered),
        "conditions": json.dumps(conditions),
        "illness_column": illness and illness.column,
        "recall_days": illness and illness.recall_days,
    }


def survey_described_by(name: str, rows: Sequence[Mapping[str, Any]]) -> Survey:
    """Several years are one survey of the ages that they share, with the groups that any of them has."""
    spans = [AgeGroup.parse(row["ages"]) for row in rows]
    ages = AgeGroup(max(each.start for each in spans), min(each.end for each in spans))
    if ages.start >= ages.end:
        held = " and ".join(dict.fromkeys(each.label for each in spans))
        raise EstimationError(f"These years of {name} have no age in common ({held}). Ask for one at a time.")
    levels: dict[str, list[Sequence[str] | None]] = {}
    for row in rows:
        for subgroup, own in json.loads(row["subgroups"]).items():
            levels.setdefault(subgroup, []).append(own)
    ordered = set.intersection(*(set(json.loads(row["ordered_subgroups"] or "[]")) for row in rows))
    illness, *others = {Illness(row["illness_column"], row["recall_days"]) for row in rows}
    return Survey(
        name,
        ages=ages,
        top_coded_age=min(filter(None, (row["top_coded_age"] for row in rows)), default=None),
        adjustment_bands=_adjustment_bands(ages),
        conditions=tuple(dict.fromkeys(each for row in rows for each in json.loads(row["conditions"]))),
        is_own=True,
        subgroups=tuple(
            _dimension(name, lists, is_ordered=name in ordered) for name, lists in levels.items()
        ),
        illness=illness if illness.column and not others else None,
        has_replicates=any(REPLICATED in row["design"] for row in rows),
        age_bands=WholeBands.of(
            AgeGroup.parse(label) for labels in levels.get(AGE_BAND, ()) for label in labels or ()
        ),
    )


def _adjustment_bands(ages: AgeGroup) -> tuple[str, ...]:
    """NCHS's bands with children, CDC's for adults, and finer ones where those would leave too few."""
    bands = _BANDS if ages.start < 18 else _ADULT_BANDS if ages.start < 45 else _OLD_BANDS
    return tuple(part.label for band in bands if (part := band.overlap(ages)))


def _dimension(name: str, levels_by_year: Iterable[Sequence[str] | None], *, is_ordered: bool) -> Dimension:
    if not any(lists := list(levels_by_year)) and name in DIMENSIONS:
        return DIMENSIONS[name]
    names = (level for levels in lists for level in (DIMENSIONS[name].names if levels is None else levels))
    levels = tuple(Level(level, level) for level in dict.fromkeys(names))
    return Dimension(name, name.replace("_", " "), "A subgroup", levels, ordered=is_ordered)
