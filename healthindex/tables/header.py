"""Which of a table's first rows names its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median_high

from healthindex.tables.values import is_number, name_key

SAMPLE_ROWS = 100

_REMARK = re.compile(
    r"#(?:[ #]|$)|//|-{3}|```|[*†‡§©]+ ?[a-z]|\(\d+ rows?\b|\d+ rows? (?:selected|affected|returned)"
    r"|(?:data )?(?:sources?|notes?|footnotes?|title|citation|copyright)(?: \d+)? ?:"
    r"|(?:exported|generated|created|downloaded|printed|produced|prepared|updated)"
    r"(?::| (?:on|by|at|from|with)\b| \d)",
    re.IGNORECASE,
)


def is_remark(cell: str) -> bool:
    """Text that says it is not data: a comment, a source line, an export stamp."""
    return bool(_REMARK.match(cell))


def find_header(rows: Sequence[Sequence[str]], wanted: frozenset[str] = frozenset()) -> int | None:
    """The header's position among trimmed rows. `wanted` holds the keys of names that it may have."""
    filled = {at: cells for at, row in enumerate(rows) if (cells := [cell for cell in row if cell])}
    if not filled:
        return None
    if wanted:
        hits = {at: len(wanted.intersection(map(name_key, filled[at]))) for at in _up_to_data(filled)}
        best = max(hits, key=lambda at: (hits[at], len(filled[at]) if hits[at] else 0))
        if hits[best] > 1:
            return best
    plain = {at: cells for at, cells in filled.items() if not _is_title(cells)} or filled
    numeric = [len(cells) for cells in plain.values() if _has_number(cells)]
    usual = median_high(numeric or [len(cells) for cells in plain.values()])
    if usual == 1:
        return _header_of_sparse_table(plain)
    # A table saved with its row numbers has no name over them.
    widths = {at: len(cells) + (not rows[at][0] and len(rows[at]) == 2) for at, cells in plain.items()}
    wide = [at for at in plain if widths[at] > max(1, usual / 2)]
    first_data = _first_data_row(rows, wide)
    above = [at for at in wide if first_data is None or (at < first_data and not _has_number(plain[at]))]
    if not above:
        return first_data
    length = len(rows[wide[-1] if first_data is None else first_data])
    best = max(
        above,
        key=lambda at: (min(widths[at], usual), len(rows[at]) == length, bool(numeric) and at + 1 in filled),
    )
    # Columns may be named by numbers, such as years, under a title that holds a comma.
    if first_data is not None and len(rows[best]) < len(rows[first_data]) - 1 and best + 1 not in filled:
        return first_data
    return best


def _first_data_row(rows: Sequence[Sequence[str]], wide: list[int]) -> int | None:
    """The first with a number, passing over a title such as `Admissions, 2020`."""
    numeric = [at for at in wide if _has_number(rows[at])]
    if not numeric:
        return None
    usual_length = median_high(len(rows[at]) for at in numeric)
    first_of_words = next((at for at in wide[:10] if at not in numeric and at < numeric[-1]), -1)
    if first_of_words > numeric[0] and all(" " in rows[at][0] for at in numeric if at < first_of_words):
        return next(at for at in numeric if at > first_of_words)
    return next(at for at in numeric if at > first_of_words >= 0 or len(rows[at]) == usual_length)


def _has_number(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells))


def _is_title(cells: Sequence[str]) -> bool:
    if cells[0].startswith("#") and len(cells) > 2:
        return False  # "# of visits" and "#" name columns
    return is_remark(cells[0]) or (len(cells) == 2 and cells[0].endswith(":") and not cells[1].endswith(":"))


def _up_to_data(filled: dict[int, list[str]]) -> list[int]:
    """The rows before the third that is mostly numbers: a wide file's other rows are not worth a look."""
    positions, numeric = [], 0
    for at, cells in filled.items():
        positions.append(at)
        numeric += len(cells) > 2 and sum(map(is_number, cells[:10])) > len(cells[:10]) / 2
        if numeric == 3:
            break
    return positions


def _header_of_sparse_table(filled: dict[int, list[str]]) -> int:
    """With one value a row, the header is the widest row above the first number, and the last of those."""
    first_number = next((at for at, cells in filled.items() if _has_number(cells)), None)
    above = [at for at in filled if first_number is not None and at < first_number]
    if not above:
        return max(filled, key=lambda at: len(filled[at]))
    # Not the very last: a column may open with NA, or with a mistyped number.
    titles = [at for at in above[:-1] if at + 1 not in filled or len(filled[at][0].split()) > 3]
    return max((at for at in above if at not in titles), key=lambda at: len(filled[at]))


def column_labels(header: Sequence[str]) -> list[str]:
    """A distinct label for each column: `column 3` where it has no name, `age (2)` for a repeat."""
    labels: list[str] = []
    seen: Counter[str] = Counter()
    taken = set(header)
    for position, name in enumerate(header, 1):
        label = base = name or f"column {position}"
        seen[base] += 1
        if seen[base] > 1 or (not name and base in taken):
            while label in taken:
                label = f"{base} ({seen[base]})"
                seen[base] += label in taken
        taken.add(label)
        labels.append(label)
    return labels


def wanted_positions(header: Sequence[str], wanted: frozenset[str] | None) -> list[int]:
    return [at for at, name in enumerate(header) if wanted is None or name_key(name) in wanted]
