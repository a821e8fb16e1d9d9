"""Results as CSV text, with every digit."""

from collections.abc import Sequence

from healthindex.tables.formulas import csv_cell


def csv_line(row: Sequence[object]) -> str:
    # A blank line would not be read back as a row.
    return (",".join(map(csv_cell, row)) or '""' * len(row)) + "\n"
