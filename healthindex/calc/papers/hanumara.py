"""Hanumara and others, the Rhode Island study: its count models and its index."""

from collections.abc import Iterator

import numpy as np

from healthindex.calc.papers.figures import Figure, Reason, beside, numbers, printed_rows
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.chiang_index import DAYS_A_YEAR, lost_time, two_week_ratio
from healthindex.estimators.negative_binomial import CountModel, Counts, moment_parameters

_PERSONS_IN_TEXT, _POPULATION_IN_TEXT, _INDEX_IN_TEXT = "9383", "949725", "0.954"

_FEWER_PERSONS = Reason("the table holds fewer persons than the text says answered", 71)
_WHOLE_COUNTS = Reason("the paper's count is off by one", 1)
_NOT_THE_TAIL = Reason("the paper prints the count for the first value alone, not for the open class", 131)
_WRONG_RATIO = Reason("the printed ratio at 15-24 does not follow from its own columns", 0.03)
_ROUNDED_RATIO = Reason("the paper multiplies by the ratio after rounding it", 0.007)
_WRONG_SUM = Reason("the paper's total is 3,000 above the sum of its populations", 3000)
_WRONG_INDEX = Reason(
    "the paper divides by 949,725, not 946,725 (which gives 0.953, not quite its 0.954)", 0.003
)


def figures() -> Iterator[Figure]:
    for table in ("2.1", "2.2", "2.3"):
        yield from _counts(table)
    yield from _index()


def _counts(table: str) -> Iterator[Figure]:
    rows = printed_rows("hanumara_counts", table)
    if table == "2.3":
        # A new fit to the codes 0-9 of table 2.1's three-day classes.
        days = printed_rows("hanumara_counts", "2.1")
        counts = Counts.of(np.minimum(numbers(days, "count") // 3, 9), persons=numbers(days, "observed"))
        for row, pooled in zip(rows, counts.tally.counts, strict=True):
            yield beside(table, f"observed {row['count']}", row["observed"], pooled)
    else:
        counts = Counts.of(numbers(rows, "count"), persons=numbers(rows, "observed"))
        yield beside(table, "persons", _PERSONS_IN_TEXT, counts.tally.n, _FEWER_PERSONS)
    tally = counts.tally
    model = CountModel(tally.mean, moment_parameters(tally.mean, tally.variance)[0])
    for row, ours in zip(rows, tally.n * np.exp(model.log_probability(counts.low)), strict=True):
        yield beside(table, f"expected {row['count']}", row["expected"], ours, _WHOLE_COUNTS)
    tail = tally.n * model.at_least(counts.low)[-1]
    yield beside(table, f"expected {rows[-1]['count']}+", rows[-1]["expected"], tail, _NOT_THE_TAIL)


def _index() -> Iterator[Figure]:
    rows = printed_rows("hanumara_ages")
    ratio = two_week_ratio(numbers(rows, "bed_days_2wk"), numbers(rows, "other_restricted_days_2wk"))
    days, population = ratio * numbers(rows, "bed_days"), numbers(rows, "population")
    lost = lost_time(
        [AgeGroup.parse(row["age_group"]) for row in rows],
        illness=days / DAYS_A_YEAR,
        illness_variance=np.full(len(rows), np.nan),
        death_rate=numbers(rows, "death_rate_per_1000") / 1000,
        population=population,
    )
    for table, item, column, values in (
        ("3.3", "ratio", "ratio", ratio),
        ("3.4", "illness days", "illness_days", days),
        ("index", "H_x", "index", [index.estimate for index, _, _ in lost.by_band()]),
    ):
        for row, ours in zip(rows, values, strict=True):
            reason = _WRONG_RATIO if row["age_group"] == "15-24" else _ROUNDED_RATIO
            yield beside(
                table, f"{item} {row['age_group']}", row[column], ours, None if table == "index" else reason
            )
    yield beside("index", "population", _POPULATION_IN_TEXT, population.sum(), _WRONG_SUM)
    yield beside("index", "H", _INDEX_IN_TEXT, lost.average(population)[0].estimate, _WRONG_INDEX)
