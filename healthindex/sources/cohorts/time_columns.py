"""What the values of two columns of times say of one another."""

import numpy as np

from healthindex.estimators.arrays import Floats, Integers

# Room for times that were rounded when saved, and for odd rows.
_CLOSE, _MOST = 0.02, 0.9


def in_proportion(lengths: Floats, other: Floats) -> float | None:
    """How many of `lengths` make one of `other`, if they are the same lengths of time in two units."""
    known = (lengths > 0) & (other > 0)
    if not known.any():
        return None
    ratio = float(np.median(lengths[known] / other[known]))
    # One of them may count both the first day and the last.
    gap = np.abs(lengths - ratio * other)[known]
    counts_both_ends = (np.abs(lengths - other)[known] == 1).all()
    return ratio if (gap <= _CLOSE * lengths[known]).mean() >= _MOST else 1.0 if counts_both_ends else None


def follow_on(person: Integers, starts: Floats, ends: Floats) -> bool:
    """Whether these are spans that each start where the person's last one ended, or the day after."""
    if not ((ends >= starts).all() and (ends > starts).mean() > 0.5):
        return False
    order = np.lexsort((ends, starts, person))
    gaps = (starts[order][1:] - ends[order][:-1])[np.diff(person[order]) == 0]
    return len(gaps) > 0 and bool((np.abs(gaps) < 1e-6).mean() >= _MOST)
