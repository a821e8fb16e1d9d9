"""What every change ends with: series checked afresh, history brought up to date, the run recorded."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime

from healthindex import __version__
from healthindex.database import Connection, scalar
from healthindex.schemas.by_place import PLACE_INDICES
from healthindex.schemas.indices import INDICES
from healthindex.schemas.places import NATION
from healthindex.schemas.provenance import RUNS
from healthindex.schemas.table import Table
from healthindex.warehouse.jumps import note_jumps
from healthindex.warehouse.national_rows import copy_national_rows
from healthindex.warehouse.rows import insert_records
from healthindex.warehouse.series import mark_breaks
from healthindex.warehouse.state import RunRecord, holds_synthetic


def next_run_id(connection: Connection) -> int:
    return scalar(connection, "SELECT coalesce(max(run_id), 0) + 1 FROM runs")


def finish_run(
    connection: Connection, run: RunRecord, run_id: int, changed: Sequence[str], failed: Sequence[str] = ()
) -> None:
    # Imported here, since it needs pandas and a run with nothing to do must stay quick.
    from healthindex.warehouse.derived import update_derived

    mark_breaks(connection)
    copy_national_rows(connection)
    note_jumps(connection)
    _extend_history(connection, run_id, INDICES, "true")
    _extend_history(connection, run_id, PLACE_INDICES, f"place <> '{NATION}'")
    record = {
        "run_id": run_id,
        "command": run.command,
        "started_at": run.started_at.astimezone(UTC).replace(tzinfo=None),
        "finished_at": datetime.now(UTC).replace(tzinfo=None),
        "version": __version__,
        "method_version": None if run.method_version is None else str(run.method_version),
        "settings": json.dumps(dict(run.settings), sort_keys=True, default=str),
        "data_dir": None if run.data_dir is None else str(run.data_dir),
        "digest": run.digest,
        "changed": ", ".join(changed),
        "failed": ", ".join(failed) or None,
        "synthetic": holds_synthetic(connection),
    }
    insert_records(connection, RUNS, [record])
    # After the record, whose settings say how this run's years were age-adjusted.
    update_derived(connection)


def _extend_history(connection: Connection, run_id: int, table: Table, condition: str) -> None:
    # A row's numbers never change under one run_id, but its flag can.
    same = " AND ".join(
        f"now.{name} IS NOT DISTINCT FROM past.{name}" for name in (*table.key, "run_id", "flag")
    )
    connection.execute(
        f"""UPDATE {table.name}_history AS past SET until_run = {run_id:d}
        WHERE until_run IS NULL AND NOT EXISTS (FROM {table.name} AS now WHERE {same});
        INSERT INTO {table.name}_history BY NAME
        SELECT {", ".join(table.column_names)}, {run_id:d} AS from_run FROM {table.name} AS now
        WHERE {condition}
            AND NOT EXISTS (FROM {table.name}_history AS past WHERE until_run IS NULL AND {same})
        ORDER BY {", ".join(table.key)}"""
    )
