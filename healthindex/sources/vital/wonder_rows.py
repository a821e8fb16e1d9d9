"""A CDC WONDER export, cut into its table and its footer."""

import re
from contextlib import closing

import numpy as np
import pandas as pd

from healthindex.sources.vital.raw import grid_table, refusal
from healthindex.sources.vital.wonder_footer import HOW_TO_EXPORT, RULE, Footer
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.delimited import coded_columns
from healthindex.tables.reading import Grid, InputTable, ReadOptions, grid_of_records
from healthindex.tables.records import Records, ends_outside_quotes, has_padded_quotes
from healthindex.tables.text import TextBlocks
from healthindex.tables.values import name_key
from healthindex.tables.values.cells import cell_texts

_FIRST_RULE = re.compile(rb'\n"?%s' % RULE.encode())


def table_and_footer(grids: list[Grid], options: ReadOptions) -> tuple[InputTable, Footer]:
    headers = (
        (grid, at)
        for grid in grids
        for at, row in enumerate(grid.rows[:100])
        if "deaths" in map(name_key, row)
    )
    grid, top = next(headers, (grids[0], None))
    if top is None:
        raise refusal(grid.name, "wonder", f"This WONDER export has no column Deaths. {HOW_TO_EXPORT}")
    filled = [at for at, row in enumerate(grid.rows) if at > top and any(row)]
    end = next((at for at in filled if _opens_footer(grid.rows[at])), len(grid.rows))
    header, footer = grid.rows[top], _footer(grid, end)
    return grid_table(
        grid, header, [at for at in filled if at < end and grid.rows[at] != header], options
    ), footer


def untouched_table_and_footer(source: ByteSource, options: ReadOptions) -> tuple[InputTable, Footer] | None:
    """The same, several times quicker, for text as WONDER wrote it. None for any other."""
    with closing(iter(TextBlocks(source, options.encoding))) as blocks:
        text = b"".join(blocks)
    records = Records(source.name, iter([text]), options.separator)
    separator, rule = records.separator, _FIRST_RULE.search(text)
    if separator == " " or records.next_line > 1 or not rule or text.count(b"\r") != text.count(b"\r\n"):
        return None
    top = text.find(b"\n") + 1
    first_line, body = text[:top], text[top : rule.start() + 1]
    if not body or not ends_outside_quotes([first_line.decode()], separator):
        return None
    [header] = grid_of_records(Records(source.name, iter([first_line]), separator)).rows
    if "deaths" not in map(name_key, header) or not (columns := _columns(body, separator, header)):
        return None
    lines = np.arange(len(columns[0])) + 2
    below = Records(source.name, iter([text[rule.start() + 1 :]]), separator)
    below.next_line = int(lines[-1]) + 1
    footer = grid_of_records(below)
    if not _opens_footer(footer.rows[0]):
        return None
    table = InputTable.of_columns(source.name, header, columns, lines, options, separator=separator)
    return table, _footer(footer, 0)


def _columns(body: bytes, separator: str, header: list[str]) -> dict[int, pd.Series] | None:
    """None unless each line is a whole row of data: not empty, not the header again, and no footer."""
    last_line = body[body.rfind(b"\n", 0, -1) + 1 :].decode()
    if has_padded_quotes(b"\n" + body, separator) or not ends_outside_quotes([last_line], separator):
        return None
    if not (found := coded_columns(body, separator, len(header), [str(at) for at in range(len(header))])):
        return None
    columns, is_filled = {}, np.False_
    for at, column in enumerate(found.values()):
        texts = cell_texts(column.dictionary.to_pylist())
        if header[at] in filter(None, texts) or any(_opens_footer([text]) for text in texts):
            return None
        codes, distinct = pd.factorize(np.array(texts, dtype=object))
        rows = codes[column.indices.to_numpy()]
        columns[at] = pd.Series(pd.Categorical.from_codes(rows, distinct, validate=False))
        is_filled = is_filled | (distinct != "")[rows]
    return columns if is_filled.all() else None


def _opens_footer(row: list[str]) -> bool:
    return RULE in row or next(filter(None, row), "").lower().startswith("dataset:")


def _footer(grid: Grid, first: int) -> Footer:
    joint = {"\t": " ", "": ", "}.get(grid.separator, f"{grid.separator} ")
    notes = [
        (line, RULE if RULE in row else joint.join(filter(None, row)))
        for line, row in zip(grid.lines[first:], grid.rows[first:], strict=True)
        if any(row)
    ]
    return Footer(grid.name, notes if notes and notes[0][1] == RULE else [(0, RULE), *notes])
