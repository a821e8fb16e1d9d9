"""The catalogue of indicators, beside what a warehouse holds of each."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd

from healthindex.errors import UsageError
from healthindex.findings import name_list
from healthindex.indicators.catalogue import INDICATORS
from healthindex.progress import watcher
from healthindex.schemas.indicator_names import near_names
from healthindex.warehouse.every_place import EVERY_PLACE
from healthindex.warehouse.opening import is_absent
from healthindex.warehouse.reading import read_frame

# No place's name holds this, though a county's may hold a comma.
PLACE_SEPARATOR = "; "

_DEFAULT_WAREHOUSE = Path("healthindex.duckdb")
_COLUMNS = ["indicator", "label", "unit", "dataset", "years", "places", "definition", "inputs"]
_STORED = f"""
SELECT indicator, dataset, years, nullif(string_agg(place, '{PLACE_SEPARATOR}' ORDER BY place), '') AS places
FROM (SELECT indicator, dataset, place, list(DISTINCT year ORDER BY year) AS years
    FROM {EVERY_PLACE} GROUP BY ALL)
GROUP BY ALL ORDER BY ALL"""


def stored_indicators(search: str | None, warehouse: Path) -> pd.DataFrame:
    """`healthindex.list_indicators` describes the rows."""
    names = list(INDICATORS) if search is None else _matching(search)
    rows = pd.DataFrame([asdict(INDICATORS[name]) for name in names]).rename(columns={"name": "indicator"})
    if warehouse == _DEFAULT_WAREHOUSE and is_absent(warehouse):
        watcher().note(
            f"There is no {warehouse} here, so nothing is stored yet. `healthindex run` builds it."
        )
        return rows.reindex(columns=_COLUMNS)
    stored = read_frame(warehouse, _STORED)
    stored["years"] = [name_list(map(int, years)) for years in stored["years"]]
    rows = rows.merge(stored.astype({"indicator": str}), how="left")[_COLUMNS]
    return rows.sort_values("dataset", key=pd.Series.isna, kind="stable", ignore_index=True)


def _matching(search: str) -> list[str]:
    words = search.lower().replace("_", " ").split()

    def has_words(name: str) -> bool:
        own = f"{name.replace('_', ' ')} {INDICATORS[name].label}".lower().split()
        return all(any(each.startswith(word) for each in own) for word in words)

    if found := list(filter(has_words, INDICATORS)):
        return list(dict.fromkeys([*near_names(search, INDICATORS, by_spelling=False), *found]))
    if near := near_names(search, INDICATORS):
        return near
    raise UsageError(f"No indicator is like {search!r}. Leave it out to list them all.")
