"""One writer at a time, and a scratch folder that no run leaves behind for long."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from healthindex.errors import HealthIndexWarning, WarehouseError

_WAIT_SECONDS = 600.0
_held: dict[Path, Path] = {}


class TransientWarehouseError(WarehouseError):
    """A fault that may be gone on another try: a lock, a full disk, a share that is down."""


@contextmanager
def writer_lock(warehouse: str | Path, *, wait_seconds: float = _WAIT_SECONDS) -> Iterator[Path]:
    """Wait for other writers, then yield an empty folder on the warehouse's file system.

    The lock is the operating system's, so it ends with its process however that dies. Readers ignore it.
    """
    from filelock import FileLock, Timeout

    path = Path(warehouse).resolve()
    scratch, lock_file = _beside(path)
    lock = FileLock(lock_file, thread_local=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if wait_seconds:
                message = f"Another run is writing {warehouse}; waiting."
                warnings.warn(message, HealthIndexWarning, stacklevel=3)
            lock.acquire(timeout=wait_seconds)
    except Timeout:
        raise TransientWarehouseError(
            f"Another run is still writing {warehouse} after {wait_seconds:g} s. Try again when it has ended."
        ) from None
    except OSError as error:
        raise write_failure(warehouse, error) from None
    try:
        try:
            with suppress(FileNotFoundError):
                shutil.rmtree(scratch)
            scratch.mkdir()
        except OSError as error:
            raise write_failure(warehouse, error) from None
        _held[path] = scratch
        yield scratch
    finally:
        _held.pop(path, None)
        shutil.rmtree(scratch, ignore_errors=True)
        # Removed while it is held; filelock makes a waiter who then gets the removed file try again.
        with suppress(OSError):
            lock_file.unlink()
        lock.release()


def _beside(path: Path) -> tuple[Path, Path]:
    return path.with_name(f".{path.name}.build"), path.with_name(f".{path.name}.lock")


def clear_leftovers(warehouse: str | Path) -> None:
    """For a run that has nothing to write: remove what a dead run left, and leave a live run's alone."""
    if any(leftover.exists() for leftover in _beside(Path(warehouse).resolve())):
        with suppress(WarehouseError), writer_lock(warehouse, wait_seconds=0):
            pass


@contextmanager
def as_writer(warehouse: Path) -> Iterator[Path]:
    """The scratch folder of the lock that this process holds, or else of one taken now."""
    if scratch := _held.get(warehouse.resolve()):
        yield scratch
    else:
        with writer_lock(warehouse) as scratch:
            yield scratch


def write_failure(warehouse: str | Path, error: Exception) -> WarehouseError:
    reason = getattr(error, "strerror", None) or str(error).splitlines()[0]
    lasting = isinstance(error, PermissionError | NotADirectoryError | FileExistsError)
    return (WarehouseError if lasting else TransientWarehouseError)(
        f"Cannot write the warehouse {warehouse}, which stays as it was: {reason.rstrip('.')}. "
        "Its folder must be writable, with room for a second copy of it."
    )
