"""Differences between the groups of one sample: by sex, age and each stored subgroup.

Groups share PSUs and households, so their estimates covary. A gap's error is therefore worked out
from the persons, not from the two published standard errors.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import accumulate, pairwise
from operator import itemgetter

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.contrasts import Tested, t_test
from healthindex.estimators.flags import is_withheld, join_flags
from healthindex.estimators.multiple_tests import holm
from healthindex.estimators.survey import Estimates
from healthindex.indicators.domains import Grid, Groups
from healthindex.indicators.measures import MEASURES, RATE_BASE, Measure
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import Rows, Tabulation, labelled, to_frame
from healthindex.schemas.comparisons import (
    ADMISSIONS,
    AGE_GROUP,
    COMPARED,
    GROUPS,
    INFANTS,
    OLDER_CHILDREN,
    SIDE_BY_SIDE,
    broadest_ages,
    finest_ages,
)
from healthindex.schemas.dimensions import ALL, CHILDREN, DIMENSIONS, SEX

# Each group's flag, with the reference first.
_Flags = dict[str, object]
_LABELS = ["n", "subgroup", "indicator", "subgroup_type", "age_group", "sex", "flag"]


def tested_rows(tested: Tested, flags: Sequence[str | None], quantity: str) -> Rows:
    """What rests on a withheld number has no test."""
    p_value = np.where(list(map(is_withheld, flags)), np.nan, tested.p_value)
    rows = tested._replace(p_value=p_value)._asdict() | {"flag": np.array(flags, dtype=object)}
    return labelled(rows, quantity=quantity)


def difference_rows(
    levels: Floats,
    references: Floats,
    se: Floats,
    df: Floats,
    flags: Sequence[str | None],
    sizes: Sequence[int] = (),
) -> Rows:
    """One family of differences that are tested together, or several of these `sizes` in a row.

    NaN is an unknown error, or no limit to `df`.
    """
    rows = tested_rows(t_test(levels - references, se, df), flags, "difference")
    withheld, sizes = list(map(is_withheld, flags)), sizes or [len(levels)]
    families = [rows["p_value"][start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
    return rows | {
        "df": df,
        "p_adjusted": np.concatenate([holm(family) for family in families]),
        "tests": np.repeat([np.count_nonzero(np.isfinite(family)) for family in families], sizes),
        "group_estimate": np.where(withheld, np.nan, levels),
        "reference_estimate": np.where(withheld, np.nan, references),
    }


def gaps(sample: Sample, indices: pd.DataFrame) -> pd.DataFrame:
    """Compare the groups that have a figure in `indices`, the sample's own rows."""
    stored, comparer = _stored_groups(indices), _Comparer(sample)
    tables: list[Rows] = []
    measures = [each for each in MEASURES if {each.indicator.name, each.age_adjusted.name} & stored.keys()]
    by_name = {each.indicator.name: each for each in measures}
    for position, measure in enumerate(by_name[name] for name in COMPARED if name in by_name):
        is_adjusted = measure.age_adjusted.name in stored
        kinds = stored[measure.age_adjusted.name if is_adjusted else measure.indicator.name]
        own = {kind: broadest_ages(kinds[kind]) for kind in kinds if kind in sample.persons}
        for kind, ages in own.items():
            tables += comparer.by_column(measure, kind, ages, is_adjusted, kinds[kind][ages])
        if position < SIDE_BY_SIDE and (shared := _shared_ages(list(own.values()))):
            for kind in (kind for kind, ages in own.items() if ages != shared):
                tables += comparer.by_column(measure, kind, shared, is_adjusted)
        if by_age := stored.get(measure.indicator.name, {}).get(AGE_GROUP, {}).get(ALL):
            flags = {ages: by_age[ages] for ages in finest_ages(by_age)}
            tables += comparer.by_age(measure, broadest_ages(by_age), list(flags), flags)
    if ADMISSIONS in by_name:
        tables += comparer.by_age(by_name[ADMISSIONS], CHILDREN.label, [OLDER_CHILDREN, INFANTS])
    return to_frame([labelled(rows, kind=GROUPS, sex=ALL) for rows in tables])


