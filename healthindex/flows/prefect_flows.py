"""The production and validation flows: the steps of a direct run, each as a Prefect task."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.states import Failed, State
from prefect.task_runners import ThreadPoolTaskRunner

from healthindex.errors import Finding, HealthIndexError
from healthindex.findings import Findings
from healthindex.flows import cluster
from healthindex.flows.prefect_session import drain
from healthindex.flows.retrying import retrying
from healthindex.pipeline import headline
from healthindex.pipeline.checking import check_paths, read_paths, verdict
from healthindex.pipeline.outcome import Outcome, warning_lines
from healthindex.pipeline.plan import Request, make_plan
from healthindex.pipeline.production import Steps, produce, publish_results, write_report
from healthindex.pipeline.units import Result, Unit, build_unit
from healthindex.pipeline.workers import Build, Results, build_alone, builder, largest_first, worker_count

T = TypeVar("T")

_FINDINGS_IN_ARTIFACT = 1000
_ERRORS_IN_LOG = 50
_SEVERITY_ORDER = ("error", "warning", "info")


class _Unsuccessful(Exception):
    """Carries the value of a task or flow whose state is Failed."""


def _without_needless_traceback(record: logging.LogRecord) -> bool:
    """Prefect's engine raises a Failed state's exception once more, and logs it as unexpected."""
    error = record.exc_info[1] if record.exc_info else None
    if error is None:
        record.exc_info = None
    return not isinstance(error, _Unsuccessful)


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_without_needless_traceback)


def _failed(message: str, value: object) -> State:
    # Returned, not raised: Prefect logs a traceback for whatever is raised.
    return Failed(message=message, data=_Unsuccessful(value))


def value_of(state: State) -> Any:
    """What a task or flow of this module gave, whether or not it counts as a success."""
    try:
        return state.result()
    except _Unsuccessful as unsuccessful:
        value = unsuccessful.args[0]
    if isinstance(value, Exception):
        raise value
    return value


@task(cache_policy=NO_CACHE, persist_result=False)
def _step(call: Callable[[], object]) -> object:
    try:
        return call()
    except HealthIndexError as error:
        return _failed(str(error), error)


def _as_task(name: str, step: Callable[..., T]) -> Callable[..., T]:
    named = _step.with_options(name=name)
    return lambda *args: value_of(named(partial(step, *args), return_state=True))


@task(name="build", task_run_name="build {name}", cache_policy=NO_CACHE, persist_result=False)
def build_task(name: str, build: Callable[[], Result]) -> Result | State:
    result = build()
    errors = [finding for finding in result.findings if finding.severity == "error"]
    return _failed(str(errors[0]), result) if errors else result


def _parameters(unit: Unit, build: Build) -> dict[str, object]:
    # Inside a partial, because Prefect takes apart and rebuilds a dataclass that is passed to a task.
    return {"name": unit.name, "build": partial(build, unit)}


def _build_here(units: list[Unit]) -> Results:
    count = worker_count(units)
    if count == 1:
        for unit in units:
            yield value_of(build_task(**_parameters(unit, build_alone), return_state=True))
        return
    runner: ThreadPoolTaskRunner = ThreadPoolTaskRunner(max_workers=count)
    with runner, builder(count) as build:
        futures = [runner.submit(build_task, _parameters(unit, build)) for unit in largest_first(units)]
        for future in futures:
            future.wait()
            yield value_of(future.state)


def _build_on_dask(address: str, units: list[Unit]) -> Results:
    from prefect.settings import get_current_settings
    from prefect_dask import DaskTaskRunner

    with cluster.connect(address) as client:
        cluster.check_workers(client, units, prefect_url=get_current_settings().api.url)
        try:
            with DaskTaskRunner(address=address) as runner:

                def submit(unit: Unit) -> Any:
                    return runner.submit(build_task, _parameters(unit, build_unit)).wrapped_future

                yield from cluster.gather(client, units, submit, value_of)
        finally:
            with suppress(OSError):
                client.run(drain, on_error="ignore")


@flow(name="healthindex-production", persist_result=False)
def production(
    data_dir: str,
    warehouse: str,
    years: list[int] | None = None,
    force: bool = False,
    report: bool = True,
    dask: str | None = None,
    retries: int = 0,
    retry_seconds: float = 60,
) -> Outcome | State:
    """Build each new or changed year in a folder, and publish it to the warehouse."""
    request = Request(Path(data_dir), Path(warehouse), tuple(years or ()), force, report)
    steps = Steps(
        plan=_as_task("plan", make_plan),
        build=partial(_build_on_dask, dask) if dask else _build_here,
        publish=_as_task("publish", publish_results),
        report=_as_task("report", write_report),
    )
    try:
        attempt = partial(produce, request, steps)
        outcome = retrying(attempt, retries=retries, seconds=retry_seconds, warn=get_run_logger().warning)
    except (HealthIndexError, OSError) as error:
        _post_findings("production", getattr(error, "findings", [Finding("error", "run", str(error))]))
        return _failed(str(error), error)
    _post_findings("production", outcome.findings)
    if outcome.headlines.rows:
        table = [dict(zip(headline.COLUMNS, row, strict=True)) for row in outcome.headlines.rows]
        create_table_artifact(table, key="healthindex-headlines", description=outcome.summary())
    get_run_logger().log(logging.ERROR if outcome.errors else logging.INFO, "%s", outcome.summary())
    return _failed(f"{outcome.errors[0]} {outcome.summary()}", outcome) if outcome.errors else outcome


@flow(name="healthindex-validation", persist_result=False)
def validation(paths: list[str]) -> list[Finding] | State:
    """Say what each file is and what is wrong with it."""
    try:
        findings = check_paths([Path(path) for path in paths], _as_task("recognise", read_paths), _build_here)
    except (HealthIndexError, OSError) as error:
        return _failed(str(error), error)
    _post_findings("validation", findings)
    failed = any(finding.severity == "error" for finding in findings)
    return _failed(verdict(findings), findings) if failed else findings


def _post_findings(source: str, findings: list[Finding]) -> None:
    logger = get_run_logger()
    for error in Findings(findings).errors[:_ERRORS_IN_LOG]:
        logger.error("%s", error)
    for line in warning_lines(findings):
        logger.warning("%s", line)
    worst = sorted(findings, key=lambda finding: _SEVERITY_ORDER.index(finding.severity))
    table = [asdict(finding) for finding in worst[:_FINDINGS_IN_ARTIFACT]]
    cut = f" The first {len(table)} are shown." if len(table) < len(findings) else ""
    create_table_artifact(table, key=f"healthindex-{source}-findings", description=verdict(findings) + cut)
