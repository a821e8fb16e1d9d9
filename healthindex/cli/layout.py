"""Rows as text that fits the terminal. No digit of a printed number is ever cut."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from itertools import chain, repeat, takewhile
from operator import add

from healthindex.cli.cell_texts import Cells, distinct_texts, is_floats, short_text, short_texts, values_of

GAP = "  "
_NARROWEST_TEXT = 14
_ESTIMATES, _ERRORS = ("estimate", "ci_low", "ci_high", "truth"), ("se", "se_survey")
_RATIO_DECIMALS = 3


@dataclass(eq=False)
class Column:
    name: str
    cells: Sequence[str]
    is_number: bool
    # Text beyond this goes on further lines.
    most: int | None = None

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.cells)

    @cached_property
    def widest(self) -> int:
        return max(len(self.name), max(map(len, self.cells if self.is_number else self.distinct), default=0))

    @property
    def width(self) -> int:
        return min(self.widest, max(self.most or self.widest, len(self.name)))

    @property
    def is_broken(self) -> bool:
        return self.width < self.widest

    @cached_property
    def parts(self) -> dict[str, list[str]]:
        """The lines of each distinct cell."""
        return {cell: _broken(cell, self.width) for cell in self.distinct}

    def padded(self, texts: Iterable[str]) -> Iterator[str]:
        return map(str.rjust if self.is_number else str.ljust, texts, repeat(self.width))

    def line(self, depth: int) -> Iterator[str]:
        """Each cell's first, second or later line, filled to the column's width."""
        if self.is_number and not self.is_broken:
            return self.padded(repeat("", len(self.cells)) if depth else self.cells)
        texts = self.padded(own[depth] if depth < len(own) else "" for own in self.parts.values())
        return map(dict(zip(self.parts, texts, strict=True)).__getitem__, self.cells)

    @cached_property
    def is_constant(self) -> bool:
        return bool(self.cells) and all(cell == self.cells[0] for cell in self.cells)


def printable(text: str) -> str:
    """Without control characters, which a user's label may hold and a terminal would obey."""
    return text if text.isprintable() else "".join(char if char.isprintable() else " " for char in text)


def table_lines(
    names: Sequence[str], values: Sequence[Cells], width: int, decimals: Mapping[str, int], tidy: bool
) -> list[str]:
    """A caption, the table and its footnotes. `values` has the cells of each column.

    A row whose text goes on further lines is one item.
    Numbers are rounded to the `decimals` of their row's indicator. A `tidy` table loses the columns that say
    nothing, and any table does that would not fit otherwise.
    """
    if not names:
        return []
    named, places = dict(zip(names, values, strict=True)), None
    if "indicator" in named:
        indicators = values_of(named["indicator"])
        quantities = values_of(named["quantity"]) if "quantity" in named else [None] * len(indicators)
        places = [_decimals_of(str(a), b, decimals) for a, b in zip(indicators, quantities, strict=True)]
    columns = [_column(name, cells, places) for name, cells in zip(names, values, strict=True)]
    caption, panels, footnotes = arranged(columns, width, tidy)
    lines: list[str] = []
    # Panels repeat the labels, and with them the further lines.
    further_lines = cache(_further_lines)
    for panel in panels:
        lines += [""] * bool(lines)
        lines += _drawn(panel, further_lines)
    return [*caption, *lines, *footnotes]


def arranged(
    columns: list[Column], width: int, tidy: bool
) -> tuple[list[str], list[list[Column]], list[str]]:
    """The lines of the caption, the columns of each panel, and the lines of the footnotes."""
    footnotes = _flags_to_footnotes(columns) if tidy or _width_of(columns) > width else []
    if columns[0].cells and (tidy or _width_of(columns) > width):
        columns = _that_say_something(columns, tidy)
    caption = _constants_to_caption(columns, width)
    _wrap_text(columns, width)
    return (
        caption,
        list(_panels(columns, width)),
        [line for note in footnotes for line in _wrapped(note, width)],
    )


def is_plain_column(name: str) -> bool:
    """Whether the name has no bearing on how its cells, or those of another column, are written."""
    return name not in ("indicator", "flag", "p_value", "se_survey")


def _column(name: str, cells: Cells, places: list[int | None] | None) -> Column:
    if is_floats(cells) and places is None and name != "p_value":
        texts = short_texts(cells)
        return Column(printable(name), texts, any(texts))
    values = values_of(cells)
    if (labels := distinct_texts(values, printable)) is not None:
        return Column(printable(name), labels, False)
    texts = [_cell(name, *each) for each in zip(values, places or [None] * len(values), strict=True)]
    return Column(printable(name), texts, any(isinstance(each, int | float | Decimal) for each in values))


def _decimals_of(name: str, quantity: object, decimals: Mapping[str, int]) -> int | None:
    if name.endswith("_total"):
        return 0
    places = decimals.get(name.removesuffix("_standardized"))
    if places is None or quantity is None:
        return places
    # A gap or a yearly change is small beside the indicator itself.
    return _RATIO_DECIMALS if quantity == "ratio" else places + 1


def _cell(name: str, value: object, places: int | None) -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return printable(str(value))
    if name.endswith("p_value"):
        return f"{value:.2g}" if value >= 0.0001 else "<0.0001"
    if places is not None and name in _ESTIMATES:
        return f"{value:.{places}f}"
    if places is not None and name in _ERRORS:
        # An error needs a digit more than its estimate, and must never look like none.
        rounded = f"{value:.{places + bool(places)}f}"
        return rounded if float(rounded) or not value else f"{value:.1g}"
    return short_text(value)


