"""The next warehouse, begun on another thread while a year of the national survey is still estimated.

That year's persons and person-time are ready long before its results, and take the longest to load. This
is only a head start: whatever goes wrong, the draft is discarded and the publisher begins its own.
"""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from healthindex.schemas.persons import PERSON_TIME, PERSONS
from healthindex.schemas.table import Table
from healthindex.tables.stamps import Stamp, stamp
from healthindex.warehouse.atomic_replace import Draft
from healthindex.warehouse.built_files import built_file
from healthindex.warehouse.connection import write_ahead_log
from healthindex.warehouse.loading import Replacement, load_table
from healthindex.warehouse.slices import partition_slice

_SECONDS_BETWEEN_LOOKS = 0.01


class EarlyDraft:
    """Loads the two tables as they appear in a partition's folder. The caller holds the writer's lock."""

    def __init__(self, warehouse: Path, scratch: Path, partition: str, folder: Path) -> None:
        self._partition, self._log = partition, write_ahead_log(warehouse.resolve())
        self._draft: Draft | None = None
        self._loaded: list[Path] = []
        # The draft holds only while these files stay as they were.
        self._stamps = {warehouse: _stamp_if_there(warehouse), self._log: None}
        self._build_ended, self._given_up = threading.Event(), threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._work = self._thread.submit(self._begin, warehouse, scratch, folder)

    def hand_over(self, built: Sequence[str]) -> tuple[Draft | None, list[Path]]:
        """The draft and the files that are in it, if it can serve a run that has built these partitions."""
        self._build_ended.set()
        if self._partition in built and not self._work.exception() and self._nothing_changed():
            return self._draft, self._loaded
        self.close()
        return None, []

    def close(self) -> None:
        self._given_up.set()
        self._build_ended.set()
        self._thread.shutdown()
        if self._draft:
            self._draft.close()

    def _nothing_changed(self) -> bool:
        return all(_stamp_if_there(path) == seen for path, seen in self._stamps.items())

    def _begin(self, warehouse: Path, scratch: Path, folder: Path) -> None:
        for table in (PERSON_TIME, PERSONS):
            path = built_file(folder, table.name)
            while not path.exists():
                if self._build_ended.wait(_SECONDS_BETWEEN_LOOKS):
                    return
            # Another program's edits are for the publisher, who may have to tell the user of them.
            if self._log.exists():
                return
            self._draft = self._draft or Draft(warehouse, scratch)
            self._load(self._draft, table, path)

    def _load(self, draft: Draft, table: Table, path: Path) -> None:
        self._stamps[path] = stamp(path)
        year = Replacement(self._partition, {table.name: path}, partition_slice(self._partition))
        draft.connection.execute(f"DELETE FROM {table.name} WHERE {year.replaced.rows_of(table)}")
        load_table(draft.connection, table.name, [year], self._given_up)
        # Compresses the rows, which is half of the work.
        draft.connection.execute("CHECKPOINT warehouse")
        self._loaded.append(path)


def _stamp_if_there(path: Path) -> Stamp | None:
    return stamp(path) if path.exists() else None
