"""A unit's tables as files in its folder, written on other threads while the build goes on."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

_THREADS = 2


class UnitFiles:
    """With no folder, nothing is written."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._threads = ThreadPoolExecutor(_THREADS)
        self._begun: dict[str, tuple[object, Future[None]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(cancel_futures=True)

    def begin(self, name: str, rows: Any) -> None:
        """Start to write a table, which must not be changed afterwards. Other rows may yet replace it."""
        if name in self._begun:
            begun, written = self._begun[name]
            if begun is rows:
                return
            written.result()
        if self._folder:
            self._begun[name] = rows, self._threads.submit(_write, self._folder, name, rows)

    def finish(self, tables: Mapping[str, Any]) -> None:
        for name, rows in tables.items():
            self.begin(name, rows)
        for _, written in self._begun.values():
            written.result()


def _write(folder: Path, name: str, rows: Any) -> None:
    from healthindex.warehouse.built_files import write_built

    # The planner made the folder. A worker that outlives its run finds it gone, and writes nothing.
    try:
        write_built(folder, name, rows)
    except OSError as error:
        reason = error.strerror or error
        raise OSError(
            f"Cannot write to {folder.parent}: {reason}. It must be writable and have room"
        ) from None