def _width_of(columns: Sequence[Column]) -> int:
    return sum(column.width + len(GAP) for column in columns) - len(GAP)


def _flags_to_footnotes(columns: list[Column]) -> list[str]:
    numbers: dict[str, int] = {}
    for at, column in enumerate(columns):
        if column.name != "flag" or len(columns) == 1:
            continue
        marks = (
            [numbers.setdefault(reason, len(numbers) + 1) for reason in cell.split("; ") if reason]
            for cell in column.cells
        )
        cells = [f"[{','.join(map(str, sorted(own)))}]" if own else "" for own in marks]
        columns[at] = Column(column.name, cells, column.is_number)
    return [f"[{number}] {reason}" for reason, number in numbers.items()]


def _that_say_something(columns: list[Column], tidy: bool) -> list[Column]:
    errors = next((column.cells for column in columns if column.name == "se"), None)
    kept = [
        column
        for column in columns
        if not (column.is_constant and column.cells[0] in ("", "all" * tidy))
        and (column.name, column.cells) != ("se_survey", errors)
    ]
    return kept or columns


def _constants_to_caption(columns: list[Column], width: int) -> list[str]:
    """Where room is short, what every row shares is said once. A single row keeps its numbers."""
    shared = [
        column
        for column in columns
        if (column.is_constant or _is_one_reference(column))
        and column.name not in ("flag", "p_value", *_ESTIMATES, *_ERRORS)
        and (not column.is_number or column.name == "year" or len(column.cells) > 1)
    ]
    if _width_of(columns) <= width or len(shared) == len(columns):
        return []
    columns[:] = [column for column in columns if column not in shared]
    lines: list[str] = []
    for fact in (f"{column.name}: {max(column.cells)}" for column in shared):
        if lines and len(joined := f"{lines[-1]}; {fact}") <= width:
            lines[-1] = joined
        else:
            lines += _wrapped(fact, width)
    return lines


def _is_one_reference(column: Column) -> bool:
    """A row about all the groups, such as a slope, has no reference."""
    return column.name == "reference" and len(column.distinct - {""}) == 1


def _wrap_text(columns: list[Column], width: int) -> None:
    """Narrow the widest columns of text until the table fits, unless even the narrowest would not."""
    texts = [column for column in columns if not column.is_number]
    widths = [column.width for column in texts]
    others = _width_of(columns) - sum(widths)
    fitting = (
        most
        for most in range(min(max(widths, default=0), width), _NARROWEST_TEXT - 1, -1)
        if others + sum(min(own, max(most, len(each.name))) for own, each in zip(widths, texts, strict=True))
        <= width
    )
    # Where the table will be cut into panels, each needs all the labels, in half of its width.
    labels = len(list(takewhile(lambda column: not column.is_number, columns)))
    of_a_label = (width // 2 + len(GAP)) // max(labels, 1) - len(GAP)
    most = next(fitting, of_a_label if of_a_label >= _NARROWEST_TEXT else width // 2)
    for column in texts:
        column.most = most


def _panels(columns: list[Column], width: int) -> Iterator[list[Column]]:
    """Columns that do not fit side by side go below, under the same labels."""
    if _width_of(columns) <= width:
        yield columns
        return
    count = 1
    while not columns[count].is_number and _width_of(columns[: count + 1]) <= width // 2:
        count += 1
    # A footnote mark belongs beside every number of its row.
    marks = [
        column for column in columns[count:] if column.name == "flag" and column.width <= _NARROWEST_TEXT
    ]
    labels, panel = [*columns[:count], *marks], list[Column]()
    for column in (column for column in columns[count:] if column not in marks):
        if panel and _width_of([*labels, *panel, column]) > width:
            yield [*labels, *panel]
            panel = []
        panel.append(column)
    yield [*labels, *panel]


def _drawn(columns: list[Column], further_lines: Callable[..., list[str]]) -> Iterator[str]:
    """Column by column, since a table may have half a million rows."""
    rows = _joined(column.line(0) for column in columns)
    if broken := [at for at, column in enumerate(columns) if column.is_broken]:
        rows = map(add, rows, further_lines(*columns[: broken[-1] + 1]))
    return chain(heading_lines(columns), rows)


def heading_lines(columns: list[Column]) -> Iterator[str]:
    return _joined(column.padded([column.name, "-" * column.width]) for column in columns)


def _further_lines(*columns: Column) -> list[str]:
    """What each row has below its first line, with a line end before each."""
    deepest = max(len(own) for column in columns if column.is_broken for own in column.parts.values())
    lines = (_joined(column.line(depth) for column in columns) for depth in range(1, deepest))
    rows = zip(repeat("", len(columns[0].cells)), *lines, strict=True)
    return list(map(str.rstrip, map("\n".join, rows)))


def _joined(columns: Iterable[Iterable[str]]) -> Iterator[str]:
    return map(str.rstrip, map(GAP.join, zip(*columns, strict=True)))


def _broken(cell: str, width: int) -> list[str]:
    """A cell as lines, broken after a blank or the punctuation inside a long name."""
    if len(cell) <= width:
        return [cell]
    lines, line = [], ""
    for piece in _pieces_within(width).findall(cell):
        if len(line) + len(piece.rstrip()) > width:
            lines.append(line.rstrip())
            line = ""
        line += piece
    return [*lines, line.rstrip()]


@cache
def _pieces_within(width: int) -> re.Pattern[str]:
    return re.compile(rf"[^ _/:]{{1,{width - 1}}}[ _/:]?|[ _/:]")


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, subsequent_indent="    ", break_on_hyphens=False)
