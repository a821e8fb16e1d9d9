"""Publishing a run: its partitions replace the stored ones, and all else stays."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from healthindex.errors import Finding, WarehouseError
from healthindex.schemas import provenance
from healthindex.schemas.registry import BUILT_TABLES, TABLES
from healthindex.schemas.table import Table
from healthindex.warehouse import migrations
from healthindex.warehouse.aside import checkpoint, next_warehouse
from healthindex.warehouse.connection import Connection, scalar
from healthindex.warehouse.records import Partition, RunRecord
from healthindex.warehouse.rows import insert_arrow, insert_issues, insert_records, issue_record
from healthindex.warehouse.runs import finish_run, next_run_id
from healthindex.warehouse.slices import YEAR_DATASETS, Slice, partition_slice
from healthindex.warehouse.state import KEPT, mixing_error

# Under a row group, or DuckDB would compress the rows at once on one thread.
_ROWS_AT_A_TIME = 100_000
# New rows stay in memory, uncompressed, until a checkpoint.
_ROWS_BETWEEN_CHECKPOINTS = 1_000_000
_SOURCE_TABLES = {"nhis": ("persons",), "vital": ("mortality", "life_tables")}
_KEPT_MEANS = {
    "nhis": "Its health expectancies still rest on the life tables of that run.",
    "vital": "The health expectancies need those files, and are not rebuilt without them.",
}


def publish_run(warehouse: str | Path, run: RunRecord, partitions: Sequence[Partition]) -> int:
    """Publish, and return the run's id. Where nothing was built, return 0 and leave the file alone."""
    built = sorted((part for part in partitions if part.folder is not None), key=lambda part: part.name)
    failed = sorted((part for part in partitions if part.folder is None), key=lambda part: part.name)
    if not built:
        return 0
    with next_warehouse(Path(warehouse)) as connection:
        _claim(connection, Path(warehouse), built)
        run_id = next_run_id(connection)
        unwritten = 0
        for partition in built:
            unwritten += _replace(connection, partition, run_id)
            if unwritten > _ROWS_BETWEEN_CHECKPOINTS:
                checkpoint(connection)
                unwritten = 0
        _note_failures(connection, run, failed, run_id)
        _store_catalogue(connection)
        finish_run(connection, run, run_id, [part.name for part in built], [part.name for part in failed])
        if unwritten > _ROWS_AT_A_TIME:
            checkpoint(connection)
    return run_id


def _claim(connection: Connection, warehouse: Path, built: list[Partition]) -> None:
    """Mark a new file as ours, and keep synthetic and real data apart."""
    generated = [partition.name for partition in built if partition.synthetic]
    if 0 < len(generated) < len(built):
        raise WarehouseError(
            f"The files of {', '.join(generated)} are synthetic and the others are real. "
            "The two never mix: keep them in separate folders and warehouses."
        )
    synthetic, stored = bool(generated), scalar(connection, "SELECT synthetic FROM warehouse_info")
    if stored is None:
        info = {"format_version": migrations.FORMAT_VERSION, "synthetic": synthetic}
        insert_records(connection, provenance.WAREHOUSE_INFO, [info])
    elif stored != synthetic:
        raise mixing_error(warehouse, synthetic)


def _replace(connection: Connection, partition: Partition, run_id: int) -> int:
    """Swap one partition's rows and provenance. Returns the number of rows loaded."""
    files = _built_files(partition)
    whole = partition_slice(partition.name)
    kept = _datasets_to_keep(connection, whole, files)
    replaced = Slice([name for name in whole.datasets if name not in kept], whole.years)
    loaded = 0
    for table in BUILT_TABLES:
        connection.execute(f"DELETE FROM {table.name} WHERE {replaced.rows_of(table)}")
        if table.name in files:
            rows = _load(connection, table, files[table.name])
            if rows != scalar(
                connection, f"SELECT count(*) FROM {table.name} WHERE {replaced.rows_of(table)}"
            ):
                raise ValueError(f"{table.name} of {partition.name} holds rows of another year or dataset")
            loaded += rows
    connection.execute(
        f"UPDATE indices SET run_id = {run_id:d}, synthetic = {partition.synthetic} "
        f"WHERE {replaced.rows_of(TABLES['indices'])}"
    )
    notes = [_kept_note(dataset, whole.years[0]) for dataset in kept]
    _store_provenance(connection, partition, run_id, notes)
    return loaded


