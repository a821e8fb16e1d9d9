"""The one shape that every `calc` returns, and its `--by` groups."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from itertools import combinations
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Integers
from healthindex.estimators.quantity import Quantity, compare
from healthindex.estimators.remarks import GroupRemarks
from healthindex.findings import warn
from healthindex.schemas.dimensions import ALL
from healthindex.tables.labels import group_labels, label_key
from healthindex.tables.reading import InputTable

COLUMNS = ["group", "quantity", "estimate", "se", "ci_low", "ci_high"]
_MOST_GROUPS_IN_PAIRS = 12
_MOST_TOLD_APART = 3
_LISTED_GROUPS = 10
_NUMBER = r"-?[0-9][0-9.,]*(?:e[+-]?[0-9]+)?[+%]?"
_PARTICULARS = re.compile(rf"(?<!\w)'[^']*'|{_NUMBER}(?:(?: | and )?{_NUMBER})*")

By = str | Sequence[str] | None
Rows = NDArray[np.intp]
Item = TypeVar("Item")
Result = TypeVar("Result")


def tidy_frame(groups: Mapping[str, Iterable[Quantity]]) -> pd.DataFrame:
    """One row a group and quantity, in the order given."""
    rows = [(group, *quantity) for group, quantities in groups.items() for quantity in quantities]
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[2:], float))


def named_columns(table: InputTable, names: By) -> list[str]:
    """The table's columns for `A,B` or a list of names."""
    given = [names] if isinstance(names, str) else list(names or ())
    parts = [part for name in given for part in ([name] if table.find(name) else name.split(","))]
    return list(dict.fromkeys(table.require(part.strip()) for part in parts if part.strip()))


def group_rows(table: InputTable, by: By) -> dict[str, Rows]:
    """Each group's row positions, in natural order. Several columns give labels such as `male/2017`."""
    columns = named_columns(table, by)
    if not columns:
        return {ALL: np.arange(len(table))}
    return rows_by_label(pd.DataFrame({column: group_labels(table, column) for column in columns}))


def rows_by_label(cells: pd.DataFrame) -> dict[str, Rows]:
    """The row positions of each combination of labels."""
    groups: dict[str, Rows] = {}
    for key, rows in cells.groupby(list(cells), observed=True).indices.items():
        parts = key if isinstance(key, tuple) else (key,)
        # Quotes keep a/b with c apart from a with b/c.
        groups["/".join(f'"{part}"' if "/" in part and len(parts) > 1 else part for part in parts)] = rows
    return {label: groups[label] for label in sorted(groups, key=natural_order)}


def group_of_each_row(members: Mapping[str, Rows]) -> Integers:
    """The position of each row's group, where every row is in one."""
    rows = np.concatenate(list(members.values()))
    group = np.empty(len(rows), np.int64)
    group[rows] = np.repeat(np.arange(len(members)), [len(own) for own in members.values()])
    return group


def natural_order(label: str) -> list[tuple[int, str]]:
    """A sort key that puts `5-19` before `20-44`."""
    parts = re.findall(r"([0-9]{1,18})|([^0-9]+)", label.casefold())
    return [(int(digits) if digits else -1, text) for digits, text in parts]


def each_group(groups: Mapping[str, Item], compute: Callable[[Item], Result]) -> dict[str, Result]:
    """Compute every group, naming it in its warnings. One that many groups get is told once, with a count.

    A group that has no valid answer is left out with a warning; when none has one, that is the error.
    """
    labels, remarks = list(groups), GroupRemarks(len(groups))
    results = remarks.each(dict(enumerate(groups.values())), compute)
    report_remarks(labels, remarks)
    return {labels[at]: result for at, result in results.items()}


def report_remarks(labels: Sequence[str], remarks: GroupRemarks) -> None:
    """Issue the groups' warnings, and say which are left out. Raises if all of them are."""
    caveats = [(label, text) for label, own in zip(labels, remarks.warnings, strict=True) for text in own]
    refusals = [(labels[at], str(remarks.refusals[at])) for at in sorted(remarks.refusals)]
    named = list(labels) != [ALL]
    for line in lines_by_kind(caveats) if named else [message for _, message in caveats]:
        warn(line)
    if not remarks.stands.any():
        lines = lines_by_kind(refusals) if named else [message for _, message in refusals]
        raise EstimationError("\n".join(lines[:20]) or "The table has no rows.")
    warn_of_groups_left_out(refusals)


def warn_of_groups_left_out(reasons: Iterable[tuple[str, str]]) -> None:
    for line in lines_by_kind((label, f"{reason} The group is left out.") for label, reason in reasons):
        warn(line)


def lines_by_kind(messages: Iterable[tuple[str, str]]) -> list[str]:
    """Each group's messages. Those that differ only in numbers and quoted values are of one kind."""
    kinds: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
    kind_of = cache(partial(_PARTICULARS.sub, "#"))
    for label, message in dict.fromkeys(messages):
        kinds[kind_of(message)].append((label, message))
    lines = []
    for same in kinds.values():
        first, *others = dict.fromkeys(label for label, _ in same)
        if len(others) < _MOST_TOLD_APART:
            lines += [f"Group {label}: {message}" for label, message in same]
        else:
            listed = ", ".join(others[:_LISTED_GROUPS]) + (", ..." if len(others) > _LISTED_GROUPS else "")
            lines.append(f"Group {first}: {same[0][1]} Likewise in {len(others):,} more groups: {listed}")
    return lines


def differences(
    later: Iterable[Quantity], earlier: Iterable[Quantity], prefixes: tuple[str, ...]
) -> list[Quantity]:
    """The comparison of each quantity that both groups have and whose name has one of these prefixes."""
    others = {row.name: row for row in earlier if row.name.startswith(prefixes)}
    return [row for own in later if own.name in others for row in compare(own, others[own.name])]


def group_pairs(groups: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The comparisons to make, as `B - A`: every pair, or among many groups each against the first."""
    # A group of everybody overlaps the others, so the test for independent groups would be wrong.
    names = [name for name in groups if label_key(name) not in ("all", "total", "both sexes")]
    if len(names) <= _MOST_GROUPS_IN_PAIRS:
        pairs = list(combinations(names, 2))
    else:
        warn(f"With over {_MOST_GROUPS_IN_PAIRS} groups, each is compared only with the first, {names[0]}.")
        pairs = [(names[0], name) for name in names[1:]]
    return {f"{later} - {earlier}": (later, earlier) for earlier, later in pairs}
