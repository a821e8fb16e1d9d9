"""Say what each file is and what is wrong with it."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from healthindex.errors import UsageError
from healthindex.flows.launch import run_validation

COLUMNS = ("severity", "file", "line", "field", "value", "allowed", "year", "check", "message", "count")


def validate(paths: str | Path | Iterable[str | Path], *, direct: bool = False) -> pd.DataFrame:
    """Check files or folders as a run would, together, and write nothing.

    Args:
        paths: One file or folder, or several.
        direct: Take the same steps without Prefect.

    Returns:
        One row a finding, with `severity` error, warning or info. Faults are rows, not exceptions.
        A row whose `check` is `recognised` says what a file is.
    """
    given = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    if not given:
        raise UsageError("Name at least one file or folder.")
    rows = [asdict(finding) for finding in run_validation(given, direct=direct)]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"line": "Int64", "year": "Int64"})
