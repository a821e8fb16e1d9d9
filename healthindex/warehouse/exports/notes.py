"""What a reader of an export needs to know, and cannot ask the warehouse."""

from dataclasses import dataclass

import pyarrow as pa

from healthindex import __version__
from healthindex.database import Connection
from healthindex.schemas.table import Table
from healthindex.sources.registry import DEFAULT_SURVEY
from healthindex.warehouse.slices import partition_of
from healthindex.warehouse.state import holds_synthetic

SYNTHETIC_NOTICE = "SYNTHETIC DATA: these numbers come from generated files and describe no real population."
_ADDED_COLUMNS = {
    "unit": "Unit of the estimate",
    "synthetic": "True where the row comes from generated files",
}
_FLAGS = "A flag with 'unreliable:' or 'review:' marks a number that should not be printed. "
_WITHHELD = "Such numbers are left blank here. A number with a 'caveat:' needs that footnote."
_SHOWN = "Such numbers are INCLUDED here, on request. A number with a 'caveat:' needs that footnote."


@dataclass(frozen=True)
class Section:
    title: str
    heading: tuple[str, ...]
    rows: list[tuple]


@dataclass(frozen=True)
class Notes:
    synthetic: bool
    remarks: list[str]
    sections: list[Section]
    decimals: dict[str, int]


def gather_notes(connection: Connection, table: Table, rows: pa.Table, *, withheld: bool) -> Notes:
    def distinct(column: str) -> list:
        return rows[column].unique().drop_null().to_pylist() if column in rows.column_names else []

    def ask(sql: str, *values: object) -> list[tuple]:
        return connection.execute(sql, list(values)).fetchall()

    synthetic = holds_synthetic(connection)
    run_id, finished = ask("SELECT run_id, finished_at FROM runs ORDER BY run_id DESC LIMIT 1")[0]
    remarks = [
        *([SYNTHETIC_NOTICE] if synthetic else []),
        f"{table.name}: {table.comment}",
        f"Exported by healthindex {__version__}, as of run {run_id} ({finished:%Y-%m-%d %H:%M} UTC).",
        *([_FLAGS + (_WITHHELD if withheld else _SHOWN)] if "flag" in table.column_names else []),
    ]
    indicators = ask(
        "SELECT indicator, label || '. ' || definition, unit, decimals FROM indicators "
        "WHERE list_contains(?, indicator) ORDER BY 1",
        distinct("indicator"),
    )
    years = distinct("year") or [0]
    breaks = ask(
        "SELECT DISTINCT year, format('{}: {} changes from {} to {}. Do not compare numbers across this.', "
        "if(kind = 'definition', concat_ws(', ', dataset, indicator, subgroup), dataset), "
        "kind, value_before, value_after), coalesce(sex, 'all') FROM series_breaks "
        "WHERE year > ? AND year <= ? AND (kind <> 'definition' OR list_contains(?, indicator)) ORDER BY ALL",
        min(years),
        max(years),
        distinct("indicator"),
    )
    inputs = ask(
        "SELECT file, sha256, string_agg(DISTINCT run_id::VARCHAR, ', ' ORDER BY run_id::VARCHAR) "
        "FROM run_inputs WHERE list_contains(?, (run_id, partition)::STRUCT(run_id INT, partition TEXT)) "
        "GROUP BY ALL ORDER BY ALL",
        _origins(connection, rows),
    )
    comments = _ADDED_COLUMNS | {column.name: column.comment for column in table.columns}
    sections = [
        Section("Series breaks", ("First year after", "What changes", "Sex"), breaks),
        Section("Indicators", ("Indicator", "Definition", "Unit"), [row[:3] for row in indicators]),
        Section("Columns", ("Column", "Meaning"), [(name, comments[name]) for name in rows.column_names]),
        Section("Input files", ("File", "SHA-256", "Runs"), inputs),
    ]
    decimals = {name: places for name, *_, places in indicators}
    return Notes(synthetic, remarks, [section for section in sections if section.rows], decimals)


def _origins(connection: Connection, rows: pa.Table) -> list[dict]:
    """The builds that the rows came from: their own run where they name one, else their partition's."""
    if "year" not in rows.column_names:
        return []
    latest = dict(connection.execute("SELECT partition, run_id FROM partitions").fetchall())
    keys = [name for name in ("dataset", "year", "run_id") if name in rows.column_names]
    origins = []
    for row in rows.select(keys).drop_null().group_by(keys).aggregate([]).to_pylist():
        partition = partition_of(connection, row.get("dataset", DEFAULT_SURVEY), row["year"])
        origins.append({"run_id": row.get("run_id", latest.get(partition)), "partition": partition})
    return origins
