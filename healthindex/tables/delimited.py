"""Separated text to columns. Arrow parses each clean block; any other goes row by row."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from healthindex.errors import DataError, Finding, Severity
from healthindex.tables.body import Body, Row, is_ornament, may_open_footer
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.header import find_header, wanted_positions
from healthindex.tables.input_table import MANY_VALUES, InputTable
from healthindex.tables.options import ReadOptions
from healthindex.tables.records import Records, ends_outside_quotes, has_padded_quotes
from healthindex.tables.text import TextBlocks
from healthindex.tables.values.cells import BLANKS, trim

# Cells repeat, so a long table is held as codes: a tenth of the memory, and each value is parsed once.
_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
_PROBED_COLUMNS = 3
_IDENTIFIER = r"^[\w-]*[0-9][\w.:/-]*$"
_ROWS_AT_ONCE = 50_000

# The wanted columns of some rows, and those rows' lines.
Piece = tuple[list[pa.Array], np.ndarray]


def no_table(name: str) -> DataError:
    return DataError(Finding("error", "no_table", "It holds no table: there is no header row.", name))


def read_delimited(source: ByteSource, wanted: frozenset[str] | None, options: ReadOptions) -> InputTable:
    text = TextBlocks(source, options.encoding)
    with closing(iter(text)) as blocks:
        records = Records(source.name, blocks, options.separator)
        sample = records.sample()
        at = find_header([cells for _, cells in sample], wanted or frozenset())
        if at is None:
            raise no_table(source.name)
        header_line, header = sample[at]
        below = [cells for _, cells in sample[at + 1 :] if any(cells)]
        length = Counter(map(len, below or [header])).most_common(1)[0][0]
        records.skip_through(header_line)
        body = Body(source.name, header, length)
        positions = wanted_positions(header, wanted)
        pieces = list(_pieces(records, body, len(header), positions, len(header) == length))
    notes = text.notes + body.finish(records.unended_line) + title_notes(source.name, sample[:at])
    lines = np.concatenate([np.empty(0, np.int32), *(piece[1] for piece in pieces)])
    columns = [_joined([piece[0].pop(0) for piece in pieces]) for _ in positions]
    return InputTable.of_columns(
        source.name, header, dict(zip(positions, columns, strict=True)), lines, options,
        notes=notes, separator=records.separator, sample=below,
        units=body.units, margins=body.margins(sample[:at]), total=body.total_row(),
    )  # fmt: skip


def _pieces(
    records: Records, body: Body, length: int, positions: list[int], regular: bool
) -> Iterator[Piece]:
    """Halving a block that is not clean confines the slow reading to the rows around the trouble."""
    arrow_can_read = regular and records.separator != " "
    while (block := records.next_block()) is not None:
        if (
            arrow_can_read
            and not body.held
            and (piece := _clean_block(block, records, body, length, positions))
        ):
            yield piece
        elif not (arrow_can_read and records.halve(block)):
            rows = body.data_rows(records.rows(block))
            while piece := _piece(islice(rows, _ROWS_AT_ONCE), positions):
                yield piece


def title_notes(name: str, rows_above: list[Row]) -> list[Finding]:
    """Rows above the header are a title. One that is mostly numbers may be data, so it is a warning."""
    titles = [(line, filled) for line, cells in rows_above if (filled := [cell for cell in cells if cell])]
    if not titles:
        return []
    line, cells = max(titles, key=lambda title: sum(cell[0].isdigit() for cell in title[1]))
    numbers = sum(cell[0].isdigit() for cell in cells)
    message = "Text above the header was left out."
    severity: Severity = "warning" if numbers > 1 and numbers >= len(cells) / 2 else "info"
    return [
        Finding(severity, "title_row", message, name, line, value=", ".join(cells)[:80], count=len(titles))
    ]


def _clean_block(
    block: bytes, records: Records, body: Body, length: int, positions: list[int]
) -> Piece | None:
    """The block's columns, where each of its lines is one whole row of data."""
    if not _has_plain_ends(block, records.separator, body):
        return None
    probed = [str(at) for at in range(min(_PROBED_COLUMNS, length))]
    names = list(dict.fromkeys([*probed, *map(str, positions)]))
    if (columns := coded_columns(block, records.separator, length, names)) is None:
        return None
    if not _all_data(list(columns.values()), len(probed), body):
        return None
    lines = np.arange(records.next_line, records.next_line + len(columns[names[0]]), dtype=np.int32)
    records.next_line += len(lines)
    body.has_data = True
    return [columns[str(at)] for at in positions], lines


def coded_columns(block: bytes, separator: str, length: int, names: list[str]) -> dict[str, pa.Array] | None:
    """Columns named by position, from "0". None unless each line is one row of `length` cells."""
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                column_names=list(map(str, range(length))), use_threads=False, block_size=len(block) + 1
            ),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=True),
            csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, _CODED_TEXT), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Without quotes no row can span lines, so they need no counting.
    if b'"' in block and table.num_rows != len(block.splitlines()):
        return None
    return {name: table[name].combine_chunks() for name in names}


def _has_plain_ends(block: bytes, separator: str, body: Body) -> bool:
    """No row of units opens the block, and no open quote, total or note ends it."""
    first_line = block[: block.find(b"\n") + 1].decode()
    last_line = block[block.rfind(b"\n", 0, -1) + 1 :].decode()
    if "\r" in last_line.rstrip() or not ends_outside_quotes([last_line], separator):
        return False
    first, last = (
        [trim(cell).strip('"') for cell in line.split(separator)] for line in (first_line, last_line)
    )
    if (not body.has_data and is_ornament(first)) or any(map(may_open_footer, last)):
        return False
    return not has_padded_quotes(block, separator)


def _all_data(columns: list[pa.DictionaryArray], probed: int, body: Body) -> bool:
    """No row is empty or nearly so, and none may be a repeated header, a total or a note."""
    filled = np.zeros(len(columns[0]), np.int32)
    for position, column in enumerate(columns):
        values = pc.utf8_trim(column.dictionary, BLANKS)
        codes = column.indices.to_numpy()
        if position < probed:
            # Only a row's first value tells what the row is.
            leading = values if position == 0 else values.take(np.unique(codes[filled == 0]))
            words = leading.filter(pc.invert(pc.match_substring_regex(leading, _IDENTIFIER)))
            if any(may_open_footer(trim(word)) for word in words.to_pylist()):
                return False
            alike = leading.filter(pc.starts_with(leading, body.first_name[:2], ignore_case=True))
            if any(map(body.is_header_cell, alike.to_pylist())):
                return False
        elif filled.min() >= 2:
            break
        filled += pc.not_equal(values, "").to_numpy(zero_copy_only=False)[codes]
    return bool(filled.min() >= min(2, probed))


def _piece(rows: Iterable[Row], positions: list[int]) -> Piece | None:
    kept = [(line, [cells[at] for at in positions]) for line, cells in rows]
    if not kept:
        return None
    columns = zip(*(cells for _, cells in kept), strict=True)
    lines = np.array([line for line, _ in kept], np.int32)
    return [pa.array(column, pa.string()).dictionary_encode() for column in columns], lines


def _joined(chunks: list[pa.Array]) -> pd.Series:
    """Codes would save nothing where few cells repeat, as in measurements, and are slow to merge."""
    cells = pa.chunked_array(chunks, _CODED_TEXT)
    if sum(len(chunk.dictionary) for chunk in chunks) > max(len(cells) / 5, MANY_VALUES):
        return pd.Series(pd.array(cells.cast(pa.string()), dtype="str"))
    return cells.to_pandas()
