"""Age-adjusted differences between groups: the rows of `comparisons`.

Groups share PSUs and households, so their estimates covary. A gap's error is therefore worked out
from the persons, not from the two published standard errors.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtr

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import is_withheld, join_flags
from healthindex.estimators.intervals import t_interval
from healthindex.indicators.domains import Grid, Groups
from healthindex.indicators.measures import MEASURES, Measure
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import Rows, labelled, to_frame
from healthindex.schemas.comparisons import COMPARED
from healthindex.schemas.dimensions import ADULTS, ALL, DIMENSIONS, SEX, Dimension


def gaps(sample: Sample, indices: pd.DataFrame) -> pd.DataFrame:
    """Compare the groups that have an age-adjusted figure in `indices`, the sample's own rows."""
    tables: list[Rows] = []
    for measure in (each for each in MEASURES if each.indicator.name in COMPARED):
        levels = list(indices[indices["indicator"] == measure.age_adjusted.name].itertuples())
        for dimension in DIMENSIONS.values():
            flags: dict[str, dict[str, object]] = {}
            for row in levels:
                if dimension is SEX and row.subgroup_type == ALL:
                    flags.setdefault(str(row.age_group), {})[str(row.sex)] = row.flag
                elif (row.subgroup_type, row.sex) == (dimension.name, ALL):
                    flags.setdefault(str(row.age_group), {})[str(row.subgroup)] = row.flag
            widest_first = (dimension.ages, dimension.ages.overlap(ADULTS), AgeGroup(25))
            if ages := next((each for each in widest_first if each and each.label in flags), None):
                tables += _differences(sample, measure, dimension, ages, flags[ages.label])
    return to_frame(tables)


def _differences(
    sample: Sample, measure: Measure, dimension: Dimension, ages: AgeGroup, flags: dict[str, object]
) -> Iterator[Rows]:
    """Against the first group; where that is withheld, against the first printable one as well."""
    sampled = Groups.of_column(sample.persons[dimension.name])
    groups = [group for group in dimension.labels if group in flags and group in sampled.labels]
    if len(groups) < 2:
        return
    grid = Grid.adjustable(sample, sampled, [ages], [ALL])
    weights = sample.weights_for(measure.column, dimension.name)
    totals = sample.design.sum_by_psu(measure.values(sample), weights, grid.cells, grid.cell_count)
    bands, shares = grid.age_adjustment
    adjusted = totals.merge(bands).ratios().contrast(shares)
    unit = np.eye(len(sampled.labels))
    printable = [group for group in groups if not is_withheld(flags[group])]
    for reference in dict.fromkeys([groups[0], *printable[:1]]):
        others = [group for group in groups if group != reference]
        base, *rest = (sampled.labels.index(group) for group in (reference, *others))
        found = adjusted.contrast(unit[rest] - unit[base])
        df = np.minimum(adjusted.df[rest], adjusted.df[base])
        low, high = t_interval(found.estimate, found.se, df)
        joined = [join_flags(flags[group], flags[reference]) for group in others]
        testable = (found.se > 0) & (df > 0) & ~np.array([is_withheld(flag) for flag in joined])
        t = np.abs(found.estimate) / np.where(testable, found.se, np.nan)
        yield labelled(
            {
                "group": np.array(others, dtype=object),
                "estimate": found.estimate,
                "se": found.se,
                "ci_low": low,
                "ci_high": high,
                "se_survey": found.se,
                "df": df,
                "p_value": 2 * stdtr(df, -t),
                "flag": np.array(joined, dtype=object),
            },
            indicator=measure.age_adjusted.name,
            sex=ALL,
            age_group=ages.label,
            subgroup_type=dimension.name,
            reference=reference,
            quantity="difference",
        )
