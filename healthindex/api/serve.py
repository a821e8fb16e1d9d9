"""Run production and validation on a schedule."""

import re
from pathlib import Path

from healthindex.errors import UsageError
from healthindex.flows.schedule import serve_flows
from healthindex.pipeline.plan import Request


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
    """Register both flows as deployments on the Prefect server, and carry out their runs until stopped.

    Args:
        data_dir: The folder of raw files.
        cron: When production runs, as in "0 6 * * 1".
        validate_cron: When validation runs. By default, at the same times.
        timezone: The time zone of both schedules.
        name: The deployments' name. Each folder served on one server needs its own.
        warehouse: The DuckDB file to create or update.
        dask: The address of a Dask scheduler whose workers see the same folders.
        report: After publishing, write the HTML report beside the warehouse.
        retries: Further attempts, a minute apart, after a fault that can pass.
    """
    if not re.fullmatch(r"\w[\w-]*", name):
        raise UsageError(f"The name {name!r} may hold only letters, digits, _ and -.")
    if retries < 0:
        raise UsageError(f"retries is {retries}. Give 0 or more.")
    serve_flows(
        Request(Path(data_dir), Path(warehouse), report=report),
        cron=cron,
        validate_cron=validate_cron or cron,
        timezone=timezone,
        name=name,
        dask=dask,
        retries=retries,
    )
