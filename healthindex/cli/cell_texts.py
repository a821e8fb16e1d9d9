"""A column's cells as a table shows them. Only an array needs NumPy, so `query` starts without it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

if TYPE_CHECKING:
    from healthindex.estimators.arrays import Floats

# Any values, with None for a gap; or an array of floats, with NaN for one.
Cells: TypeAlias = "Sequence[object] | Floats"

# Six digits would give these an exponent.
_WRITTEN_OUT = (1e6, 1e15)


def is_floats(cells: Cells) -> TypeGuard["Floats"]:
    return hasattr(cells, "dtype")


def values_of(cells: Cells) -> list[object]:
    if is_floats(cells):
        return [value if value == value else None for value in cells.tolist()]
    return list(cells)


def distinct_texts(values: list[object], write: Callable[[str], str]) -> list[str] | None:
    """Each label is written once, however often it comes. None unless the column holds only text."""
    if not set(map(type, values)) <= {str, type(None)}:
        return None
    texts = {value: "" if value is None else write(str(value)) for value in set(values)}
    return list(map(texts.__getitem__, values))


def short_text(value: float) -> str:
    """To six significant digits, or to a whole number where that has more."""
    return f"{value:.0f}" if _WRITTEN_OUT[0] <= abs(value) < _WRITTEN_OUT[1] else f"{value:.6g}"


def short_texts(values: "Floats") -> list[str]:
    """The `short_text` of each."""
    import numpy as np

    texts, is_small = np.full(len(values), "", object), abs(values) < _WRITTEN_OUT[0]
    small = tuple(values[is_small].tolist())
    texts[is_small] = ("%.6g " * len(small) % small).split()
    is_large = abs(values) >= _WRITTEN_OUT[0]
    texts[is_large] = list(map(short_text, values[is_large].tolist()))
    return texts.tolist()
