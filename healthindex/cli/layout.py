"""Rows as text that fits the terminal. No digit of a printed number is ever cut."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

_GAP = "  "
_NARROWEST_TEXT = 14
_ESTIMATES, _ERRORS = ("estimate", "ci_low", "ci_high", "truth"), ("se", "se_survey")
_RATIO_DECIMALS = 3


@dataclass
class _Column:
    name: str
    cells: list[str]
    is_number: bool
    # Text beyond this goes on further lines.
    most: int | None = None

    @property
    def width(self) -> int:
        widest = max(map(len, [self.name, *self.cells]))
        return min(widest, max(self.most or widest, len(self.name)))


def printable(text: str) -> str:
    """Without control characters, which a user's label may hold and a terminal would obey."""
    return text if text.isprintable() else "".join(char if char.isprintable() else " " for char in text)


def table_lines(
    names: Sequence[str],
    rows: Sequence[Sequence[object]],
    width: int,
    decimals: Mapping[str, int],
    tidy: bool,
) -> list[str]:
    """A caption, the table and its footnotes.

    Numbers are rounded to the `decimals` of their row's indicator. A `tidy` table loses the columns that say
    nothing, and any table does that would not fit otherwise.
    """
    if not names:
        return []
    places = [_decimals_of(dict(zip(names, row, strict=True)), decimals) for row in rows]
    columns = [
        _Column(
            printable(name),
            [_cell(name, row[at], own) for row, own in zip(rows, places, strict=True)],
            any(isinstance(row[at], int | float | Decimal) for row in rows),
        )
        for at, name in enumerate(names)
    ]
    footnotes = _flags_to_footnotes(columns) if tidy or _width_of(columns) > width else []
    if rows and (tidy or _width_of(columns) > width):
        columns = _that_say_something(columns, tidy)
    caption = _constants_to_caption(columns, width)
    _wrap_text(columns, width)
    panels = [line for panel in _panels(columns, width) for line in ("", *_drawn(panel))]
    return [
        *caption,
        *panels[1:],
        *(line for note in footnotes for line in _wrapped(note, width)),
    ]


def _decimals_of(row: Mapping[str, object], decimals: Mapping[str, int]) -> int | None:
    name, quantity = str(row.get("indicator")), row.get("quantity")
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
    if name == "p_value":
        return f"{value:.2g}" if value >= 0.0001 else "<0.0001"
    if places is not None and name in _ESTIMATES:
        return f"{value:.{places}f}"
    if places is not None and name in _ERRORS:
        # An error needs a digit more than its estimate, and must never look like none.
        rounded = f"{value:.{places + bool(places)}f}"
        return rounded if float(rounded) or not value else f"{value:.1g}"
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"


def _width_of(columns: Sequence[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _flags_to_footnotes(columns: list[_Column]) -> list[str]:
    numbers: dict[str, int] = {}
    for column in (column for column in columns if column.name == "flag" and len(columns) > 1):
        marks = (
            [numbers.setdefault(reason, len(numbers) + 1) for reason in cell.split("; ") if reason]
            for cell in column.cells
        )
        column.cells = [f"[{','.join(map(str, sorted(own)))}]" if own else "" for own in marks]
    return [f"[{number}] {reason}" for reason, number in numbers.items()]


def _that_say_something(columns: list[_Column], tidy: bool) -> list[_Column]:
    errors = next((column.cells for column in columns if column.name == "se"), None)
    kept = [
        column
        for column in columns
        if set(column.cells) not in ({""}, {"all" * tidy})
        and (column.name, column.cells) != ("se_survey", errors)
    ]
    return kept or columns


def _constants_to_caption(columns: list[_Column], width: int) -> list[str]:
    """Where room is short, what every row shares is said once. A single row keeps its numbers."""
    shared = [
        column
        for column in columns
        if len(set(column.cells)) == 1
        and column.name not in ("flag", *_ESTIMATES, *_ERRORS)
        and (not column.is_number or column.name == "year" or len(column.cells) > 1)
    ]
    if _width_of(columns) <= width or len(shared) == len(columns):
        return []
    columns[:] = [column for column in columns if not any(column is each for each in shared)]
    lines: list[str] = []
    for fact in (f"{column.name}: {column.cells[0]}" for column in shared):
        if lines and len(joined := f"{lines[-1]}; {fact}") <= width:
            lines[-1] = joined
        else:
            lines += _wrapped(fact, width)
    return lines


def _wrap_text(columns: list[_Column], width: int) -> None:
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
    most = next(fitting, width // 2)
    for column in texts:
        column.most = most


def _panels(columns: list[_Column], width: int) -> Iterator[list[_Column]]:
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
    labels, panel = [*columns[:count], *marks], list[_Column]()
    for column in (column for column in columns[count:] if column not in marks):
        if panel and _width_of([*labels, *panel, column]) > width:
            yield [*labels, *panel]
            panel = []
        panel.append(column)
    yield [*labels, *panel]


def _drawn(columns: list[_Column]) -> Iterator[str]:
    widths = [column.width for column in columns]
    rule = ["-" * width for width in widths]
    for row in ([column.name for column in columns], rule, *zip(*(c.cells for c in columns), strict=True)):
        parts = [_broken(cell, width) for cell, width in zip(row, widths, strict=True)]
        for depth in range(max(map(len, parts))):
            texts = (own[depth] if depth < len(own) else "" for own in parts)
            yield _GAP.join(
                text.rjust(width) if column.is_number else text.ljust(width)
                for text, width, column in zip(texts, widths, columns, strict=True)
            ).rstrip()


def _broken(cell: str, width: int) -> list[str]:
    """A cell as lines, broken after a blank or the punctuation inside a long name."""
    if len(cell) <= width:
        return [cell]
    lines = [""]
    for piece in re.findall(rf"[^ _/:]{{1,{width - 1}}}[ _/:]?|[ _/:]", cell):
        if len(lines[-1]) + len(piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, subsequent_indent="    ", break_on_hyphens=False)
