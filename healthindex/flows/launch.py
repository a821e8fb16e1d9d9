"""Starting a run or a validation: as a Prefect flow, or directly."""

from contextlib import closing
from functools import partial
from importlib import import_module
from pathlib import Path

from healthindex.errors import Finding, UsageError
from healthindex.findings import warn
from healthindex.flows.cluster import build_on_dask, require_dask
from healthindex.flows.prefect_session import prefect_session
from healthindex.pipeline.checking import check_paths
from healthindex.pipeline.headline import Headlines
from healthindex.pipeline.outcome import Outcome, reading_lines, warning_lines
from healthindex.pipeline.plan import Request, make_plan
from healthindex.pipeline.production import Steps, finish_idle, produce
from healthindex.pipeline.reading_ahead import Reader
from healthindex.pipeline.workers import with_spare_cores
from healthindex.progress import watcher


def run_for_headlines(request: Request, *, direct: bool, dask: str | None) -> Headlines:
    """Run, and tell the user how it went. Plain rows, as importing pandas would be most of an idle run."""
    outcome = run_production(request, direct=direct, dask=dask)
    for line in reading_lines(outcome.findings):
        watcher().note(line)
    for line in warning_lines(outcome.findings):
        warn(line)
    if outcome.report:
        watcher().note(f"Report: {outcome.report}")
    outcome.raise_errors()
    watcher().note(outcome.summary())
    return outcome.headlines


def run_production(request: Request, *, direct: bool, dask: str | None) -> Outcome:
    """A whole run. Prefect is started only once there is something to build."""
    if dask:
        require_dask()
    watcher().step("Reading the folder")
    if direct and not dask:
        return _run_here(request)
    if not (plan := make_plan(request)).units:
        return finish_idle(request, plan)
    if direct and dask:
        return produce(request, Steps(build=partial(build_on_dask, dask)), plan)
    with prefect_session(meanwhile=_import_the_build):
        from healthindex.flows.prefect_flows import production, value_of

        paths = str(request.data_dir), str(request.warehouse)
        options = list(request.years), request.force, request.report, dask
        return value_of(production(*paths, *options, return_state=True))


def _run_here(request: Request) -> Outcome:
    with with_spare_cores(), closing(Reader()) as reader:
        if not (plan := make_plan(request, reader.start_for)).units:
            return finish_idle(request, plan)
        return produce(request, Steps(build=reader.build), plan)


def run_validation(paths: list[Path], *, direct: bool) -> list[Finding]:
    if not paths:
        raise UsageError("Name at least one file or folder.")
    for path in paths:
        if not path.exists():
            raise UsageError(f"{path} does not exist.")
    if direct:
        with with_spare_cores():
            return check_paths(paths)
    with prefect_session(meanwhile=_import_the_build):
        from healthindex.flows.prefect_flows import validation, value_of

        return value_of(validation([str(path) for path in paths], return_state=True))


def _import_the_build() -> None:
    """Import the build's modules early, while Prefect's server starts."""
    for module in ("flows.prefect_flows", "pipeline.build_year", "warehouse.publisher"):
        import_module(f"healthindex.{module}")
    import_module("pandera.pandas")
