"""Chiang 1965, tables 1-4: negative binomial fits to the Canadian Sickness Survey."""

from collections.abc import Iterator

import numpy as np

from healthindex.calc.papers.figures import Figure, Reason, Row, beside, numbers, printed_rows
from healthindex.estimators.goodness_of_fit import chi_square
from healthindex.estimators.moments import Tally
from healthindex.estimators.negative_binomial import CountModel, Counts, moment_parameters

_LAST_DIGIT = Reason("off by one in the last digit", 0.001)
# The other tables count their open class at its lower bound.
_OPEN_CLASS_AT = {"1": 16.5}
_WHOLE_COUNTS = Reason("the paper's count is off by one", 1.5)
_WRONG_COUNT = Reason("the paper's count does not follow from its own moments", 10)
_REMAINDER = Reason(
    "the paper's open class is the remainder of the total, so it takes up the errors above", 47
)
_FROM_ITS_COUNTS = Reason("the paper's statistic uses its rounded, sometimes wrong, expected counts", 10)
_ROUNDED_TERMS = Reason("the paper adds terms that it has rounded", 0.002)


def figures() -> Iterator[Figure]:
    for printed in printed_rows("chiang1965_fits"):
        rows = printed_rows("chiang1965_counts", printed["table"])
        counts = Counts.of(numbers(rows, "count"), persons=numbers(rows, "observed"))
        yield from _moments(printed, counts)
        yield from _expected_counts(printed, rows, counts)


def _moments(printed: Row, counts: Counts) -> Iterator[Figure]:
    table, values = printed["table"], counts.low
    tally = Tally.of([*values[:-1], _OPEN_CLASS_AT.get(table, values[-1])], counts.tally.counts)
    mean, variance = tally.mean, tally.variance
    alpha, beta = moment_parameters(mean, variance)
    ours = {"total": counts.tally.n, "mean": mean, "variance": variance, "alpha": alpha, "beta": beta}
    for item, value in ours.items():
        # Table 4's alpha is not legible in our copy.
        if printed[item]:
            yield beside(table, item, printed[item], value, _LAST_DIGIT)


def _expected_counts(printed: Row, rows: list[Row], counts: Counts) -> Iterator[Figure]:
    """Expected counts from the printed moments, so that any difference is one of arithmetic alone."""
    table, mean = printed["table"], float(printed["mean"])
    model = CountModel(mean, moment_parameters(mean, float(printed["variance"]))[0])
    expected = counts.tally.n * model.class_probabilities(counts.low)
    for row, ours in zip(rows[:-1], expected[:-1], strict=True):
        yield beside(table, f"expected {row['count']}", row["expected"], ours, _WHOLE_COUNTS, _WRONG_COUNT)
    yield beside(table, f"expected {rows[-1]['count']}+", rows[-1]["expected"], expected[-1], _REMAINDER)

    starts = np.array(printed["class_starts"].split(), dtype=float)
    observed = counts.observed(starts)
    exact = chi_square(observed, counts.tally.n * model.class_probabilities(starts))
    as_printed = chi_square(
        observed, Counts.of(counts.low, persons=numbers(rows, "expected")).observed(starts)
    )
    yield beside(table, "chi-square", printed["chi_square"], exact, _FROM_ITS_COUNTS)
    yield beside(table, "chi-square from printed counts", printed["chi_square"], as_printed, _ROUNDED_TERMS)
    yield beside(table, "df", printed["df"], len(starts) - 3)
