"""The rows of `comparisons` for a family of stored figures."""

import numpy as np

from healthindex.database import Connection
from healthindex.estimators.flags import caveat, join_flags
from healthindex.indicators.gaps import difference_rows
from healthindex.indicators.tabulate import Rows, labelled
from healthindex.schemas.comparisons import NO_PLACE, YEARS
from healthindex.warehouse.compared_figures import Figure
from healthindex.warehouse.pairs import Family

_SAME_PEOPLE = caveat("the error takes the two years as independent, though they may share people")


def _numbers(figures: list[Figure], name: str) -> np.ndarray:
    return np.array([getattr(each, name) for each in figures], dtype=float)


class PairErrors:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def rows(self, family: Family) -> Rows:
        groups = list(family.groups.values())
        references, first = [family.reference] * len(groups), family.first
        se, se_survey = (
            np.hypot(_numbers(groups, name), _numbers(references, name)) for name in ("se", "se_survey")
        )
        note = _SAME_PEOPLE if (first.place, family.kind) == (NO_PLACE, YEARS) else None
        rows = difference_rows(
            _numbers(groups, "estimate"),
            _numbers(references, "estimate"),
            se,
            np.fmin(_numbers(groups, "df"), _numbers(references, "df")),
            [join_flags(each.flag, family.reference.flag, note) for each in groups],
        )
        rows |= {
            "se_survey": se_survey,
            "year": _numbers(groups, "year").astype(int),
            "group": np.array(list(family.groups), dtype=object),
            "run_id": np.maximum(_numbers(groups, "run_id"), family.reference.run_id).astype(int),
        }
        return labelled(
            rows,
            **{name: getattr(first, name) for name in ("dataset", "place", "indicator")},
            **{name: getattr(family, name) for name in ("kind", "subgroup_type", "sex", "age_group")},
            reference=family.reference_name,
        )
