"""Hundreds of thousands of rows as UTF-8, put together from pieces with no Python object for a cell."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.estimators.arrays import Floats, Integers

# Few enough for a block's arrays to stay in the processor's cache.
_ROWS_AT_ONCE = 16_000
THREADS = 2


def in_blocks(work: Callable[[slice], memoryview], rows: int) -> Iterator[memoryview]:
    """The text of each block of rows, in order. Threads make the next few while one is written."""
    with ThreadPoolExecutor(THREADS) as threads:
        ahead: deque[Future[memoryview]] = deque()
        for block in blocks_of(rows):
            ahead.append(threads.submit(work, block))
            if len(ahead) > THREADS:
                yield ahead.popleft().result()
        yield from (each.result() for each in ahead)


def blocks_of(rows: int) -> list[slice]:
    return [slice(first, min(first + _ROWS_AT_ONCE, rows)) for first in range(0, rows, _ROWS_AT_ONCE)]


def coded_labels(cells: pd.Series) -> tuple[Integers, list[str]]:
    """Each row's position among the distinct labels. A gap is an empty one."""
    if cells.dtype != "category":
        coded = pa.chunked_array(pa.array(cells)).dictionary_encode("encode").combine_chunks()
        return coded.indices.to_numpy(), [label or "" for label in coded.dictionary.to_pylist()]
    codes, labels = cells.array.codes, [*cells.array.categories.tolist(), ""]
    is_used = np.zeros(len(labels), bool)
    is_used[codes] = True
    return (np.cumsum(is_used, dtype=np.int32) - 1)[codes], list(compress(labels, is_used))


def coded_floats(values: Floats) -> tuple[Integers, list[float]]:
    """Each value's position among the distinct ones. Going by their bits keeps -0 apart from 0."""
    codes, distinct = pd.factorize(values.view(np.int64))
    return codes, distinct.view(float).tolist()


class Pieces:
    """Texts that rows are made of. A row names each of its pieces by number."""

    def __init__(self) -> None:
        self._texts: list[pa.Array] = []
        self._count = 0

    def add(self, texts: "Sequence[str] | pa.Array") -> int:
        """Returns the number of the first of them."""
        first, self._count = self._count, self._count + len(texts)
        self._texts.append(texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string()))
        return first

    def add_for_rows(self, texts: pa.Array, positions: Integers) -> Integers:
        """The numbers of the texts at these positions. Only their span is kept, since `joined` copies it."""
        first, last = int(positions.min()), int(positions.max())
        return positions + (self.add(texts[first : last + 1]) - first)

    def joined(self, chosen: Sequence[Integers]) -> memoryview:
        """`chosen` has the number of every row's first piece, then of its second, and so on."""
        texts = pa.concat_arrays(self._texts).take(np.array(chosen, np.int32).T.ravel())
        # Arrow keeps an array's texts end to end, so they are joined already.
        _, ends, text = texts.buffers()
        return memoryview(text)[: np.frombuffer(ends, np.int32)[len(texts)]]