def _built_files(partition: Partition) -> dict[str, Path]:
    assert partition.folder is not None
    files = {path.stem: path for path in Path(partition.folder).iterdir() if path.suffix == ".parquet"}
    if unknown := set(files) - {table.name for table in BUILT_TABLES}:
        raise ValueError(f"{partition.name} holds undeclared tables: {sorted(unknown)}")
    return files


def _datasets_to_keep(connection: Connection, whole: Slice, files: dict[str, Path]) -> list[str]:
    """A dataset whose files are gone stays, though a file that covers many years rebuilds the other."""
    if not whole.years:
        return []
    given = {name for name, tables in _SOURCE_TABLES.items() if any(table in files for table in tables)}
    if "indices" in files:
        with files["indices"].open("rb") as file:
            given.update(pq.ParquetFile(file).read(["dataset"])["dataset"].unique().to_pylist())
    return [
        name
        for name in YEAR_DATASETS
        if given and name not in given and scalar(connection, _count_indices(Slice([name], whole.years)))
    ]


def _count_indices(part: Slice) -> str:
    return f"SELECT count(*) FROM indices WHERE {part.rows_of(TABLES['indices'])}"


def _kept_note(dataset: str, year: int) -> Finding:
    message = (
        f"The {dataset} files are gone, so an earlier run's {dataset} results stay. {_KEPT_MEANS[dataset]} "
        f"To drop them: healthindex remove {year} --dataset {dataset}"
    )
    return Finding("warning", KEPT, message, year=year)


def _load(connection: Connection, table: Table, path: Path) -> int:
    # Not read_parquet, to which a path is a pattern and a folder named year=1 is a column.
    with path.open("rb") as file:
        loaded = 0
        for batch in pq.ParquetFile(file).iter_batches(_ROWS_AT_A_TIME, use_threads=False):
            loaded += insert_arrow(connection, table, pa.Table.from_batches([batch]))
            if loaded % _ROWS_BETWEEN_CHECKPOINTS == 0:
                checkpoint(connection)
        return loaded


def _store_provenance(
    connection: Connection, partition: Partition, run_id: int, notes: list[Finding]
) -> None:
    for table in (provenance.PARTITIONS, provenance.VALIDATION_ISSUES):
        connection.execute(f"DELETE FROM {table.name} WHERE partition = ?", [partition.name])
    which = {"run_id": run_id, "partition": partition.name}
    insert_records(connection, provenance.PARTITIONS, [which | {"fingerprint": partition.fingerprint}])
    insert_records(connection, provenance.RUN_INPUTS, [which | asdict(file) for file in partition.inputs])
    findings = [*partition.findings, *notes]
    insert_issues(connection, [issue_record(finding, run_id, partition.name) for finding in findings])


def _note_failures(connection: Connection, run: RunRecord, failed: list[Partition], run_id: int) -> None:
    """Findings about the folder and about failed attempts are those of the latest run alone."""
    connection.execute("DELETE FROM validation_issues WHERE partition IS NULL OR failed")
    issues = [issue_record(finding, run_id, None) for finding in run.findings]
    for partition in failed:
        issues += [
            issue_record(finding, run_id, partition.name, failed=True) for finding in partition.findings
        ]
    insert_issues(connection, issues)


def _store_catalogue(connection: Connection) -> None:
    """An indicator that has left the catalogue keeps its entry, for the sake of stored results."""
    from healthindex.indicators.catalogue import INDICATORS

    connection.execute("DELETE FROM indicators WHERE list_contains(?, indicator)", [list(INDICATORS)])
    entries = [asdict(indicator) | {"indicator": name} for name, indicator in INDICATORS.items()]
    insert_records(connection, provenance.INDICATORS, entries)
