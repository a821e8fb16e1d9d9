"""Publishing a run: its partitions replace the stored ones, and all else stays."""

import shlex
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import chain, groupby
from pathlib import Path

import pyarrow as pa

from healthindex.database import Connection, quote_text, scalar
from healthindex.errors import Finding, WarehouseError
from healthindex.schemas import provenance
from healthindex.schemas.by_place import PLACE_INDICES
from healthindex.schemas.indices import INDICES
from healthindex.schemas.persons import OWN_SURVEYS
from healthindex.schemas.places import NATION, some_places
from healthindex.schemas.registry import BUILT_TABLES, TABLES
from healthindex.schemas.table import Table
from healthindex.sources.registry import DEFAULT_SURVEY, SOURCES, VITAL_DATASET
from healthindex.warehouse import migrations
from healthindex.warehouse.atomic_replace import next_warehouse
from healthindex.warehouse.built_files import built_files, read_built
from healthindex.warehouse.early_draft import EarlyDraft
from healthindex.warehouse.loading import Replacement, loading
from healthindex.warehouse.rows import insert_issues, insert_records, issue_record
from healthindex.warehouse.runs import finish_run, next_run_id
from healthindex.warehouse.slices import (
    COHORT_PREFIX,
    Slice,
    dataset_sql,
    partition_slice,
    place_sql,
    rows_of_any,
)
from healthindex.warehouse.state import KEPT, Partition, RunRecord, mixing_error


def publish_run(
    warehouse: str | Path, run: RunRecord, partitions: Sequence[Partition], early: EarlyDraft | None = None
) -> int:
    """Publish, and return the run's id. Where nothing was built, return 0 and leave the file alone."""
    built = sorted((part for part in partitions if part.folder is not None), key=lambda part: part.name)
    failed = sorted((part for part in partitions if part.folder is None), key=lambda part: part.name)
    if not built:
        return 0
    draft, loaded = early.hand_over([part.name for part in built]) if early else (None, [])
    with next_warehouse(Path(warehouse), draft) as connection:
        _claim(connection, Path(warehouse), built)
        _refuse_shared_names(connection, built)
        run_id = next_run_id(connection)
        replacements = _make_room(connection, built, run_id, loaded)
        with loading(connection, replacements):
            for table in (table for table in BUILT_TABLES if "run_id" in table.column_names):
                mark = f", synthetic = {built[0].synthetic}" if "synthetic" in table.column_names else ""
                new = rows_of_any([each.replaced for each in replacements], table)
                connection.execute(f"UPDATE {table.name} SET run_id = {run_id:d}{mark} WHERE {new}")
            _note_failures(connection, run, failed, run_id)
            _store_catalogue(connection)
            finish_run(connection, run, run_id, [part.name for part in built], [part.name for part in failed])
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


def _refuse_shared_names(connection: Connection, built: list[Partition]) -> None:
    """Rows are told apart by their dataset alone."""
    partitions = [name for (name,) in connection.execute("SELECT partition FROM partitions").fetchall()]
    surveys = {name for (name,) in connection.execute(f"SELECT dataset FROM {OWN_SURVEYS.name}").fetchall()}
    for partition in built:
        partitions.append(partition.name)
        if path := _built_files(partition).get(OWN_SURVEYS.name):
            surveys |= {dataset for dataset, _ in _datasets_and_places(OWN_SURVEYS, path)}
    if shared := sorted(name for name in surveys if COHORT_PREFIX + name in partitions):
        raise WarehouseError(
            f"{shared[0]} would be both a survey and a cohort. Give one another name, or first remove the "
            f"stored one: healthindex remove --dataset {shared[0]}"
        )


