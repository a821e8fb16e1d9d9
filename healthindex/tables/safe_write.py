"""Putting a finished file in place, so that a reader or a crash finds the old one or the new one."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A new file that takes the target's place if the block ends without error."""
    folder = target.resolve().parent
    folder.mkdir(parents=True, exist_ok=True)
    _clear_dead_drafts(folder)
    draft = folder / f".healthindex-{os.getpid()}-{os.urandom(4).hex()}.part"
    try:
        with draft.open("xb") as file:
            yield file
        move_into_place(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _clear_dead_drafts(folder: Path) -> None:
    """Those of processes that were killed while writing."""
    # On Windows, signal 0 is not a mere question.
    for draft in folder.glob(".healthindex-*-*.part") if os.name == "posix" else ():
        with suppress(OSError, ValueError, OverflowError):
            try:
                os.kill(int(draft.name.split("-")[1]), 0)
            except ProcessLookupError:
                draft.unlink()


def move_into_place(finished: Path, target: Path) -> None:
    """Rename within one file system, keeping the target's mode and owner and any link to it."""
    target = target.resolve()
    with finished.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        _copy_access(target, finished)
    finished.replace(target)
    # Not every system can sync a folder, and by now the new file is in place.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _copy_access(source: Path, target: Path) -> None:
    status = source.stat()
    if hasattr(os, "chown"):
        # Separately: a member of the group may set the group, but only root the owner.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(target, owner, group)
    shutil.copymode(source, target)
