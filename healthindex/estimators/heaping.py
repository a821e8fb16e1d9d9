"""Digit heaping: how far recalled counts pile up on round numbers.

Hanumara and others set the 175 persons with 10 bed days against the 38 and 23 with 9 and 11. This
makes that comparison at every round number at once.
"""

import math
from collections.abc import Sequence

import numpy as np

from healthindex.estimators.negative_binomial import Counts
from healthindex.estimators.quantity import Quantity, with_log_interval

_LARGEST_COUNT = 10_000
# Fives and tens, whole weeks, and once a month. Below 6 the counts fall too steeply to interpolate.
_ROUND_STEPS = (5, 7, 12)
_SMALLEST_ROUND = 6


def heaping(counts: Counts, round_values: Sequence[int] | None = None) -> list[Quantity]:
    """Persons at round values over the number that a line between their other neighbours gives.

    An index of 1 is no heaping. `heaped_share` is the excess as a share of everybody. Nothing is
    returned where no round value has exactly known neighbours with somebody in them.
    """
    values = np.arange(min(counts.low.max(), _LARGEST_COUNT) + 3)
    if round_values is None:
        is_round = np.any([values % step == 0 for step in _ROUND_STEPS], axis=0) & (values >= _SMALLEST_ROUND)
    else:
        is_round = np.isin(values, round_values)
    known = ~counts.splits_a_class(values) & ~np.isin(values, counts.low[~counts.exact])
    plain, heaps = np.flatnonzero(~is_round), np.flatnonzero(is_round)
    after = np.searchsorted(plain, heaps)
    between = (after > 0) & (after < len(plain))
    heaps, below, above = heaps[between], plain[after[between] - 1], plain[after[between]]
    usable = known[heaps] & known[below] & known[above]
    heaps, below, above = heaps[usable], below[usable], above[usable]

    share_above, neighbours = (heaps - below) / (above - below), np.zeros(len(values))
    np.add.at(neighbours, np.append(below, above), np.append(1 - share_above, share_above))
    listed, tally = counts.low < len(values), counts.tally
    as_heap, as_neighbour = np.isin(counts.low, heaps), np.zeros(len(counts.low))
    as_neighbour[listed] = neighbours[counts.low[listed].astype(int)]
    found, smooth = (float((tally.weights * part).sum()) for part in (as_heap, as_neighbour))
    if smooth == 0:
        return []
    index = found / smooth
    se = math.sqrt((tally.squared_weights * (as_heap - index * as_neighbour) ** 2).sum()) / smooth
    return [
        with_log_interval("heaping_index", index, se),
        Quantity("heaped_share", (found - smooth) / tally.n),
    ]
