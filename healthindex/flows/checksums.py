"""Checksums of input files and of the method. Standard library only: an idle run goes no further."""

import hashlib
import json
from functools import cache, lru_cache
from pathlib import Path

from healthindex import __version__

_PACKAGE = Path(__file__).resolve().parent.parent
_SHAPES_RESULTS = (
    *("readers", "validation", "transforms", "estimators", "indicators", "schemas", "reference"),
    *("settings.py", "flows/build_*.py"),
)

Stamp = tuple[int, int, int]


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def stamp(path: Path) -> Stamp:
    """Changes whenever the file is written, even if its modification time is then put back."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def checksum(path: Path) -> str:
    """SHA-256 of the file as it is now."""
    return _checksum(path, stamp(path))


@lru_cache(maxsize=4096)
def _checksum(path: Path, _: Stamp) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def method_version() -> str:
    """The release, and a hash of the code and reference tables that shape results."""
    matches = [match for pattern in _SHAPES_RESULTS for match in _PACKAGE.glob(pattern)]
    paths = [path for match in matches for path in (match, *match.rglob("*"))]
    contents = {
        # A Windows checkout has other line ends and the same method.
        path.relative_to(_PACKAGE).as_posix(): hashlib.sha256(
            path.read_bytes().replace(b"\r\n", b"\n")
        ).hexdigest()
        for path in paths
        if path.suffix in (".py", ".sql", ".csv")
    }
    return f"{__version__}+{digest(contents)[:12]}"
