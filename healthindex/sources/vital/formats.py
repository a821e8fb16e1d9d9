"""Which vital-statistics format a file is in. Each file is parsed once per process."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

from healthindex.errors import DataError, Finding, HealthIndexWarning
from healthindex.findings import Findings
from healthindex.schemas.dimensions import AGE_COLUMN_NAMES
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.sources.vital import wonder
from healthindex.sources.vital.cells import DEATHS_NAMES, POPULATION_NAMES, YEAR_NAMES
from healthindex.sources.vital.census import ESTIMATE, read_census
from healthindex.sources.vital.hmd import HMD_TITLE, read_hmd
from healthindex.sources.vital.plain import SHARE_NAMES, read_institutions, read_plain
from healthindex.sources.vital.published import NCHS_TITLE, SSA_TITLE, read_nchs, read_ssa
from healthindex.sources.vital.raw import VitalFile
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.formats import sniff_format
from healthindex.tables.reading import Grid, InputTable, ReadOptions, read_grid, read_header, read_table
from healthindex.tables.text import decode_text
from healthindex.tables.values import name_key

_DETECT = ReadOptions()
_TOP_BYTES, _TOP_ROWS = 8192, 30
_FILES_KEPT = 256


def read_vital(source: ByteSource, options: ReadOptions = _DETECT) -> VitalFile | None:
    """None for a file of another kind. The result is shared: do not change it."""
    status = source.path.stat()
    return _read_once(source, options, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=_FILES_KEPT)
def _read_once(source: ByteSource, options: ReadOptions, version: tuple[int, ...]) -> VitalFile | None:
    with quoting_no_rows():
        file = read_publisher_file(source, options) or _read_own_table(source, options)
    return file and replace(file, findings=without_rows(file.findings))


@contextmanager
def quoting_no_rows() -> Iterator[None]:
    """Keep whole rows out of the table reader's errors, and hold back its warnings, which stay as notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HealthIndexWarning)
        try:
            yield
        except DataError as error:
            raise DataError(without_rows(error.findings)) from None


def without_rows(findings: Iterable[Finding]) -> Findings:
    """A finding that quotes a whole row could show a death count under 10."""
    return Findings(one if one.field or not one.line else replace(one, value=None) for one in findings)


def read_publisher_file(source: ByteSource, options: ReadOptions) -> VitalFile | None:
    """A file of WONDER, NCHS, SSA or HMD, told by its first lines."""
    container, grids = sniff_format(source.head()), None
    if container in ("zip", "xls"):
        grids = read_grid(source, options)
        lines = [" ".join(row) for grid in grids for row in grid.rows[:_TOP_ROWS]]
    elif container is None:
        lines = decode_text(source.head(_TOP_BYTES)).splitlines()[:_TOP_ROWS]
    else:
        return None
    reader = _publisher_reader([" ".join(line[:2000].split()) for line in lines])
    if reader is None:
        return None
    file = reader(grids or read_grid(source, options), options)
    # A workbook is packed, so its mark cannot be seen in its first bytes.
    marked = any(SYNTHETIC_MARK in cell for grid in grids or () for row in grid.rows for cell in row)
    return replace(file, synthetic=marked)


def _publisher_reader(lines: list[str]) -> Callable[[list[Grid], ReadOptions], VitalFile] | None:
    if any(wonder.is_header(re.sub("[_.]", " ", line.lower())) for line in lines):
        return wonder.read_wonder
    for title, reader in ((HMD_TITLE, read_hmd), (SSA_TITLE, read_ssa), (NCHS_TITLE, read_nchs)):
        if any(map(title.search, lines)):
            return reader
    return None


def _read_own_table(source: ByteSource, options: ReadOptions) -> VitalFile | None:
    keys = [name_key(name) for name in read_header(source, options) or ()]
    reader = _table_reader(keys)
    return reader(read_table(source, options=options)) if reader else None


def _table_reader(keys: list[str]) -> Callable[[InputTable], VitalFile] | None:
    def has(*names: str) -> bool:
        return any(name_key(name) in keys for name in names)

    if any(map(ESTIMATE.fullmatch, keys)):
        return read_census
    if not has(*AGE_COLUMN_NAMES):
        return None
    if has(*DEATHS_NAMES, "lx", "l(x)", "survivors"):
        return read_plain
    if has(*SHARE_NAMES):
        return read_institutions
    return read_plain if has(*POPULATION_NAMES[:1]) and has(*YEAR_NAMES) else None
