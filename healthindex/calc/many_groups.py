"""The results of a `calc` that computes all its groups at once, as arrays with an entry a group."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.calc.results import COLUMNS, group_pairs, report_remarks
from healthindex.estimators.arrays import Integers, Mask
from healthindex.estimators.quantities import Quantities
from healthindex.estimators.remarks import GroupRemarks

# Some labels, and each row's position among them.
_Coded = tuple[list[str], np.ndarray]
_as_categories = ContextVar("as_categories", default=False)


@contextmanager
def labels_as_categories() -> Iterator[None]:
    """For frames that are only printed: a million labels are not written out just to be coded again."""
    token = _as_categories.set(True)
    try:
        yield
    finally:
        _as_categories.reset(token)


class ManyGroups:
    def __init__(self, labels: Iterable[str]) -> None:
        self.labels = list(labels)
        self.remarks = GroupRemarks(len(self.labels))

    def report(self) -> None:
        report_remarks(self.labels, self.remarks)

    def pairs(
        self, wanted: Callable[[str, str], bool] | None = None
    ) -> tuple["ManyGroups", Integers, Integers]:
        """The comparisons of groups that stand, with the positions of each one's later and earlier group."""
        position = {label: at for at, label in enumerate(self.labels)}
        pairs = group_pairs(compress(self.labels, self.remarks.stands))
        pairs = {label: pair for label, pair in pairs.items() if wanted is None or wanted(*pair)}
        later, earlier = (np.array([position[pair[side]] for pair in pairs.values()], int) for side in (0, 1))
        return ManyGroups(pairs), later, earlier

    def frame(self, results: Sequence[Quantities]) -> pd.DataFrame:
        """As `tidy_frame`: a row for each quantity that a standing group has, in the order given."""
        return one_frame([(self, results)])


def one_frame(parts: Sequence[tuple[ManyGroups, Sequence[Quantities]]]) -> pd.DataFrame:
    """The `frame` of each part, one below another. There may be millions of numbers to copy."""
    are_rows = [
        np.array([each.present for each in results]).T & groups.remarks.stands[:, None]
        for groups, results in parts
    ]
    ends = np.cumsum([np.count_nonzero(is_row) for is_row in are_rows])
    numbers, labels, names = np.empty((len(COLUMNS) - 2, ends[-1])), [], []
    for (groups, results), is_row, own in zip(
        parts, are_rows, np.split(numbers, ends[:-1], axis=1), strict=True
    ):
        cells = np.flatnonzero(is_row)
        for values, column in zip(zip(*(each[1:] for each in results), strict=True), own, strict=True):
            # Any mode but the default writes straight to `out`.
            np.stack(values, axis=1, dtype=float).take(cells, out=column, mode="clip")
        labels.append((groups.labels, np.repeat(np.arange(len(is_row), dtype=np.int32), is_row.sum(axis=1))))
        names.append(_names(results, is_row))
    frame = pd.DataFrame(numbers.T, columns=COLUMNS[2:], copy=False)
    for at, texts in enumerate((labels, names)):
        frame.insert(at, COLUMNS[at], _text_column(texts))
    return frame


def _names(results: Sequence[Quantities], is_row: Mask) -> _Coded:
    names: list[str] = []
    name_of = np.empty(is_row.shape, np.int32)
    for column, each in enumerate(results):
        own = [each.name] if isinstance(each.name, str) else list(each.name)
        name_of[:, column] = len(names) + np.arange(len(own))
        names += own
    return names, name_of[is_row]


def _text_column(parts: list[_Coded]) -> pd.Series:
    if not _as_categories.get():
        texts = [pa.array(labels, pa.large_string()).take(positions) for labels, positions in parts]
        return pd.Series(pa.chunked_array(texts), dtype="str")
    numbers: dict[str, int] = {}
    codes = [
        np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int32)[positions]
        for labels, positions in parts
    ]
    return pd.Series(pd.Categorical.from_codes(np.concatenate(codes), pd.Index(numbers, dtype="str")))
