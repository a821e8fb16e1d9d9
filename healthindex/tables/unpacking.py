"""Streams over packed files. Nothing is extracted to disk, so no archive path can leave its folder."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from healthindex.errors import DataError, Finding, HealthIndexError
from healthindex.tables import limits

# One layer of packing: a compression's name, or the position of a member in a zip file.
Layer = str | int

DECOMPRESSORS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}

_SUSPECT_RATIO = 100
_PROBED_BYTES = 2 * limits.PACKING_RATIO_FROM_BYTES
# A decompressor may have taken this much more than it has used.
_READ_AHEAD_BYTES = 1 << 17

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, struct.error, ValueError, OverflowError)


def unreadable(name: str, message: str) -> DataError:
    return DataError(Finding("error", "unreadable", message, name))


@contextmanager
def named_faults(name: str) -> Iterator[None]:
    """Turn whatever the file system or a decompressor raises into an error that names the file."""
    try:
        yield
    except NotImplementedError as error:
        message = f"It is packed in a way that cannot be read here ({error}). Unpack it and use the result."
        raise unreadable(name, message) from None
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.strerror:
            raise unreadable(name, f"It cannot be read: {error.strerror}.") from None
        message = f"The archive is damaged or cut off ({error}). Download or copy it again."
        raise unreadable(name, message) from None


@contextmanager
def library_faults(name: str, kind: str) -> Iterator[None]:
    """Parsers of binary formats raise anything on damaged bytes; one in Rust even raises BaseException."""
    try:
        yield
    except (HealthIndexError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = " ".join(str(error).split())[:150]
        advice = "Save it without its password." if "password" in cause else "It may be damaged or cut off."
        raise unreadable(name, f"It cannot be read as {kind} ({cause!r}). {advice}") from None


class _LimitedStream(io.RawIOBase):
    def __init__(self, stream: BinaryIO, owned: ExitStack, name: str, packed: BinaryIO) -> None:
        self._stream, self._owned, self._name, self._packed = stream, owned, name, packed
        self._position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._next(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self._next(16 * limits.MIB), b""))

    def _next(self, size: int) -> bytes:
        with named_faults(self._name):
            data = self._stream.read(size)
        self._position += len(data)
        # Against the packed bytes read so far, so that a bomb is known long before its end.
        limits.check_unpacked(self._name, self._position, self._packed.tell())
        return data

    @property
    def may_be_bomb(self) -> bool:
        used = self._packed.tell() - _READ_AHEAD_BYTES
        return _SUSPECT_RATIO * used < self._position < _PROBED_BYTES

    def close(self) -> None:
        self._owned.close()
        super().close()


def open_layers(origin: Path | bytes, layers: tuple[Layer, ...], name: str) -> BinaryIO:
    """The content under these layers of packing. It is seekable only where there are none."""
    with named_faults(name), ExitStack() as owned:
        size = len(origin) if isinstance(origin, bytes) else origin.stat().st_size
        if size > limits.FILE_BYTES:
            what = f"The file is {limits.size_text(size)}"
            raise limits.over_limit(name, what, limits.size_text(limits.FILE_BYTES))
        stream: Any = io.BytesIO(origin) if isinstance(origin, bytes) else origin.open("rb")
        packed = stream
        for layer in layers:
            owned.enter_context(stream)
            if isinstance(layer, str):
                inner = DECOMPRESSORS[layer](stream)
            else:
                archive = owned.enter_context(open_zip(stream, name))
                inner = _open_member(archive, archive.infolist()[layer], name, size)
            owned.enter_context(inner)
            # Each layer takes over what lies beneath it, so closing the last closes all.
            stream = io.BufferedReader(_LimitedStream(inner, owned.pop_all(), name, packed))
        return stream


def refuse_bomb(stream: Any) -> None:
    """Unlike zip, gzip, bzip2 and xz state no size. Unpack their start for as long as it swells unduly."""
    try:
        while stream.raw.may_be_bomb and stream.read(limits.MIB):
            pass
    except DataError as error:
        # Damage is left to the file's reader, who can say which year it costs.
        if error.findings[0].check == "limit":
            raise


def seekable(stream: BinaryIO, name: str) -> BinaryIO:
    """The stream itself where it can seek, and otherwise a copy in memory."""
    if stream.seekable():
        return stream
    copy = io.BytesIO()
    while block := stream.read(16 * limits.MIB):
        copy.write(block)
        if copy.tell() > limits.IN_MEMORY_BYTES:
            what = "It is too large to read from inside an archive or a pipe"
            raise limits.over_limit(name, what, limits.size_text(limits.IN_MEMORY_BYTES))
    copy.seek(0)
    return copy


def open_zip(stream: BinaryIO, name: str) -> zipfile.ZipFile:
    with named_faults(name):
        archive = zipfile.ZipFile(seekable(stream, name))
    if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
        what = f"The archive holds {len(archive.infolist()):,} files"
        raise limits.over_limit(name, what, f"{limits.ARCHIVE_MEMBERS:,}")
    return archive


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, packed_bytes: int) -> Any:
    if member.flag_bits & 1:
        raise unreadable(name, "It is encrypted. Unpack it with its password and use the result.")
    limits.check_unpacked(name, member.file_size, packed_bytes)
    return archive.open(member)
