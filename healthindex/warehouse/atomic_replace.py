"""Every change is made to a copy beside the warehouse, which then takes its place."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import duckdb

from healthindex.database import Connection
from healthindex.errors import WarehouseError
from healthindex.findings import warn
from healthindex.progress import stop_if_interrupted
from healthindex.tables.safe_write import move_into_place
from healthindex.warehouse import migrations
from healthindex.warehouse.connection import (
    attach,
    connect,
    is_held_elsewhere,
    is_stray_log,
    require_duckdb_file,
    write_ahead_log,
)
from healthindex.warehouse.locking import TransientWarehouseError, as_writer, write_failure
from healthindex.warehouse.opening import is_absent
from healthindex.warehouse.tables import create_what_is_lacking


class Draft:
    """A copy of the warehouse in the current format, in the writer's scratch folder. Closing discards it."""

    def __init__(self, warehouse: Path, scratch: Path) -> None:
        with ExitStack() as stack:
            # DuckDB takes a "?" for the start of a URL's query, and cannot write in such a folder.
            folder = tempfile.TemporaryDirectory(dir=None if "?" in str(scratch) else scratch)
            self._path = Path(stack.enter_context(folder)) / "next.duckdb"
            _copy(warehouse, self._path)
            self.connection = connection = stack.enter_context(_open_copy(self._path, warehouse))
            # On one thread, sums and the order of rows repeat from run to run.
            connection.execute("SET threads = 1; SET checkpoint_threshold = '1 TB'")
            if (version := migrations.stored_version(connection, warehouse)) is not None:
                migrations.upgrade(connection, version, warehouse)
            create_what_is_lacking(connection)
            self._held = stack.pop_all()

    def close(self) -> None:
        self._held.close()

    def finish(self, compact: bool) -> Path:
        """Write everything out, and give the file."""
        # Closing would also write, but would keep quiet about a full disk.
        with every_core(self.connection):
            self.connection.execute("CHECKPOINT warehouse")
        finished = self._path.with_name("compact.duckdb") if compact else self._path
        if compact:
            attach(self.connection, finished, "compact", writable=True)
            self.connection.execute("COPY FROM DATABASE warehouse TO compact; CHECKPOINT compact")
        self.connection.close()
        return finished


@contextmanager
def next_warehouse(
    warehouse: Path, begun: Draft | None = None, *, compact: bool = False
) -> Iterator[Connection]:
    """A connection to a draft, which is published if the block ends without error.

    With `compact` the result is written afresh, so that no deleted row lingers in a free block.
    """
    with as_writer(warehouse) as scratch:
        try:
            with closing(begun or Draft(warehouse, scratch)) as draft:
                yield draft.connection
                finished = Path(shutil.move(draft.finish(compact), scratch / ".finished"))
            _refuse_while_edited(warehouse)
            stop_if_interrupted()
            move_into_place(finished, warehouse)
        except (OSError, duckdb.OperationalError, duckdb.FatalException) as error:
            raise write_failure(warehouse, error) from None


@contextmanager
def every_core(connection: Connection) -> Iterator[None]:
    """For loading many rows, or for compressing them and writing them out."""
    connection.execute("RESET threads")
    yield
    connection.execute("SET threads = 1")


def _copy(warehouse: Path, draft: Path) -> None:
    """Bytes are copied, which is quick, keeps users' own views, and needs no lock that a reader may hold."""
    if not is_absent(warehouse):
        require_duckdb_file(warehouse)
        _absorb_edits(warehouse)
        shutil.copyfile(warehouse, draft)
    _refuse_while_edited(warehouse)


def _open_copy(draft: Path, warehouse: Path) -> Connection:
    existed = draft.exists()
    try:
        return connect(draft, writable=True)
    except duckdb.Error as error:
        if not existed:
            raise
        reason = str(error).replace(str(draft), str(warehouse))
        raise WarehouseError(f"Cannot read the warehouse {warehouse}: {reason}") from None


def _absorb_edits(warehouse: Path) -> None:
    """A log beside the file holds another program's edits. If that program has died, they are kept."""
    path = warehouse.resolve()
    log = write_ahead_log(path)
    if is_absent(log):
        return
    try:
        with connect(path) as connection:
            migrations.stored_version(connection, warehouse)
        with connect(path, writable=True) as connection:
            connection.execute("CHECKPOINT warehouse")
    except duckdb.Error as error:
        if is_stray_log(error):
            log.unlink()
            warn(f"{log} held edits to a copy of the warehouse that a run had replaced. They are dropped.")
        elif not is_held_elsewhere(error):
            raise


def _refuse_while_edited(warehouse: Path) -> None:
    if not is_absent(log := write_ahead_log(warehouse.resolve())):
        raise TransientWarehouseError(
            f"Another program is editing {warehouse}. Close it, then run again; readers should open the "
            f"file read-only. If no program has it open, delete {log}."
        )
