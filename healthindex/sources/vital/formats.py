"""Which vital-statistics format a file is in. Each file is parsed once per process."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings, quietly
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.sources.vital import wonder
from healthindex.sources.vital.cells import DEATHS_NAMES, POPULATION_NAMES, YEAR_NAMES
from healthindex.sources.vital.census import ESTIMATE, read_census
from healthindex.sources.vital.column_names import AGE_NAMES, WONDER_AGE_NAMES, function_named
from healthindex.sources.vital.hmd import HMD_TITLE, read_hmd
from healthindex.sources.vital.layouts import VALUE_NAMES, one_row_an_age, without_sex
from healthindex.sources.vital.plain import SHARE_NAMES, read_institutions, read_plain
from healthindex.sources.vital.published import NCHS_TITLE, SSA_TITLE, read_nchs, read_ssa
from healthindex.sources.vital.raw import VitalFile
from healthindex.sources.vital.wonder_rows import table_and_footer, untouched_table_and_footer
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.formats import sniff_format
from healthindex.tables.reading import Grid, InputTable, ReadOptions, read_grid, read_header, read_table
from healthindex.tables.stamps import Stamp, stamp
from healthindex.tables.text import decode_text
from healthindex.tables.units import without_scale
from healthindex.tables.values import name_key

_DETECT = ReadOptions()
_TOP_BYTES, _TOP_ROWS = 8192, 30
_FILES_KEPT = 256


def read_vital(source: ByteSource, options: ReadOptions = _DETECT) -> VitalFile | None:
    """None for a file of another kind. The result is shared: do not change it."""
    slot = _slot(source, options, stamp(source.path))
    if not slot:
        with quoting_no_rows():
            file = read_publisher_file(source, options) or _read_own_table(source, options)
        slot.append(file and replace(file, findings=without_rows(file.findings)))
    return slot[0]


def keep(source: ByteSource, version: Stamp, read: VitalFile) -> None:
    """Take over what another process has read."""
    _slot(source, _DETECT, version)[:] = [read]


@lru_cache(maxsize=_FILES_KEPT)
def _slot(source: ByteSource, options: ReadOptions, version: Stamp) -> list[VitalFile | None]:
    """Empty until this version of the file has been read."""
    return []


@contextmanager
def quoting_no_rows() -> Iterator[None]:
    """Keep whole rows out of the table reader's errors, and hold back its warnings, which stay as notes."""
    with quietly():
        try:
            yield
        except DataError as error:
            raise DataError(without_rows(error.findings)) from None


def without_rows(findings: Iterable[Finding]) -> Findings:
    """A finding that quotes a whole row could show a death count under 10."""
    return Findings(one if one.field or not one.line else replace(one, value=None) for one in findings)


def read_publisher_file(
    source: ByteSource, options: ReadOptions, apart: Collection[str] = ()
) -> VitalFile | None:
    """A file of WONDER, NCHS, SSA or HMD, told by its first lines. `apart` is for `read_wonder`."""
    container, grids = sniff_format(source.head()), None
    if container in ("zip", "xls"):
        grids = read_grid(source, options)
        lines = [" ".join(row) for grid in grids for row in grid.rows[:_TOP_ROWS]]
    elif container is None:
        lines = decode_text(source.head(_TOP_BYTES)).splitlines()[:_TOP_ROWS]
    else:
        return None
    lines = [" ".join(line[:2000].split()) for line in lines]
    if any(wonder.is_header(re.sub("[_.]", " ", line.lower())) for line in lines):
        untouched = None if grids else untouched_table_and_footer(source, options)
        parts = untouched or table_and_footer(grids or read_grid(source, options), options)
        file = wonder.read_wonder(*parts, apart)
    elif reader := _reader_by_title(lines):
        grids = grids or read_grid(source, options)
        file = reader(grids, options)
    else:
        return None
    # A workbook is packed, so its mark cannot be seen in its first bytes.
    marked = (container or file.kind == "nchs_life_table") and any(
        SYNTHETIC_MARK in cell for grid in grids or () for row in grid.rows for cell in row
    )
    return replace(file, synthetic=bool(marked))


def _reader_by_title(lines: list[str]) -> Callable[[list[Grid], ReadOptions], VitalFile] | None:
    for title, reader in ((HMD_TITLE, read_hmd), (SSA_TITLE, read_ssa), (NCHS_TITLE, read_nchs)):
        # A title on row after row is a column of some tables that were stacked.
        if 0 < sum(bool(title.search(line)) for line in lines) < max(len(lines) / 2, 2):
            return reader
    return None


def _read_own_table(source: ByteSource, options: ReadOptions) -> VitalFile | None:
    names = read_header(source, options) or []
    keys = {name_key(form) for name in names for form in (name, without_sex(name), without_scale(name))}

    def has(*wanted: str) -> bool:
        return not keys.isdisjoint(map(name_key, wanted))

    if any(map(ESTIMATE.fullmatch, keys)):
        return read_census(read_table(source, options=options))
    if not has(*AGE_NAMES):
        return None
    functions = {function_named(without_sex(name)) for name in names}
    has_table = has(*DEATHS_NAMES) or "lx" in functions or {"l", "L"} <= set(names)
    if not has_table and has(*SHARE_NAMES):
        return read_institutions(read_table(source, options=options))
    is_yearly = has(*YEAR_NAMES) and (has(*POPULATION_NAMES[:2]) or not functions.isdisjoint(("qx", "mx")))
    if not (has_table or is_yearly or (has(*YEAR_NAMES) and has(*VALUE_NAMES))):
        return None
    table = read_table(source, options=options)
    tidy = in_plain_layout(table, source)
    return read_plain(tidy) if has_table or is_yearly or tidy is not table else None


def in_plain_layout(table: InputTable, source: ByteSource | None, keys: Sequence[str] = ()) -> InputTable:
    """One row an age, whatever the layout. `source` is None for a table that came from no file."""

    def grid() -> Grid:
        if source and table.separator is not None:
            # Of a workbook's sheets, the one that was read.
            names = set(table.header.values())
            return max(
                read_grid(source, table.options), key=lambda one: any(names <= {*row, ""} for row in one.rows)
            )
        return _grid_of(table)

    return one_row_an_age(table, grid, keys)


def read_wonder_frame(table: InputTable, apart: Collection[str] = ()) -> VitalFile | None:
    """An export that another program has loaded, footer and all. None for any other table."""
    if not table.find("Deaths") or not table.find(*(f"{name} code" for name in WONDER_AGE_NAMES)):
        return None
    return wonder.read_wonder(*table_and_footer([_grid_of(table)], table.options), apart)


def _grid_of(table: InputTable) -> Grid:
    cells = zip(*(table.text(column).fillna("") for column in table.columns), strict=True)
    return Grid(table.name, "", [table.columns, *map(list, cells)], [0, *table.lines.tolist()])