def _stored_groups(indices: pd.DataFrame) -> dict[str, dict[str, dict[str, _Flags]]]:
    """By indicator, kind of group and ages. Where no order is declared, the largest sample is first."""
    own = indices.reindex(columns=_LABELS)[(indices["sex"] == ALL) | (indices["subgroup_type"] == ALL)]
    own["n"] = -own["n"].to_numpy(dtype=float, na_value=-1)
    rows = sorted(zip(*(own[name].tolist() for name in _LABELS), strict=True), key=itemgetter(0, 1))
    found: dict[str, dict[str, dict[str, _Flags]]] = {}
    for _, group, indicator, kind, ages, sex, flag in rows:
        if kind == ALL:
            kind, ages, group = (AGE_GROUP, ALL, ages) if sex == ALL else (SEX.name, ages, sex)
        found.setdefault(indicator, {}).setdefault(kind, {}).setdefault(ages, {})[group] = flag
    return found


def _shared_ages(labels: Sequence[str]) -> str | None:
    groups = [AgeGroup.parse(label) for label in labels] or [AgeGroup(0, 0)]
    start, end = max(each.start for each in groups), min(each.end for each in groups)
    return AgeGroup(start, end).label if start < end else None


def _grid(sample: Sample, column: str | None, *ages: str) -> Grid:
    return Grid.adjustable(sample, Groups.of(sample, column), [*map(AgeGroup.parse, ages)], [ALL])


class _Comparer:
    """Keeps each grid for the next measure. Flags that `indices` does not give are worked out."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._grid = cache(partial(_grid, sample))

    def by_column(
        self, measure: Measure, column: str, ages: str, is_adjusted: bool, flags: _Flags | None = None
    ) -> Iterator[Rows]:
        grid, weights = self._grid(column, ages), self._sample.weights_for(measure.column, column)
        table = Tabulation(measure, grid, weights)
        if flags is None:
            flags = self._flags(table.age_adjusted() if is_adjusted else table.crude(), "subgroup")
        if column in DIMENSIONS and self._sample.survey.dimensions[column] == DIMENSIONS[column]:
            flags = {group: flags[group] for group in DIMENSIONS[column].labels if group in flags}
        indicator = measure.age_adjusted if is_adjusted else measure.indicator
        labels = [str(label) for label in grid.groups.labels]
        for rows in _against_reference(table.means(is_adjusted=is_adjusted), labels, flags):
            yield labelled(rows, indicator=indicator.name, age_group=ages, subgroup_type=column)

    def by_age(
        self, measure: Measure, whole: str, ages: list[str], flags: _Flags | None = None
    ) -> Iterator[Rows]:
        grid, weights = self._grid(None, *ages), self._sample.weights_for(measure.column)
        table = Tabulation(measure, grid, weights)
        if flags is None:
            flags = self._flags(table.crude(), "age_group")
        scale = RATE_BASE if measure.kind == "rate" else 1
        means = table.means(is_adjusted=False).contrast(scale * np.eye(len(ages)))
        for rows in _against_reference(means, ages, flags):
            yield labelled(rows, indicator=measure.indicator.name, age_group=whole, subgroup_type=AGE_GROUP)

    def _flags(self, rows: Rows, label: str) -> _Flags:
        order = np.argsort(-rows["n"], kind="stable")
        return {str(rows[label][at]): join_flags(rows["flag"][at], self._sample.caveat) for at in order}


def _against_reference(means: Estimates, labels: list[str], flags: _Flags) -> Iterator[Rows]:
    """Against the first group; where that is withheld, against the first printable one as well."""
    groups = [
        group for group in flags if group in labels and not np.isnan(means.estimate[labels.index(group)])
    ]
    if len(groups) < 2:
        return
    unit, df = np.eye(len(labels)), means.df
    printable = [group for group in groups if not is_withheld(flags[group])]
    for reference in dict.fromkeys([groups[0], *printable[:1]]):
        others = [group for group in groups if group != reference]
        base, rest = [labels.index(reference)] * len(others), [labels.index(group) for group in others]
        se = means.contrast(unit[rest] - unit[base]).se
        joined = [join_flags(flags[group], flags[reference]) for group in others]
        rows = difference_rows(
            means.estimate[rest], means.estimate[base], se, np.minimum(df[rest], df[base]), joined
        )
        yield labelled(rows | {"group": np.array(others, dtype=object), "se_survey": se}, reference=reference)
