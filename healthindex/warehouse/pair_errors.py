"""The rows of `comparisons` for families of stored figures."""

from collections.abc import Sequence

import numpy as np

from healthindex.database import Connection
from healthindex.estimators.contrasts import difference_error
from healthindex.estimators.flags import join_flags
from healthindex.indicators.gaps import difference_rows
from healthindex.indicators.tabulate import Rows
from healthindex.warehouse.pairs import Family
from healthindex.warehouse.stored_dependence import StoredDependence, numbers


def pair_rows(connection: Connection, families: Sequence[Family]) -> Rows:
    """Worked out together, since there are tens of thousands of families and most hold one pair."""
    own = [family for family in families for _ in family.groups]
    groups = [each for family in families for each in family.groups.values()]
    references, stored = [family.reference for family in own], StoredDependence(connection)
    pairs = [stored.among(pair) for pair in zip(groups, references, strict=True)]
    se, se_survey = (
        difference_error(numbers(groups, name), numbers(references, name), np.array(shared))
        for name, shared in (
            ("se", [pair.total[0, 1] for pair in pairs]),
            ("se_survey", [pair.survey[0, 1] for pair in pairs]),
        )
    )
    flags = [
        join_flags(each.flag, reference.flag, pair.flag)
        for each, reference, pair in zip(groups, references, pairs, strict=True)
    ]
    df = np.fmin(numbers(groups, "df"), numbers(references, "df"))
    sizes = [len(family.groups) for family in families]
    rows = difference_rows(numbers(groups, "estimate"), numbers(references, "estimate"), se, df, flags, sizes)
    labels = {name: [getattr(each.first, name) for each in own] for name in ("dataset", "place", "indicator")}
    for name in ("kind", "subgroup_type", "sex", "age_group"):
        labels[name] = [getattr(family, name) for family in own]
    labels["reference"] = [family.reference_name for family in own]
    labels["group"] = [name for family in families for name in family.groups]
    return rows | {
        "se_survey": se_survey,
        "year": numbers(groups, "year").astype(int),
        "run_id": np.maximum(numbers(groups, "run_id"), numbers(references, "run_id")).astype(int),
        **{name: np.array(values, dtype=object) for name, values in labels.items()},
    }
