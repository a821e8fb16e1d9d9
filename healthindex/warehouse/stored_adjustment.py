"""The age adjustment with which stored years were built."""

import json
from collections.abc import Iterable

from healthindex.database import Connection
from healthindex.errors import UsageError
from healthindex.findings import name_list
from healthindex.indicators.adjustment import Adjustment
from healthindex.settings import consecutive_bands, require_whole_bands
from healthindex.sources.declaration import Survey
from healthindex.warehouse.stored_surveys import stored_survey


def stored_adjustment(
    connection: Connection, dataset: str, years: Iterable[int], bands: Iterable[str] = ()
) -> Adjustment:
    """With other `bands`, if any are given. Raises UsageError where the years differ."""
    option, years = "--adjustment-bands", list(years)
    labels = [band.label for band in consecutive_bands(option, bands)]
    sql = "SELECT DISTINCT settings FROM partitions JOIN runs USING (run_id) WHERE partition IN ?"
    survey, found = stored_survey(connection, dataset, years) or Survey(dataset), set()
    for (text,) in connection.execute(sql, [list(map(str, years))]).fetchall() or [("{}",)]:
        settings = json.loads(text)
        standard = settings.get("standard_population", {})
        require_whole_bands(option, labels, standard)
        found.add(Adjustment.of(survey, labels or settings.get("adjustment_bands", ()), standard))
    if len(found) > 1:
        raise UsageError(
            f"{name_list(years)} were built with different adjustment_bands or standard_population. "
            "Run them again with the same settings, or give --standard."
        )
    return found.pop()
