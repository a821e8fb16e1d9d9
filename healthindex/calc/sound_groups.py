"""Runs a method on a user's table, so that a bad cell costs only the group that it is in."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells, TableArgument
from healthindex.calc.results import By, group_rows, warn_of_groups_left_out
from healthindex.errors import DataError, Finding, HealthIndexError, HealthIndexWarning
from healthindex.estimators.arrays import Mask
from healthindex.findings import quietly
from healthindex.tables.reading import InputTable, ReadArguments, ReadOptions, read_table
from healthindex.tables.roles import with_reading

# Faults of one row. Any other, such as a doubt about the decimal mark, is the whole file's.
_ROW_CHECKS = {"value", "number", "date", "age_band", "age_bands"}


def on_sound_groups(
    method: Callable[[Cells], pd.DataFrame],
    source: TableArgument,
    read_options: ReadArguments,
    usual: Mapping[str, Sequence[str]],
    by: By,
    **named: str | None,
) -> pd.DataFrame:
    """The method's result, with the record of its reading. When no group is sound, the faults are raised."""
    table = read_table(source, options=ReadOptions(**read_options))
    if len(table) == 0:
        raise DataError(f"{table.name} has a header and no rows.")
    reasons: dict[str, str] = {}
    first_error: DataError | None = None
    kept = table
    while True:
        # Notes are issued once, so each attempt starts from the reader's own.
        cells = Cells(replace(kept, notes=list(table.notes)), usual, named, by)
        cells.left_out(len(table) - len(kept), "in a group with a fault")
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", HealthIndexWarning)
                frame = method(cells)
        except DataError as error:
            first_error = first_error or error
            faulty, rows = _faulty_groups(replace(kept, notes=[]), cells, error.findings)
            if faulty and not rows.all():
                reasons |= faulty
                kept, caught = replace(kept.select(~rows), total=None), []
                continue
            raise first_error from None
        except HealthIndexError as error:
            raise first_error or error from None
        finally:
            for message, category in dict.fromkeys((str(each.message), each.category) for each in caught):
                warnings.warn(message, category, stacklevel=3)
        warn_of_groups_left_out(reasons.items())
        return with_reading(frame, cells.reading(cells.taken_for))


def _faulty_groups(table: InputTable, cells: Cells, findings: list[Finding]) -> tuple[dict[str, str], Mask]:
    """Each faulty group's first fault, and all their rows. None unless every fault lies in a row."""
    errors = [finding for finding in findings if finding.severity == "error"]
    rows = np.zeros(len(table), dtype=bool)
    if not cells.by or any(finding.check not in _ROW_CHECKS for finding in errors):
        return {}, rows
    at_line = {finding.line: str(finding) for finding in reversed(errors) if finding.line}
    faulty = np.isin(table.lines, [*at_line, *cells.faulty_lines])
    with quietly():
        groups = group_rows(table, cells.by)
    reasons = {}
    for label, own in groups.items():
        if lines := table.lines[own[faulty[own]]].tolist():
            told = (at_line[line] for line in lines if line in at_line)
            reasons[label] = next(told, f"{table.name}, line {lines[0]} has a fault like those above.")
            rows[own] = True
    return reasons, rows
