"""A workbook's bytes, checked against the limits and made safe to parse."""

import io
import re
import zipfile

from healthindex.errors import DataError
from healthindex.tables import limits
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.unpacking import library_faults, named_faults, open_zip, seekable

_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml", re.IGNORECASE)
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,7})([0-9]{1,10})"[^<>/]*>')
_ERROR_TYPE = re.compile(rb'(<c [^<>]*)t="e"')
_UNCALCULATED = re.compile(rb'<c( r="\w+")(?: s="\d+")?><f[^<>]*>[^<>]*</f>(?:<v ?/>|<v></v>)?</c>')


def too_many_cells(name: str, cells: int) -> DataError:
    return limits.over_limit(name, f"A sheet spans {cells:,} cells", f"{limits.SHEET_CELLS:,}")


def workbook_bytes(source: ByteSource) -> bytes:
    with source.open() as stream, named_faults(source.name):
        file = seekable(stream, source.name)
        _check_held_whole(source.name, file.seek(0, io.SEEK_END))
        file.seek(0)
        data = file.read()
    if not data.startswith(b"PK"):
        return data
    with open_zip(io.BytesIO(data), source.name) as archive, library_faults(source.name, "a workbook"):
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.check_unpacked(source.name, unpacked, len(data))
        _check_held_whole(source.name, unpacked)
        changed = {}
        for part in filter(_SHEET_PART.fullmatch, archive.namelist()):
            xml = archive.read(part)
            _check_span(source.name, xml)
            if (shown := _with_errors_as_text(xml)) != xml:
                changed[part] = shown
        return _repacked(archive, changed) if changed else data


def _check_held_whole(name: str, size: int) -> None:
    if size > limits.IN_MEMORY_BYTES:
        what = f"The workbook holds {limits.size_text(size)}"
        raise limits.over_limit(name, what, limits.size_text(limits.IN_MEMORY_BYTES))


def _check_span(name: str, xml: bytes) -> None:
    """The parser holds a sheet as a full rectangle, so one far-off cell would exhaust the memory."""
    columns, rows = set(), set()
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        rows.add(cell[2])
    numbers = (sum((letter - 64) * 26**at for at, letter in enumerate(column[::-1])) for column in columns)
    if (span := max(numbers, default=0) * max(map(int, rows), default=0)) > limits.SHEET_CELLS:
        raise too_many_cells(name, span)


def _with_errors_as_text(xml: bytes) -> bytes:
    """The parser would give #DIV/0!, or a formula saved without its result, as an empty cell."""
    if b't="e"' in xml:
        xml = _ERROR_TYPE.sub(rb'\1t="str"', xml)
    if b"</f>" in xml:
        xml = _UNCALCULATED.sub(rb'<c\1 t="str"><v>#FORMULA NOT CALCULATED</v></c>', xml)
    return xml


def _repacked(archive: zipfile.ZipFile, changed: dict[str, bytes]) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as repacked:
        for part in dict.fromkeys(archive.namelist()):
            repacked.writestr(part, changed.get(part) or archive.read(part))
    return copy.getvalue()
