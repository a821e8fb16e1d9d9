"""Build the warehouse from a folder of raw files."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from healthindex.api.arguments import Years, listed_years
from healthindex.errors import HealthIndexWarning
from healthindex.flows.launch import run_production
from healthindex.pipeline.headline import COLUMNS, NUMBERS, headline_rows
from healthindex.pipeline.outcome import warning_lines
from healthindex.pipeline.plan import Request
from healthindex.progress import watcher

if TYPE_CHECKING:
    import pandas as pd


def run(
    data_dir: str | Path,
    *,
    warehouse: str | Path = "healthindex.duckdb",
    years: Years | None = None,
    direct: bool = False,
    force: bool = False,
    dask: str | None = None,
    report: bool = True,
) -> "pd.DataFrame":
    """Build each year and cohort whose files, settings or method changed, and publish them.

    Args:
        data_dir: A folder of NHIS, vital-statistics and cohort files, in any subfolders and archives.
        warehouse: The DuckDB file to create or update.
        years: As in 2017, "2015-2017" or a list. By default, those of healthindex.toml, or all found.
        direct: Take the same steps without Prefect.
        force: Build even what has not changed.
        dask: The address of a Dask scheduler whose workers see the same folders.
        report: After publishing, write the HTML report beside the warehouse.

    Returns:
        Headline rows of `indices`, for `years` or else the latest survey year. Withheld numbers are NaN,
        and `flag` says why.

    Raises:
        DataError: A file or a year is bad. The good years have been published by then.
    """
    chosen = () if years is None else tuple(listed_years(years))
    request = Request(Path(data_dir), Path(warehouse), chosen, force, report)
    rows = run_for_rows(request, direct=direct, dask=dask)

    import pandas as pd

    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(dict.fromkeys(NUMBERS, float))


def run_for_rows(request: Request, *, direct: bool, dask: str | None) -> list[tuple]:
    """`run` without pandas, whose import would be most of an idle run."""
    outcome = run_production(request, direct=direct, dask=dask)
    for line in warning_lines(outcome.findings):
        warnings.warn(line, HealthIndexWarning, stacklevel=3)
    if outcome.report:
        watcher().note(f"Report: {outcome.report}")
    outcome.raise_errors()
    watcher().note(outcome.summary())
    return headline_rows(request.warehouse, request.years)
