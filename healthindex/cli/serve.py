from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, WarehouseOption
from healthindex.cli.run import DaskOption, DataDirArgument, ReportOption


def command(
    data_dir: DataDirArgument,
    cron: Annotated[str, typer.Option("--cron", help="When production runs, as in '0 6 * * 1'.")],
    validate_cron: Annotated[
        str | None, typer.Option("--validate-cron", help="When validation runs, if not at the same times.")
    ] = None,
    timezone: Annotated[str, typer.Option("--timezone", help="The time zone of the schedules.")] = "UTC",
    name: Annotated[str, typer.Option("--name", help="The deployments' name.")] = "scheduled",
    retries: Annotated[int, typer.Option("--retries", help="Attempts after a fault that can pass.")] = 3,
    dask: DaskOption = None,
    report: ReportOption = True,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Run production and validation on a schedule, through a Prefect server."""
    from healthindex.api.serve import serve
    from healthindex.cli.progress import Lines
    from healthindex.progress import watching

    with watching(Lines()):
        serve(
            data_dir,
            cron=cron,
            validate_cron=validate_cron,
            timezone=timezone,
            name=name,
            warehouse=warehouse,
            dask=dask,
            report=report,
            retries=retries,
        )
