"""Every file under the paths given, in folders and archives, as streams of unpacked bytes."""

import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from healthindex.errors import DataError, Finding, Severity, UsageError
from healthindex.tables import limits
from healthindex.tables.formats import is_office_document, sniff_format
from healthindex.tables.unpacking import (
    DECOMPRESSORS,
    Layer,
    named_faults,
    open_layers,
    open_zip,
    refuse_bomb,
    seekable,
    unreadable,
)

CHECKSUM_FILE = "SHA256SUMS"

_HEAD_BYTES = 65536
_LARGEST_EXTRACTOR = 2 * limits.MIB
# A member's header as far as its name. The bare signature is also in any program that reads zip files.
_ZIP_MEMBER = re.compile(rb"PK\x03\x04[\x0a-\x3f].{21}[^\x00]\x00..[ -~]", re.DOTALL)
_SYSTEM_FILE = re.compile(r"\.(?!\.?$).*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini", re.IGNORECASE | re.DOTALL)
_ARCHIVE_SUFFIXES = (".zip", ".gz", ".bz2", ".xz")
_DATA_SUFFIXES = (*_ARCHIVE_SUFFIXES, ".dat", ".csv", ".xlsx", ".parquet", ".dta", ".sas7bdat", ".sav")


@dataclass(frozen=True)
class ByteSource:
    """One file's content. `name` is for people; `path` is the file on disk that holds it."""

    name: str
    path: Path
    layers: tuple[Layer, ...] = ()
    # A pipe can be read only once, so its bytes are kept.
    piped: bytes | None = field(default=None, repr=False)
    _heads: dict[int, bytes] = field(default_factory=dict, init=False, repr=False, compare=False)

    def open(self) -> BinaryIO:
        """The unpacked bytes. Reading raises DataError where they are damaged or pass a limit."""
        return open_layers(self.path if self.piped is None else self.piped, self.layers, self.name)

    def head(self, n: int = _HEAD_BYTES) -> bytes:
        size = max(n, _HEAD_BYTES)
        if size not in self._heads:
            with self.open() as stream, named_faults(self.name):
                self._heads[size] = stream.read(size)
        return self._heads[size][:n]

    def read_bytes(self) -> bytes:
        with self.open() as stream, named_faults(self.name):
            return stream.read()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.path, self.layers, self.piped)


def find_sources(paths: Iterable[Path]) -> tuple[list[ByteSource], list[Finding]]:
    """The readable files under these paths, sorted by name, and a finding for each other one."""
    given = [Path(path) for path in paths]
    for path in given:
        _require_existing(path)
    search = _Search()
    short_names_differ = len({path.name for path in given}) == len(given)
    for path in given:
        if path.is_dir():
            search.visit(path, "" if len(given) == 1 else path.as_posix())
        else:
            search.visit(path, path.name if short_names_differ else path.as_posix())
    return sorted(search.sources, key=lambda source: source.name), search.findings


def single_source(path: str | Path) -> ByteSource:
    """The one file that this path holds, packed or not. A pipe is read at once."""
    path = Path(path)
    _require_existing(path)
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Give one file.")
    source = ByteSource(_printable(path.name), path.absolute())
    if path.is_fifo():
        with source.open() as stream:
            source = replace(source, piped=seekable(stream, source.name).read())
    search = _Search()
    search.unpack(source)
    if len(search.sources) > 1:
        names = ", ".join(found.name for found in search.sources[:5])
        message = f"It holds {len(search.sources)} files ({names}). Unpack it and give one of them."
        raise unreadable(source.name, message)
    if not search.sources or any(finding.severity == "error" for finding in search.findings):
        faults = [finding for finding in search.findings if finding.severity != "info"] or search.findings
        raise DataError(replace(finding, severity="error") for finding in faults)
    return search.sources[0]


def _require_existing(path: Path) -> None:
    try:
        path.stat()
    except (OSError, ValueError) as error:
        raise UsageError(f"{path}: {getattr(error, 'strerror', error)}. Check the path.") from None


def _printable(name: str) -> str:
    """File names may hold control characters, or bytes that are not text."""
    return "".join(char if char.isprintable() else "?" for char in name)


