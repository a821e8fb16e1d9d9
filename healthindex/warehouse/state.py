"""What a run hands to the publisher, and quick questions about what is stored.

Queries here take no parameters: binding one imports pandas.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from healthindex.database import Connection, scalar
from healthindex.errors import Finding, WarehouseError
from healthindex.findings import warn
from healthindex.warehouse.opening import NoWarehouseError, open_warehouse


@dataclass(frozen=True)
class InputRecord:
    file: str
    kind: str
    sha256: str
    row_count: int | None = None


@dataclass(frozen=True)
class Partition:
    """A year ("2017") or a cohort ("cohort:NAME"), built or failed."""

    name: str
    # Holds a file for each table built. None where the build failed: only findings are stored.
    folder: Path | None
    fingerprint: str = ""
    synthetic: bool = False
    inputs: Sequence[InputRecord] = ()
    findings: Sequence[Finding] = ()


@dataclass(frozen=True)
class RunRecord:
    data_dir: str | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    method_version: str | None = None
    # About no one partition: a file that was not recognised, say.
    findings: Sequence[Finding] = ()
    # Of the whole folder, for telling at once that nothing has changed.
    digest: str | None = None
    command: str = "run"
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))


# Checks that need the whole warehouse, and so are made as it is published.
JUMP, KEPT, SERIES_BREAK = PUBLISH_CHECKS = ("implausible_jump", "files_gone", "life_table_source_changed")


def read_rows(warehouse: str | Path, sql: str) -> list[tuple]:
    """The result of our own SQL; no rows where there is no warehouse yet."""
    try:
        with open_warehouse(warehouse) as connection:
            return connection.execute(sql).fetchall()
    except NoWarehouseError:
        return []


def stored_fingerprints(warehouse: str | Path) -> dict[str, str]:
    sql = "SELECT partition, fingerprint FROM partitions WHERE fingerprint IS NOT NULL ORDER BY 1"
    return dict(read_rows(warehouse, sql))


def last_digest(warehouse: str | Path) -> str | None:
    """None after a removal too, which makes the next run look at every partition."""
    latest = read_rows(warehouse, "SELECT digest FROM runs ORDER BY run_id DESC LIMIT 1")
    return latest[0][0] if latest else None


def stored_inputs(warehouse: str | Path) -> dict[str, list[InputRecord]]:
    """The files that each partition was last built from."""
    inputs: dict[str, list[InputRecord]] = {}
    for partition, *record in read_rows(
        warehouse,
        "SELECT partition, file, kind, sha256, row_count FROM partitions "
        "JOIN run_inputs USING (partition, run_id) WHERE fingerprint IS NOT NULL ORDER BY ALL",
    ):
        inputs.setdefault(partition, []).append(InputRecord(*record))
    return inputs


def publish_warnings(warehouse: str | Path, run_id: int) -> list[Finding]:
    """What the publisher found in a run: jumps, series breaks, and results kept without their files."""
    rows = read_rows(
        warehouse,
        "SELECT severity, check_name, message, year, count FROM validation_issues "
        f"WHERE run_id = {run_id:d} AND check_name IN {PUBLISH_CHECKS} ORDER BY year, check_name, message",
    )
    return [Finding(severity, check, text, year=year, count=n) for severity, check, text, year, n in rows]


def stored_decimals(connection: Connection) -> dict[str, int]:
    """For commands that do without the catalogue, whose import takes a second."""
    return dict(connection.execute("SELECT indicator, decimals FROM indicators").fetchall())


def holds_synthetic(connection: Connection) -> bool:
    return bool(scalar(connection, "SELECT synthetic FROM warehouse_info"))


def warn_if_synthetic(connection: Connection, warehouse: str | Path) -> None:
    if holds_synthetic(connection):
        warn(f"{warehouse} holds synthetic data: its numbers describe no real population.")


def refuse_mixing(warehouse: str | Path, synthetic: bool) -> None:
    """Refuse data of the other kind than the warehouse holds, before any work is spent on it."""
    if read_rows(warehouse, "SELECT synthetic FROM warehouse_info") == [(not synthetic,)]:
        raise mixing_error(warehouse, synthetic)


def mixing_error(warehouse: str | Path, synthetic: bool) -> WarehouseError:
    given, held = ("synthetic", "real") if synthetic else ("real", "synthetic")
    return WarehouseError(
        f"{warehouse} holds {held} data and these files are {given}. The two never mix: "
        "name another file with --warehouse."
    )
