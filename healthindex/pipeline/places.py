"""A year's tables cut by place for the estimators, and their rows sorted into the stored tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.arrays import Mask
from healthindex.indicators.definition import Results
from healthindex.schemas.by_place import PLACE_EXPECTANCY_BANDS, WIDENED
from healthindex.schemas.places import NATION, PLACE, some_places
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET


def by_place(rows: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """Each place's rows. A table without the column is the nation's."""
    if rows is None:
        return {}
    if PLACE.name not in rows:
        return {NATION: rows}
    return {
        str(place): part.reset_index(drop=True) for place, part in rows.groupby(PLACE.name, observed=True)
    }


def joined(dataset: str, places: Mapping[str, Results]) -> Results:
    """One dataset's results, with their places. What is found in many places is told once."""
    frames: dict[str, dict[str, pd.DataFrame]] = {}
    found_in: dict[Finding, list[str]] = {}
    for place, results in places.items():
        for name, frame in results.tables.items():
            frames.setdefault(name, {})[place] = frame
        for finding in results.findings:
            found_in.setdefault(finding, []).append(place)
    tables = {
        name: pd.concat(parts.values(), ignore_index=True).assign(
            dataset=dataset, place=pd.array(list(parts), "str").repeat([*map(len, parts.values())])
        )
        for name, parts in frames.items()
    }
    findings = []
    for finding, where in found_in.items():
        is_national = where == [NATION] and dataset in (DEFAULT_SURVEY, VITAL_DATASET)
        message = (
            finding.message if is_national else f"{dataset}, {some_places(where, 60)}: {finding.message}"
        )
        findings.append(replace(finding, message=message))
    return Results(tables, findings)


def as_stored(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Leave the nation's rows in the national tables, and move all others to the tables of every place."""
    stored = dict(tables)
    for wide in WIDENED:
        if (rows := stored.pop(wide.national.name, None)) is None:
            continue
        national = np.ones(len(rows), dtype=bool)
        for name, value in wide.defaults.items():
            if name not in rows or rows[name].hasnans:
                rows = rows.assign(**{name: rows[name].fillna(value) if name in rows else value})
            national &= (rows[name] == value).to_numpy()
        if wide.table is PLACE_EXPECTANCY_BANDS:
            national &= rows["dataset"].isin([DEFAULT_SURVEY, VITAL_DATASET]).to_numpy()
        added = [name for name in wide.table.column_names if name not in wide.national.column_names]
        if national.any():
            stored[wide.national.name] = _only(rows, national).drop(columns=added)
        if not national.all():
            stored[wide.table.name] = _only(rows, ~national)
    return stored


def _only(rows: pd.DataFrame, chosen: Mask) -> pd.DataFrame:
    return (rows if chosen.all() else rows[chosen]).reset_index(drop=True)