class _Search:
    def __init__(self) -> None:
        self.sources: list[ByteSource] = []
        self.findings: list[Finding] = []
        self._first_names: dict[Path, str] = {}
        self._members = 0
        self._unpacked_bytes = 0

    def _skip(self, name: str, severity: Severity, reason: str) -> None:
        self.findings.append(Finding(severity, "skipped", f"Not read: {reason}.", name))

    def visit(self, top: Path, top_name: str) -> None:
        pending = [(top, top_name)]
        while pending:
            path, name = pending.pop()
            try:
                with named_faults(name or str(path)):
                    pending += reversed(self._enter(path, name))
            except DataError as error:
                self.findings += error.findings

    def _enter(self, path: Path, name: str) -> list[tuple[Path, str]]:
        """Take in one file, or give a folder's entries."""
        if path.is_symlink() and not path.exists():
            self._skip(name, "warning", "the link leads to nothing, or to itself")
            return []
        mode, real = path.stat().st_mode, path.resolve()
        if real in self._first_names:
            self._skip(name, "info", f"it is the same as {self._first_names[real] or 'the folder given'}")
            return []
        if stat.S_ISDIR(mode) and path.is_symlink() and path.parent.resolve().is_relative_to(real) and name:
            self._skip(name, "info", "the link leads back to a folder above it")
            return []
        self._first_names[real] = name
        if stat.S_ISDIR(mode):
            entries = [
                (entry, _printable(f"{name}/{entry.name}" if name else entry.name))
                for entry in path.iterdir()
            ]
            return [(entry, label) for entry, label in sorted(entries) if self._is_data([entry.name], label)]
        if stat.S_ISREG(mode):
            self._members = self._unpacked_bytes = 0
            self.unpack(ByteSource(name, path.absolute()))
        else:
            self._skip(name, "warning", "it is a pipe, socket or device")
        return []

    def _is_data(self, parts: list[str], name: str) -> bool:
        if any(_SYSTEM_FILE.fullmatch(part) for part in parts):
            self._skip(name, "info", "it is a hidden or system file")
        elif parts[-1] == CHECKSUM_FILE:
            self._skip(name, "info", "it is a list of checksums")
        else:
            return True
        return False

    def unpack(self, source: ByteSource) -> None:
        kind = sniff_format(source.head())
        name = source.name.lower()
        if kind == "zip" or kind in DECOMPRESSORS:
            self._unpack_archive(source, kind)
        elif kind == "exe":
            self._unpack_program(source)
        elif kind in ("7z", "rar", "tar", "zstd"):
            self._skip(source.name, "warning", f"it is a {kind} archive. Unpack it first")
        elif kind in ("html", "xml") and name.endswith(_DATA_SUFFIXES):
            message = f"It is a web page ({kind.upper()}), not data: the download failed. Download it again."
            raise unreadable(source.name, message)
        elif not source.head():
            self._skip(source.name, "error" if name.endswith(_ARCHIVE_SUFFIXES) else "warning", "it is empty")
        else:
            self.sources.append(source)

    def _unpack_program(self, source: ByteSource) -> None:
        """A self-extracting archive is a zip file behind a program, which is never run."""
        if _ZIP_MEMBER.search(source.head(_LARGEST_EXTRACTOR)):
            self._unpack_archive(source, "zip")
        else:
            self._skip(source.name, "warning", "it is a program with no zip archive in it")

    def _unpack_archive(self, source: ByteSource, kind: str) -> None:
        if kind != "zip":
            inner = _inside(source, source.name, kind)
            with inner.open() as stream:
                refuse_bomb(stream)
            self.unpack(inner)
            return
        with source.open() as stream, open_zip(stream, source.name) as archive:
            members = archive.infolist()
        if is_office_document([member.filename for member in members]):
            self.sources.append(source)
            return
        files = [
            (at, member) for at, member in enumerate(members) if not member.filename.endswith(("/", "\\"))
        ]
        if not files:
            self._skip(source.name, "warning", "the archive is empty")
        self._count(source, len(files), sum(member.file_size for _, member in files))
        names: set[str] = set()
        for at, member in files:
            parts = [part for part in re.split(r"[/\\]", member.filename) if part not in ("", ".", "..")] or [
                "?"
            ]
            name = _printable("/".join([source.name, *parts]))
            name = f"{name} ({at + 1})" if name in names else name
            names.add(name)
            if self._is_data(parts, name):
                self._unpack_member(_inside(source, name, at))

    def _unpack_member(self, member: ByteSource) -> None:
        try:
            self.unpack(member)
        except DataError as error:
            # A limit ends the whole file on disk: trying each member of a bomb would take hours.
            if error.findings[0].check == "limit":
                self.sources = [source for source in self.sources if source.path != member.path]
                raise
            self.findings += error.findings

    def _count(self, archive: ByteSource, members: int, unpacked_bytes: int) -> None:
        """Limits hold for a file on disk with all that is nested in it."""
        self._members += members
        self._unpacked_bytes += unpacked_bytes
        if self._members > limits.ARCHIVE_MEMBERS:
            raise limits.over_limit(
                archive.name, "The archives hold too many files", f"{limits.ARCHIVE_MEMBERS:,}"
            )
        packed = archive.path.stat().st_size if archive.piped is None else len(archive.piped)
        limits.check_unpacked(archive.name, self._unpacked_bytes, packed)


def _inside(archive: ByteSource, name: str, layer: Layer) -> ByteSource:
    if len(archive.layers) >= limits.ARCHIVE_DEPTH:
        raise limits.over_limit(
            archive.name, "Archives are nested too deeply", f"{limits.ARCHIVE_DEPTH} levels"
        )
    return ByteSource(name, archive.path, (*archive.layers, layer), archive.piped)
