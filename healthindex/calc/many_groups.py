"""The results of a `calc` that computes all its groups at once, as arrays with an entry a group."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from healthindex.calc.results import COLUMNS, group_pairs, report_remarks
from healthindex.estimators.arrays import Integers
from healthindex.estimators.quantities import Quantities
from healthindex.estimators.remarks import GroupRemarks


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
        is_row = np.array([each.present for each in results]).T & self.remarks.stands[:, None]
        names: list[str] = []
        name_of = np.empty(is_row.shape, int)
        for column, each in enumerate(results):
            own = [each.name] if isinstance(each.name, str) else list(each.name)
            name_of[:, column] = len(names) + np.arange(len(own))
            names += own
        columns = [
            pd.array(self.labels, dtype="str").take(np.nonzero(is_row)[0]),
            pd.array(names, dtype="str").take(name_of[is_row]),
            *(np.array(numbers).T[is_row] for numbers in zip(*(each[1:] for each in results), strict=True)),
        ]
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
