"""The years in which an indicator's definition changed."""

from healthindex.database import Connection
from healthindex.sources.registry import SOURCES


class Definitions:
    """As stored and as declared, since a warehouse from an earlier release stores none."""

    def __init__(self, connection: Connection) -> None:
        stored = connection.execute(
            "SELECT dataset, indicator, subgroup, year FROM series_breaks WHERE kind = 'definition'"
        ).fetchall()
        declared = [
            (name, each.indicator, each.subgroup, each.year)
            for name, source in SOURCES.items()
            for each in source.series_breaks
            if each.kind == "definition"
        ]
        self._changes = {*stored, *declared}

    def since(self, dataset: str, indicator: str, subgroup: str, year: int) -> int:
        """The first year of the definition then in use; 0 for the original one."""
        return max(
            (
                first
                for of_dataset, of_indicator, of_subgroup, first in self._changes
                if of_dataset == dataset
                and of_indicator in (None, indicator)
                and of_subgroup in (None, subgroup)
                and first <= year
            ),
            default=0,
        )
