"""A table of labels and then floats, as `table_lines` would draw it, but a block of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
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

    def __getitem__(self, row: Any) -> str:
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
    def heights(self) -> Integers:
        """The number of lines in each label."""
        return np.array([len(self.parts[label]) for label in self._labels])

    @cached_property
    def lines(self) -> list[tuple[pa.Array, Mask]]:
        """The labels' first lines, their second, and so on, with whether each has any text.

        Each comes twice: bare, to end a line of the table, and then filled up to the next column.
        After the deepest comes a line that is empty for all.
        """
        parts, lines = [self.parts[label] for label in self._labels], []
        in_turn = np.arange(2 * len(parts)).reshape(2, -1).T.ravel()
        for depth in range(self.heights.max() + 1):
            texts = pa.array([own[depth] if depth < len(own) else "" for own in parts], pa.string())
            bare = pc.ascii_rtrim(texts, " ")
            filled = pc.binary_join_element_wise(pc.utf8_rpad(texts, self.width), "", GAP)
            lines.append(
                (pa.concat_arrays([bare, filled]).take(in_turn), pc.binary_length(bare).to_numpy() > 0)
            )
        return lines


def table_blocks(frame: pd.DataFrame, width: int) -> Iterator[str | memoryview]:
    """The frame must have rows, and no column that `is_plain_column` denies."""
    with ThreadPoolExecutor(THREADS) as threads:
        columns = list(threads.map(_column, (cells for _, cells in frame.items())))
    caption, panels, _ = arranged(columns, width, tidy=True)
    yield from (f"{line}\n" for line in caption)
    for at, panel in enumerate(panels):
        yield "\n" * bool(at) + "".join(f"{line}\n" for line in heading_lines(panel))
        yield from in_blocks(_Panel(panel).drawn, len(frame))


def _column(cells: pd.Series) -> Column:
    name = printable(str(cells.name))
    if cells.dtype != "float64":
        return _Labels(name, cells)
    numbers = _Numbers(name, cells)
    return numbers if numbers.numbers.widest else _Labels(name, cells.astype("str"))


class _Panel:
    def __init__(self, columns: list[Column]) -> None:
        self._labels = [column for column in columns if isinstance(column, _Labels)]
        numbers = [column for column in columns if isinstance(column, _Numbers)]
        # A label has the gap after it, and a number the gap before it.
        widths = [column.width + len(GAP) * bool(at) for at, column in enumerate(numbers)]
        self._numbers = [
            (each.numbers.writer(width), width) for each, width in zip(numbers, widths, strict=True)
        ]

    def drawn(self, rows: slice) -> memoryview:
        """Made from each row's end to its start, since blanks and line ends stay only before some text."""
        pieces, count = Pieces(), rows.stop - rows.start
        # In each such pair, adding whether text follows chooses between the two.
        line_end = pieces.add(["", "\n"])
        backwards, is_text_below = [np.full(count, line_end + 1)], np.zeros(count, bool)
        height = max((column.heights.take(column.codes[rows]).max() for column in self._labels), default=1)
        for depth in reversed(range(height)):
            is_text_after = np.zeros(count, bool)
            for written, width in reversed(self._numbers) if depth == 0 else ():
                has_text, texts = written(rows)
                backwards.append(pieces.add(["", " " * width]) + is_text_after)
                backwards[-1][has_text] = pieces.add(texts) + np.arange(len(texts))
                is_text_after |= has_text
            for column in reversed(self._labels):
                texts, has_text = column.lines[min(depth, len(column.lines) - 1)]
                codes = column.codes[rows]
                backwards.append(pieces.add_for_rows(texts, 2 * codes + is_text_after))
                is_text_after |= has_text.take(codes)
            if depth:
                is_text_below |= is_text_after
                backwards.append(line_end + is_text_below)
        return pieces.joined(backwards[::-1])
