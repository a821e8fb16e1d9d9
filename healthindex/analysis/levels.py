"""The order of the groups that are compared, and the one that a user names as the reference."""

from collections.abc import Sequence

from healthindex.analysis.question import Question
from healthindex.analysis.sides import Side, group_name
from healthindex.errors import UsageError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.findings import warn
from healthindex.indicators.conditions import NO_CONDITION
from healthindex.schemas.dimensions import AGE_BAND, DIMENSIONS
from healthindex.schemas.table import Column

_ANSWERS = {"yes": "true", "1": "true", "no": "false", "0": "false"}
# Such people are a group, and have no place in the order.
_UNRANKED = "unknown"


def in_order(sides: Sequence[Side], column: str, question: Question) -> list[Side]:
    """As the report shows them, with the usual reference first. Of a user's groups, that is the largest."""
    dimension = question.survey.dimensions.get(column)
    declared: Sequence[str] = [NO_CONDITION] if column == "condition" else ()
    if dimension and dimension == DIMENSIONS.get(column):
        declared = list(dimension.labels)
    elif (stored := _stored(column, question)) and not dimension:
        declared = stored.values
    elif column in ("age_group", AGE_BAND):
        return sorted(sides, key=lambda side: _first_ages(side[column]))
    elif dimension:
        declared = [max(sides, key=lambda side: side["n"] or 0)[column], *dimension.names]
    elif not question.is_of_persons:
        return sorted(sides, key=lambda side: -(side["n"] or 0))
    position = {name: at for at, name in enumerate(dict.fromkeys(declared))}
    return sorted(sides, key=lambda side: position.get(side[column], len(position)))


def lowest_first(sides: Sequence[Side], column: str, question: Question) -> list[Side]:
    """The groups that have a rank; none for a column without an order."""
    if column == "condition_count":
        return sorted(sides, key=lambda side: side[column])
    if not ((stored := _stored(column, question)) and stored.ordered):
        if stored and column in DIMENSIONS and DIMENSIONS[column].ordered:
            warn(
                f"No slope index, as the order of these levels is not known. List them lowest first under "
                f'[surveys.{question.dataset}], as in order = {{{column} = ["low", "high"]}}.'
            )
        return []
    by_level = {side[column]: side for side in sides}
    return [by_level[name] for name in stored.values if name in by_level and name != _UNRANKED]


def named_level(given: str, sides: Sequence[Side], column: str) -> str:
    """The group that `--reference` means: by its name or its label, in any case."""
    names = list(dict.fromkeys(group_name(side[column]) for side in sides))
    word = " ".join(given.casefold().split())
    level = DIMENSIONS[column].level_of(word) if column in DIMENSIONS else None
    for wanted in (given, word, level, _ANSWERS.get(word)):
        if same := [name for name in names if name == wanted] or [n for n in names if n.casefold() == wanted]:
            return same[0]
    shown = ", ".join(names[:60]) + (", ..." if len(names) > 60 else "")
    raise UsageError(f"--reference cannot be {given!r}: no such {column} has a figure. Choose from: {shown}.")


def _first_ages(label: str) -> AgeGroup:
    """A condition can leave a group several spans of age, as in `18-24,65+`, or only unknown ages."""
    return AgeGroup(NO_UPPER_AGE) if label == _UNRANKED else AgeGroup.parse(label.partition(",")[0])


def _stored(column: str, question: Question) -> Column | None:
    return next((each for each in question.survey.table.columns if each.name == column), None)
