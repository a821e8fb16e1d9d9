"""The two flows as Prefect deployments, and the process that carries out their runs."""

import re
from typing import Any

from healthindex.errors import UsageError
from healthindex.flows.cluster import require_dask
from healthindex.flows.prefect_session import configured_server, reaching
from healthindex.pipeline.plan import Request, require_folder
from healthindex.progress import watcher
from healthindex.settings import load_settings


def serve_flows(
    request: Request,
    *,
    cron: str,
    validate_cron: str,
    timezone: str,
    name: str,
    dask: str | None,
    retries: int,
) -> None:
    if not re.fullmatch(r"\w[\w-]*", name):
        raise UsageError(f"The name {name!r} may hold only letters, digits, _ and -.")
    if retries < 0:
        raise UsageError(f"retries is {retries}. Give 0 or more.")
    require_folder(request.data_dir)
    load_settings(request.data_dir)
    if dask:
        require_dask()
    url = configured_server()

    from prefect import serve
    from prefect.deployments.runner import EntrypointType
    from prefect.schedules import Cron

    from healthindex.flows.prefect_flows import production, validation

    _check_schedule({"--cron": cron, "--validate-cron": validate_cron}, timezone)
    if not url:
        raise UsageError(
            "A schedule needs a Prefect server that stays up. Start one with `prefect server start`, "
            "and set PREFECT_API_URL=http://127.0.0.1:4200/api."
        )
    # A scheduled run does not start in this working folder.
    data_dir, warehouse = str(request.data_dir.absolute()), str(request.warehouse.absolute())
    building = {"data_dir": data_dir, "warehouse": warehouse, "report": request.report, "dask": dask}
    deployments: list[Any] = [
        flow.to_deployment(
            name,
            schedule=Cron(when, timezone=timezone),
            parameters=parameters,
            paused=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, when, parameters in (
            (production, cron, building | {"retries": retries}),
            (validation, validate_cron, {"paths": [data_dir]}),
        )
    ]
    with reaching(url):
        for flow, when in ((production, cron), (validation, validate_cron)):
            watcher().note(f"Serving {flow.name}/{name} at '{when}' ({timezone}).")
        serve(*deployments, limit=1, print_starting_message=False)


def _check_schedule(crons: dict[str, str], timezone: str) -> None:
    from zoneinfo import available_timezones

    from prefect.schedules import Cron

    if timezone != "UTC" and timezone not in available_timezones():
        raise UsageError(f"--timezone {timezone!r} is not known. Give a name such as America/New_York.")
    for option, cron in crons.items():
        try:
            Cron(cron)
        except ValueError:
            raise UsageError(
                f"{option} {cron!r} is not a schedule. Give minute, hour, day, month and weekday, "
                "as in '0 6 * * 1' for Mondays at six."
            ) from None
