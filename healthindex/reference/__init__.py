"""Small tables of facts that ship with the package: layouts, recodes, scores and standards."""

import csv
from functools import cache
from importlib.resources import files


@cache
def reference_rows(name: str) -> tuple[dict[str, str], ...]:
    """Rows of `reference/<name>.csv` as text. The result is shared: do not change it."""
    text = files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return tuple(csv.DictReader(text.splitlines()))
