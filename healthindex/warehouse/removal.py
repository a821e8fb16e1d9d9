"""Removing years, a dataset or a place. Their indices stay in the history; their persons do not."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from healthindex.database import Connection, scalar
from healthindex.errors import UsageError
from healthindex.findings import name_list
from healthindex.schemas.places import NATION
from healthindex.schemas.registry import BUILT_TABLES
from healthindex.sources.registry import SURVEYS
from healthindex.warehouse.atomic_replace import next_warehouse
from healthindex.warehouse.choosing import match_place, stored_places
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.runs import finish_run, next_run_id
from healthindex.warehouse.slices import COHORT_PREFIX, Slice, partition_slice
from healthindex.warehouse.state import KEPT, RunRecord


def remove_slice(
    warehouse: Path, years: Sequence[int], dataset: str | None, place: str | None = None
) -> tuple[int, dict[str, int]]:
    """Returns the run's id, and the rows removed from each table."""
    run, doomed = RunRecord(command="remove"), Slice(() if dataset is None else [dataset], years)
    with open_warehouse(warehouse) as connection:
        if place is not None:
            doomed = replace(doomed, places=[match_place(place, stored_places(connection))])
        _require_stored(connection, doomed)
    with next_warehouse(warehouse, compact=True) as connection:
        touched = _require_stored(connection, doomed)
        removed = {
            table.name: scalar(connection, f"DELETE FROM {table.name} WHERE {doomed.rows_of(table)}")
            for table in BUILT_TABLES
        }
        _remove_totals_of(connection, doomed)
        for partition in touched:
            _forget(connection, partition)
        run_id = next_run_id(connection)
        named = [" ".join(map(str, filter(None, (dataset, *doomed.places, year)))) for year in years or [0]]
        finish_run(connection, run, run_id, named)
    return run_id, {name: rows for name, rows in removed.items() if rows}


def _remove_totals_of(connection: Connection, doomed: Slice) -> None:
    """A survey of states has national figures only while it has every state."""
    for name, survey in SURVEYS.items():
        if name in (doomed.datasets or SURVEYS) and not survey.nation.isdisjoint(doomed.places):
            for table in BUILT_TABLES:
                connection.execute(
                    f"DELETE FROM {table.name} WHERE {Slice([name], doomed.years, [NATION]).rows_of(table)}"
                )


def _years_held(connection: Connection, part: Slice) -> list[int]:
    sql = " UNION ".join(
        f"SELECT year FROM {table.name} WHERE {part.rows_of(table)}" for table in BUILT_TABLES
    )
    return sorted(year for (year,) in connection.execute(sql).fetchall())


def _require_stored(connection: Connection, doomed: Slice) -> list[str]:
    """The partitions concerned. Nothing is removed unless all that was named is there."""
    sql = """SELECT dataset, list(DISTINCT year)
        FROM (FROM indices UNION ALL BY NAME FROM place_indices) GROUP BY 1 ORDER BY 1"""
    stored = dict(connection.execute(sql).fetchall())
    names = [name for (name,) in connection.execute("SELECT partition FROM partitions").fetchall()]
    cohorts = [name for name in stored if COHORT_PREFIX + name in names]
    yearly = not doomed.datasets or COHORT_PREFIX + doomed.datasets[0] not in names
    held = _years_held(connection, doomed)
    lacking = [str(year) for year in doomed.years if year not in held]
    if lacking or not held:
        named = [*doomed.places, *([name_list(lacking)] if lacking else [])]
        what = " or ".join(doomed.datasets or (name for name in stored if name not in cohorts))
        what = f"{what} data".strip() + (f" for {' in '.join(named)}" if named else "")
        holds = "; ".join(f"{name} {name_list(years)}" for name, years in stored.items())
        raise UsageError(
            f"The warehouse has no {what}, so nothing was removed. It holds: {holds or 'nothing'}. "
            "A cohort is named with --dataset."
        )
    return [str(year) for year in held] if yearly else [COHORT_PREFIX + doomed.datasets[0]]


def _forget(connection: Connection, partition: str) -> None:
    """What is left of a partition no longer matches its fingerprint, so a run with its files rebuilds it."""
    if _years_held(connection, partition_slice(partition)):
        connection.execute("UPDATE partitions SET fingerprint = NULL WHERE partition = ?", [partition])
        sql = "DELETE FROM validation_issues WHERE partition = ? AND check_name = ?"
        connection.execute(sql, [partition, KEPT])
    else:
        for table in ("partitions", "validation_issues"):
            connection.execute(f"DELETE FROM {table} WHERE partition = ?", [partition])
