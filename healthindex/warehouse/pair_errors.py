"""The rows of `comparisons` for a family of stored figures."""

import numpy as np

from healthindex.database import Connection
from healthindex.estimators.contrasts import difference_error
from healthindex.estimators.flags import join_flags
from healthindex.indicators.gaps import difference_rows
from healthindex.indicators.tabulate import Rows, labelled
from healthindex.warehouse.pairs import Family
from healthindex.warehouse.stored_dependence import StoredDependence, numbers


class PairErrors:
    def __init__(self, connection: Connection) -> None:
        self._dependence = StoredDependence(connection)

    def rows(self, family: Family) -> Rows:
        groups, first = list(family.groups.values()), family.first
        references = [family.reference] * len(groups)
        pairs = [self._dependence.among([each, family.reference]) for each in groups]
        se, se_survey = (
            difference_error(numbers(groups, name), numbers(references, name), np.array(shared))
            for name, shared in (
                ("se", [pair.total[0, 1] for pair in pairs]),
                ("se_survey", [pair.survey[0, 1] for pair in pairs]),
            )
        )
        flags = [
            join_flags(each.flag, family.reference.flag, pair.flag)
            for each, pair in zip(groups, pairs, strict=True)
        ]
        df = np.fmin(numbers(groups, "df"), numbers(references, "df"))
        rows = difference_rows(numbers(groups, "estimate"), numbers(references, "estimate"), se, df, flags)
        rows |= {
            "se_survey": se_survey,
            "year": numbers(groups, "year").astype(int),
            "group": np.array(list(family.groups), dtype=object),
            "run_id": np.maximum(numbers(groups, "run_id"), family.reference.run_id).astype(int),
        }
        return labelled(
            rows,
            **{name: getattr(first, name) for name in ("dataset", "place", "indicator")},
            **{name: getattr(family, name) for name in ("kind", "subgroup_type", "sex", "age_group")},
            reference=family.reference_name,
        )
