"""The next warehouse, begun on another thread while a year of the national survey is still estimated.

That year's persons are ready long before its results. This is only a head start: whatever goes wrong, the
draft is discarded and the publisher begins its own.
"""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from healthindex.schemas.persons import PERSONS
from healthindex.tables.stamps import Stamp, stamp
from healthindex.warehouse.atomic_replace import Draft
from healthindex.warehouse.built_files import built_file
from healthindex.warehouse.connection import write_ahead_log
from healthindex.warehouse.loading import Replacement, load_table
from healthindex.warehouse.slices import partition_slice

_SECONDS_BETWEEN_LOOKS = 0.01


class EarlyDraft:
    """Loads the year's persons once their file is in its folder. The caller holds the writer's lock."""

    def __init__(self, warehouse: Path, scratch: Path, year: str, folder: Path) -> None:
        self._warehouse, self._year, self._persons = warehouse, year, built_file(folder, PERSONS.name)
        self._log = write_ahead_log(warehouse.resolve())
        self._draft: Draft | None = None
        self._build_ended, self._given_up = threading.Event(), threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._made_from = self._thread.submit(self._make, scratch)

    def hand_over(self, built: Sequence[str]) -> tuple[Draft | None, list[Path]]:
        """The draft and the files that are in it, if it can serve a run that has built these partitions."""
        self._build_ended.set()
        made_from = self._made_from
        if self._year in built and not made_from.exception() and made_from.result() == self._stamps():
            return self._draft, [self._persons]
        self.close()
        return None, []

    def close(self) -> None:
        self._given_up.set()
        self._build_ended.set()
        self._thread.shutdown()
        if self._draft:
            self._draft.close()

    def _stamps(self) -> list[Stamp | None]:
        """The draft holds only while these files stay as they were."""
        paths = self._warehouse, self._log, self._persons
        return [stamp(path) if path.exists() else None for path in paths]

    def _make(self, scratch: Path) -> list[Stamp | None] | None:
        """Returns the stamps of what the draft was made from, or None if there is no draft."""
        while not self._persons.exists():
            if self._build_ended.wait(_SECONDS_BETWEEN_LOOKS):
                return None
        stamps = self._stamps()
        # A log holds another program's edits. The publisher may have to tell the user of them.
        if self._log.exists():
            return None
        self._draft = Draft(self._warehouse, scratch)
        connection, year = self._draft.connection, partition_slice(self._year)
        connection.execute(f"DELETE FROM {PERSONS.name} WHERE {year.rows_of(PERSONS)}")
        persons = Replacement(self._year, {PERSONS.name: self._persons}, year)
        load_table(connection, PERSONS.name, [persons], self._given_up)
        # This compresses the rows, which is most of the work.
        connection.execute("CHECKPOINT warehouse")
        return stamps
