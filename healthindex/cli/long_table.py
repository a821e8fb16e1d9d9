"""A table of labels and then floats, as `table_lines` would draw it, but a block of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthindex.cli.cell_texts import short_text
from healthindex.cli.layout import GAP, Column, arranged, heading_lines, printable
from healthindex.cli.short_numbers import ShortNumbers
from healthindex.cli.text_blocks import THREADS, Pieces, coded_labels, in_blocks
from healthindex.estimators.arrays import Integers, Mask


class _Cells(Sequence[str]):
    """Written only when asked for, since the layout looks at very few."""

    def __init__(self, values: np.ndarray, text: Callable[[Any], str]) -> None:
        self._values, self._text = values, text

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, row: Any) -> str:  # type: ignore[override]
        return self._text(self._values[row])


class _Numbers(Column):
    def __init__(self, name: str, cells: pd.Series) -> None:
        self.numbers = ShortNumbers(cells.to_numpy())
        texts = _Cells(cells.to_numpy(), lambda value: "" if np.isnan(value) else short_text(value))
        super().__init__(name, texts, is_number=True)
        self.widest = max(len(name), self.numbers.widest)


class _Labels(Column):
    def __init__(self, name: str, cells: pd.Series) -> None:
        self.codes, labels = coded_labels(cells)
        self._labels = list(map(printable, labels))
        super().__init__(name, _Cells(self.codes, self._labels.__getitem__), is_number=False)
        self.distinct = set(self._labels)

    @cached_property
    def lines(self) -> list[tuple[pa.Array, Mask]]:
        """The labels' first lines, their second, and so on, with whether each has any text.

        A line comes twice: bare, to end a line of the table, and after all those, filled up to the next column.
        """
        parts, lines = [self.parts[label] for label in self._labels], []
        for depth in range(max(map(len, parts)) + 1):
            texts = pa.array([own[depth] if depth < len(own) else "" for own in parts], pa.string())
            bare = pc.ascii_rtrim(texts, " ")
            filled = pc.binary_join_element_wise(pc.utf8_rpad(texts, self.width), "", GAP)
            lines.append((pa.concat_arrays([bare, filled]), pc.binary_length(bare).to_numpy() > 0))
        return lines


def table_blocks(frame: pd.DataFrame, width: int) -> Iterator[str | memoryview]:
    """The frame must have rows, and no column that `is_plain_column` denies."""
    with ThreadPoolExecutor(THREADS) as threads:
        columns = list(threads.map(_column, (cells for _, cells in frame.items())))
    caption, panels, _ = arranged(columns, width, tidy=True)
    yield from (f"{line}\n" for line in caption)
    for at, panel in enumerate(panels):
        yield "\n" * bool(at) + "".join(f"{line}\n" for line in heading_lines(panel))
        labels = [column for column in panel if isinstance(column, _Labels)]
        numbers = [column for column in panel if isinstance(column, _Numbers)]
        depth = max((len(column.lines) - 1 for column in labels), default=1)
        yield from in_blocks(partial(_drawn, labels, numbers, depth), len(frame))


def _column(cells: pd.Series) -> Column:
    name = printable(str(cells.name))
    if cells.dtype != "float64":
        return _Labels(name, cells)
    numbers = _Numbers(name, cells)
    return numbers if numbers.numbers.widest else _Labels(name, cells.astype("str"))


def _drawn(labels: list[_Labels], numbers: list[_Numbers], deepest: int, rows: slice) -> memoryview:
    """Made from each row's end to its start, since blanks and line ends are kept only before some text."""
    pieces, count = Pieces(), rows.stop - rows.start
    nothing = pieces.add(["", "\n"])
    backwards, is_text_below = [np.full(count, nothing + 1)], np.zeros(count, bool)
    for depth in reversed(range(deepest)):
        is_text_after = np.zeros(count, bool)
        if depth == 0:
            texts = _side_by_side(numbers, rows)
            backwards.append(pieces.add(texts) + np.arange(count))
            is_text_after = pc.binary_length(texts).to_numpy() > 0
        for column in reversed(labels):
            texts, has_text = column.lines[min(depth, len(column.lines) - 1)]
            codes = column.codes[rows]
            backwards.append(pieces.add_for_rows(texts, codes + is_text_after * len(has_text)))
            is_text_after |= has_text.take(codes)
        if depth:
            is_text_below |= is_text_after
            backwards.append(nothing + is_text_below)
    return pieces.joined(backwards[::-1])


def _side_by_side(columns: list[_Numbers], rows: slice) -> pa.Array:
    """Each row's text, up to its last number."""
    count, end = rows.stop - rows.start, -len(GAP)
    width = sum(column.width + len(GAP) for column in columns)
    characters, lengths = np.full((count, width), ord(" "), np.uint8), np.zeros(count, np.int32)
    for column in columns:
        end += len(GAP) + column.width
        filled, texts = column.numbers.written(rows)
        characters[filled, end - texts.shape[1] : end], lengths[filled] = texts, end
    # An Arrow array has no gaps, so the blanks at a row's end are a text of their own, and are passed over.
    starts = np.arange(count + 1, dtype=np.int32) * width
    edges = np.append(np.stack([starts[:-1], starts[:-1] + lengths], axis=1), starts[-1])
    texts = pa.StringArray.from_buffers(2 * count, pa.py_buffer(edges), pa.py_buffer(characters))
    return texts.take(np.arange(0, 2 * count, 2))