def _make_room(
    connection: Connection, built: list[Partition], run_id: int, loaded: Sequence[Path]
) -> list[Replacement]:
    """Delete the rows that the partitions replace, and store their provenance. `loaded` files are done."""
    replacements, noted = [], []
    for partition in built:
        files, whole = _built_files(partition), partition_slice(partition.name)
        kept = _results_to_keep(connection, whole, files)
        notes = [
            _kept_note(dataset, [place for _, place in pairs], whole.years[0])
            for dataset, pairs in groupby(kept, lambda pair: pair[0])
        ]
        replacements.append(Replacement(partition.name, files, replace(whole, without=kept)))
        noted.append(replace(partition, findings=[*partition.findings, *notes]))
    for table in BUILT_TABLES:
        # A table for which a partition has no file loses that partition's rows too.
        if stale := [each.replaced for each in replacements if each.files.get(table.name) not in loaded]:
            connection.execute(f"DELETE FROM {table.name} WHERE {rows_of_any(stale, table)}")
    _store_provenance(connection, noted, run_id)
    return [each.without(loaded) for each in replacements]


def _built_files(partition: Partition) -> dict[str, Path]:
    assert partition.folder is not None
    return built_files(partition.folder)


def _results_to_keep(connection: Connection, whole: Slice, files: dict[str, Path]) -> list[tuple[str, str]]:
    """A dataset's place whose files are gone stays, though other files rebuild its year."""
    if not whole.years:
        return []
    stored = connection.execute(
        " UNION ".join(
            f"SELECT dataset, {place_sql(table)} FROM {table.name} WHERE {whole.rows_of(table)}"
            for table in (INDICES, PLACE_INDICES)
        )
    ).fetchall()
    if not stored:
        return []
    given = {pair for name, path in files.items() for pair in _datasets_and_places(TABLES[name], path)}
    # A user's survey is one file, so a place that it no longer gives was a mistake in its settings.
    whole_files = {dataset for dataset, _ in given if dataset not in SOURCES}
    return sorted(pair for pair in set(stored) - given if pair[0] not in whole_files) if given else []


def _datasets_and_places(table: Table, path: Path) -> set[tuple[str, str]]:
    owner = next((name for name in SOURCES if dataset_sql(table) == quote_text(name)), None)
    if not owner and "dataset" not in table.column_names:
        return set()
    columns = [name for name in ("dataset", "place") if name in table.column_names]
    batches = read_built(path, columns)
    distinct = (pa.table(batch).group_by(columns).aggregate([]).to_pylist() for batch in batches)
    found = chain.from_iterable(distinct) if columns else [{}]
    return {(row.get("dataset", owner), row.get("place", NATION)) for row in found}


def _kept_note(dataset: str, places: list[str], year: int) -> Finding:
    consequence = (
        "Its health expectancies still rest on the life tables of that run."
        if dataset != VITAL_DATASET
        else "The health expectancies need those files, and are not rebuilt without them."
    )
    whose = "" if places == [NATION] else f" for {some_places(places)}"
    only = (
        ""
        if dataset == DEFAULT_SURVEY
        else f" --place {shlex.quote(places[0])}" + (" ..." if places[1:] else "")
    )
    message = (
        f"The {dataset} files{whose} are gone, so an earlier run's {dataset} results stay. {consequence} "
        f"To drop them: healthindex remove {year} --dataset {dataset}{only}"
    )
    return Finding("warning", KEPT, message, year=year)


def _store_provenance(connection: Connection, built: list[Partition], run_id: int) -> None:
    names = [partition.name for partition in built]
    for table in (provenance.PARTITIONS, provenance.VALIDATION_ISSUES):
        connection.execute(f"DELETE FROM {table.name} WHERE list_contains(?, partition)", [names])
    partitions, inputs, issues = [], [], []
    for partition in built:
        which = {"run_id": run_id, "partition": partition.name}
        partitions.append(which | {"fingerprint": partition.fingerprint})
        inputs += [which | asdict(file) for file in partition.inputs]
        issues += [issue_record(finding, run_id, partition.name) for finding in partition.findings]
    insert_records(connection, provenance.PARTITIONS, partitions)
    insert_records(connection, provenance.RUN_INPUTS, inputs)
    insert_issues(connection, issues)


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
