"""Telling whether a file has changed, without reading it."""

from pathlib import Path

Stamp = tuple[int, int, int]


def stamp(path: Path) -> Stamp:
    """Changes whenever the file is written, even if its modification time is then put back."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
