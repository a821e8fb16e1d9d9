"""Differences, ratios and tests between pairs of groups in `calc rates`."""

from collections.abc import Sequence

import numpy as np

from healthindex.calc.rate_adjustment import ADJUSTED
from healthindex.estimators import admission_tests, few_events
from healthindex.estimators.admission_rates import Summary
from healthindex.estimators.arrays import Floats, Integers, Mask, allowing_nan
from healthindex.estimators.few_events import Estimate
from healthindex.estimators.quantities import Quantities, quantities
from healthindex.estimators.remarks import Remarks

_K_SENSITIVITY = (0.9, 1.1)
# A change in a ratio by which confounding is commonly judged.
_CONFOUNDED = 0.1
# A pair's rate ratio is that of the first of these for which both groups have an error.
_RATIO_METHODS = ("ratio", "f_adjusted")


def differences(
    estimates: list[Estimate], later: Integers, earlier: Integers, remarks: Remarks
) -> list[Quantities]:
    """Of each estimate that has an error in both groups of a pair."""
    rows: list[Quantities] = []
    pairs: dict[str, tuple[Estimate, Estimate]] = {}
    tested: dict[str, Mask] = {}
    for each in estimates:
        if (has_errors := ~np.isnan(each.row.se[later] + each.row.se[earlier])).any():
            name = each.row.name
            pairs[name], tested[name] = (each.take(later), each.take(earlier)), has_errors
            rows += [row.where(has_errors) for row in few_events.difference(*pairs[name])]
    p_values = {row.name: row.estimate for row in rows}
    lacks_ratio = np.ones(len(later), bool)
    for method in filter(pairs.__contains__, _RATIO_METHODS):
        is_best, lacks_ratio = lacks_ratio & tested[method], lacks_ratio & ~tested[method]
        suffixes = [suffix for suffix in ("", ADJUSTED) if method + suffix in pairs]
        ratios = [
            few_events.rate_ratio(f"rate_ratio{suffix}", *pairs[method + suffix]).where(
                is_best & tested[method + suffix]
            )
            for suffix in suffixes
        ]
        if ADJUSTED in suffixes:
            crude_p, adjusted_p = (p_values[f"p_value:{method}{suffix}"] for suffix in suffixes)
            only_crude_differs = (crude_p < 0.05) & (adjusted_p >= 0.05)
            _warn_of_confounding(ratios[0].estimate, ratios[1].estimate, only_crude_differs, remarks)
        rows += ratios
    return rows


@allowing_nan
def _warn_of_confounding(crude: Floats, adjusted: Floats, only_crude_differs: Mask, remarks: Remarks) -> None:
    remarks.warn(
        (crude > 0) & (adjusted > 0) & (only_crude_differs | (abs(np.log(crude / adjusted)) > _CONFOUNDED)),
        lambda at: (
            f"The crude ratio is {crude[at]:.3g}, and the age-adjusted one {adjusted[at]:.3g}. To compare at "
            f"like ages, use the rows that end in {ADJUSTED}; the others are crude."
        ),
    )


def count_tests(
    summary: Summary, later: Integers, earlier: Integers, ratios: Sequence[float], h: float, remarks: Remarks
) -> list[Quantities]:
    """Whether two groups' admissions differ (Diehr 1978, tests 9 and 10), and how many were predicted."""
    first, second = summary.events[earlier], summary.events[later]
    given = [np.full(len(later), ratio) for ratio in ratios]
    k = given[0] if given else summary.years[earlier] / summary.years[later]
    tests = [
        quantities("k", k),
        *admission_tests.count_test(first, second, k, h),
        *admission_tests.at_most_once_test(first, second, k),
    ]
    remarks.warn((first == 0) & (second > 0), "There is no prediction from a group with no admissions.")
    predicted = admission_tests.prediction(first, k)
    predictions = [predicted, quantities("excess_admissions", second - predicted.estimate)]
    for other in given[1:] or [k * factor for factor in _K_SENSITIVITY]:
        names = np.array([f"{predicted.name}:k={each:.4g}" for each in other.tolist()], object)
        predictions.append(admission_tests.prediction(first, other)._replace(name=names))
    return [row.where(first + second > 0) for row in tests] + [row.where(first > 0) for row in predictions]
