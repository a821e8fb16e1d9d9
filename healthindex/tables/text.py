"""Any text file as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Generator, Iterator

from healthindex.errors import DataError, Finding
from healthindex.tables import limits
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.unpacking import named_faults

BLOCK_BYTES = 4 * limits.MIB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
_FALLBACK = "healthindex-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return "".join(_WINDOWS_1252[byte] for byte in error.object[error.start : error.end]), error.end


codecs.register_error(_FALLBACK, _as_windows_1252)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's zero bytes give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:2000:2], head[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return None


def decode_text(data: bytes) -> str:
    """Text from a whole file or its first bytes, without fail. What is not Unicode is Windows-1252."""
    encoding = marked_encoding(data) or "utf-8"
    return data.decode(encoding, _FALLBACK if encoding == "utf-8" else "replace").removeprefix("\ufeff")


def count_lines(block: bytes) -> int:
    """Line ends of any kind: LF, CRLF or CR."""
    feeds = block.count(b"\n")
    return feeds + block.count(b"\r") - block.count(b"\r\n") if b"\r" in block else feeds


class TextBlocks:
    """Iterates once over a source. `notes` then says where a code page had to be assumed."""

    def __init__(
        self, source: ByteSource, encoding: str | None = None, block_bytes: int | None = None
    ) -> None:
        self.notes: list[Finding] = []
        self._source = source
        self._encoding = marked_encoding(source.head()) or encoding
        self._block_bytes = block_bytes or BLOCK_BYTES
        self._offset = 0

    def __iter__(self) -> Generator[bytes, None, None]:
        rest = b""
        for data in self._recoded():
            data = rest + data
            self._check_line_lengths(data)
            # A final CR may be half of a CRLF.
            end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            rest = data[end:]
            if end:
                yield self._checked(data[:end])
        if rest := rest.rstrip(b"\x1a"):
            yield self._checked(rest)

    def _recoded(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        with self._source.open() as stream:
            while True:
                with named_faults(self._source.name):
                    data = stream.read(self._block_bytes)
                try:
                    yield (
                        data if self._encoding in (None, "utf-8") else decoder.decode(data, not data).encode()
                    )
                except UnicodeError:
                    message = f"It is not valid {self._encoding} text, or is cut off. Check --encoding."
                    raise DataError(Finding("error", "encoding", message, self._source.name)) from None
                if not data:
                    return

    def _line_at(self, data: bytes, position: int) -> int:
        """Counted by reading again, because only a fault needs it."""
        lines, left, ended_in_cr = 1, self._offset, False
        for earlier in self._recoded() if left else ():
            lines += count_lines(earlier[:left]) - (ended_in_cr and earlier.startswith(b"\n"))
            left, ended_in_cr = left - len(earlier), earlier.endswith(b"\r")
            if left <= 0:
                break
        return lines + count_lines(data[:position])

    def _check_line_lengths(self, data: bytes) -> None:
        start = 0
        while len(data) - start > limits.LINE_BYTES:
            stop = start + limits.LINE_BYTES + 1
            end = data.rfind(b"\n", start, stop) + 1 or data.rfind(b"\r", start, stop) + 1
            if not end:
                limit = limits.size_text(limits.LINE_BYTES)
                raise limits.over_limit(
                    self._source.name, "The line is too long", limit, self._line_at(data, start)
                )
            start = end

    def _checked(self, block: bytes) -> bytes:
        if (zero := block.find(0)) >= 0:
            message = "It holds zero bytes, so it is damaged or not text. Save the table as CSV or xlsx."
            raise DataError(
                Finding("error", "not_text", message, self._source.name, self._line_at(block, zero))
            )
        text = block if block.isascii() else self._as_utf8(block).replace(codecs.BOM_UTF8, b"")
        self._offset += len(block)
        return text

    def _as_utf8(self, block: bytes) -> bytes:
        try:
            block.decode()
        except UnicodeDecodeError as error:
            if not self.notes:
                self.notes.append(self._not_utf8(block, error.start))
            return block.decode(errors=_FALLBACK).encode()
        return block

    def _not_utf8(self, block: bytes, position: int) -> Finding:
        before = block[max(position - 15, 0) : position + 1].splitlines()[-1]
        seen = decode_text(before + block[position:][:15].splitlines()[0][1:])
        place = self._source.name, self._line_at(block, position)
        if self._encoding:
            message = "It is not valid UTF-8 text. Name its code page with --encoding, as in cp1252."
            raise DataError(Finding("error", "encoding", message, *place, value=seen))
        message = (
            "The text is not UTF-8 and was read as Windows-1252. If letters look wrong, give --encoding."
        )
        return Finding("warning", "encoding", message, *place, value=seen)
