"""From raw files to a warehouse: fetch, validate, run, serve and demo."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from healthindex.api.arguments import Years, listed_years
from healthindex.errors import UsageError
from healthindex.flows.launch import run_for_headlines, run_validation
from healthindex.pipeline import headline
from healthindex.pipeline.plan import Request
from healthindex.progress import watcher
from healthindex.warehouse.state import refuse_mixing

_FINDING = ("severity", "file", "line", "field", "value", "allowed", "year", "check", "message", "count")


def fetch(
    years: int | Iterable[int],
    *,
    out: str | Path = "data",
    base_url: str | None = None,
    refresh: bool = False,
    dataset: str | None = None,
) -> pd.DataFrame:
    """Download each year's NHIS files and NCHS life tables, or its BRFSS file. A broken download is resumed.

    Args:
        years: One year or several.
        out: Each year gets a folder in this one, with its files' checksums in SHA256SUMS.
        base_url: A mirror of NCHS's folder, or for BRFSS of CDC's `annual_data`.
        refresh: Download even the files that are already there, to get revisions.
        dataset: `nhis`, the default, or `brfss`.

    Returns:
        One row a file: `year, kind, file, status, bytes, sha256`. `status` is downloaded, kept,
        unchanged or replaced.

    Raises:
        DataError: Some files failed. The others have been downloaded by then.

    Example:
        >>> set(healthindex.fetch(2023, out="downloads")["status"])
        {'downloaded'}
    """
    from healthindex.sources.download_years import download_years

    return download_years(years, Path(out), base_url, refresh, dataset)


def validate(paths: str | Path | Iterable[str | Path], *, direct: bool = False) -> pd.DataFrame:
    """Check files or folders as a run would, together, and write nothing.

    Args:
        paths: One file or folder, or several.
        direct: Take the same steps without Prefect.

    Returns:
        One row a finding, with `severity` error, warning or info. Faults are rows, not exceptions.
        A row whose `check` is `recognised` says what a file is.

    Example:
        >>> findings = healthindex.validate("demo/data/2020", direct=True)
        >>> "error" in set(findings["severity"])
        False
    """
    given = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    rows = [asdict(finding) for finding in run_validation(given, direct=direct)]
    return pd.DataFrame(rows, columns=list(_FINDING)).astype({"line": "Int64", "year": "Int64"})


def run(
    data_dir: str | Path,
    *,
    warehouse: str | Path = "healthindex.duckdb",
    years: Years | None = None,
    direct: bool = False,
    force: bool = False,
    dask: str | None = None,
    report: bool = True,
) -> pd.DataFrame:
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

    Example:
        >>> healthindex.run("demo/data", years=2017, direct=True, report=False).loc[0, "indicator"]
        'halex_mean'
    """
    chosen = () if years is None else tuple(listed_years(years))
    request = Request(Path(data_dir), Path(warehouse), chosen, force, report)
    rows = run_for_headlines(request, direct=direct, dask=dask).rows
    return pd.DataFrame(rows, columns=list(headline.COLUMNS)).astype(dict.fromkeys(headline.NUMBERS, float))


def serve(
    data_dir: str | Path,
    *,
    cron: str,
    validate_cron: str | None = None,
    timezone: str = "UTC",
    name: str = "scheduled",
    warehouse: str | Path = "healthindex.duckdb",
    dask: str | None = None,
    report: bool = True,
    retries: int = 3,
) -> None:
    """Do `run` and `validate` on a schedule, as deployments on the Prefect server at PREFECT_API_URL.

    Args:
        data_dir: The folder of raw files.
        cron: When to run, as in "0 6 * * 1".
        validate_cron: When to validate. By default, at the same times.
        timezone: The time zone of both schedules.
        name: The deployments' name. Each folder served on one server needs its own.
        warehouse: The DuckDB file to create or update.
        dask: The address of a Dask scheduler whose workers see the same folders.
        report: After publishing, write the HTML report beside the warehouse.
        retries: Further attempts, a minute apart, after a fault that can pass.

    Returns:
        Nothing, and only once it is stopped.

    Example:
        >>> healthindex.serve("demo/data", cron="0 6 * * 1", timezone="America/New_York")
    """
    from healthindex.flows.schedule import serve_flows

    serve_flows(
        Request(Path(data_dir), Path(warehouse), report=report),
        cron=cron,
        validate_cron=validate_cron or cron,
        timezone=timezone,
        name=name,
        dask=dask,
        retries=retries,
    )


def demo(
    folder: str | Path = "demo",
    *,
    warehouse: str | Path | None = None,
    seed: int = 1,
    direct: bool = False,
) -> pd.DataFrame:
    """Generate six years of raw files, four states and two cohorts, then build a warehouse and a report.

    Everything it makes is marked as synthetic. It never overwrites a file that it did not generate.

    Args:
        folder: Gets the raw files in `data/` and the true values in `truth.csv`.
        warehouse: By default `demo.duckdb` in the folder. The report is written beside it.
        seed: The same seed gives the same files.
        direct: Take the same steps without Prefect.

    Returns:
        Each year's headline estimates, with the generator's `truth` and whether the interval `covers` it.

    Example:
        >>> sorted(set(healthindex.demo("demo", direct=True)["year"]))
        [2015, 2016, 2017, 2018, 2019, 2020]
    """
    from healthindex.synthetic.comparison import headlines_beside_truth
    from healthindex.synthetic.demo_folder import DATA, write_demo_folder
    from healthindex.synthetic.files import require_generated

    if not pd.api.types.is_integer(seed) or seed < 0:
        raise UsageError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Name a folder for the demo.")
    request = Request(folder / DATA, folder / "demo.duckdb" if warehouse is None else Path(warehouse))
    refuse_mixing(request.warehouse, True)
    require_generated(request.report_path)
    watcher().step("Generating synthetic files")
    truth = write_demo_folder(folder, seed)
    run_for_headlines(request, direct=direct, dask=None)
    return headlines_beside_truth(request.warehouse, truth)
