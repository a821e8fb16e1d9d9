"""Checksums of input files and of the method. Standard library only: an idle run goes no further."""

import hashlib
import json
import os
import re
from functools import cache, lru_cache
from pathlib import Path

from healthindex import __version__
from healthindex.tables.stamps import Stamp, stamp

_PACKAGE = Path(__file__).resolve().parent.parent
# Everything else counts as method, so that new code is never left out by mistake.
_SHAPES_NO_RESULT = re.compile(
    r"(cli|api|flows|report|analysis|calc|synthetic|warehouse/exports|reference/papers)/.*|.*download[^/]*"
)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def checksum(path: Path) -> str:
    """SHA-256 of the file as it is now."""
    return _checksum(path, stamp(path))


@lru_cache(maxsize=4096)
def _checksum(path: Path, _: Stamp) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def method_files() -> list[str]:
    """The code and reference tables that shape stored results, as paths within the package."""
    names = []
    for folder, _, files in os.walk(_PACKAGE):
        inside = Path(folder).relative_to(_PACKAGE).parts
        names += ["/".join((*inside, name)) for name in files if name.endswith((".py", ".sql", ".csv"))]
    return sorted(name for name in names if not _SHAPES_NO_RESULT.fullmatch(name))


@cache
def method_version() -> str:
    """The release, and a hash of the method's files."""
    contents = {
        # A Windows checkout has other line ends and the same method.
        name: hashlib.sha256((_PACKAGE / name).read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        for name in method_files()
    }
    return f"{__version__}+{digest(contents)[:12]}"
