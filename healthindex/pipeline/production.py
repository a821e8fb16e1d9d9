"""The steps of a run: plan, build, publish, report. The Prefect flow runs these same steps as tasks."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.pipeline.checksums import method_version
from healthindex.pipeline.headline import Headlines, read_headlines
from healthindex.pipeline.outcome import Outcome
from healthindex.pipeline.plan import Plan, Request, make_plan, with_folders
from healthindex.pipeline.units import Result, Unit
from healthindex.pipeline.workers import BuildAll, build_locally
from healthindex.progress import stop_if_interrupted, watcher
from healthindex.sources.registry import DEFAULT_SURVEY
from healthindex.warehouse import state
from healthindex.warehouse.locking import clear_leftovers, write_failure, writer_lock
from healthindex.warehouse.opening import NoWarehouseError, open_warehouse
from healthindex.warehouse.state import InputRecord, Partition, RunRecord

if TYPE_CHECKING:
    from healthindex.warehouse.early_draft import EarlyDraft


def publish_results(
    request: Request, plan: Plan, results: list[Result], started_at: datetime, early: "EarlyDraft | None"
) -> Outcome:
    """Publish the units that were built. With none, the warehouse is not touched."""
    results = sorted([*results, *plan.held], key=lambda result: result.name)
    outcome = Outcome(
        request.warehouse,
        built=[result.name for result in results if not result.failed],
        failed=[result.name for result in results if result.failed],
        unchanged=plan.unchanged,
        findings=Findings([*plan.findings, *(each for one in results for each in one.findings)]).distinct(),
    )
    if outcome.built:
        from healthindex.warehouse.publisher import publish_run

        record = RunRecord(
            data_dir=str(request.data_dir.resolve()),
            settings=plan.settings.model_dump(),
            method_version=method_version(),
            findings=plan.findings,
            # After a fault the next run must look again, and report it again.
            digest=None if outcome.errors else plan.digest,
            started_at=started_at,
        )
        units = {unit.name: unit for unit in plan.units}
        partitions = [_partition(units.get(result.name), result) for result in results]
        outcome.run_id = publish_run(request.warehouse, record, partitions, early)
    return outcome


def _partition(unit: Unit | None, result: Result) -> Partition:
    if unit is None or result.failed:
        return Partition(result.name, None, findings=result.findings)
    inputs = [
        InputRecord(file.source.name, file.kind, sha256, result.row_counts.get(file.source.name))
        for file, sha256 in zip(unit.files, unit.checksums, strict=True)
    ]
    synthetic = any(file.synthetic for file in unit.files)
    return Partition(unit.name, unit.folder, unit.fingerprint, synthetic, inputs, result.findings)


def write_report(request: Request) -> Finding | None:
    """Write the page beside the warehouse. The results stand whatever happens here."""
    try:
        from healthindex.report.page import write_page

        write_page(request.warehouse, request.report_path)
    except Exception as error:
        stop_if_interrupted()
        message = f"The results are published, but {request.report_path} was not brought up to date: {error}"
        return Finding("warning", "report", message)
    return None


@dataclass(frozen=True)
class Steps:
    plan: Callable[[Request], Plan] = make_plan
    build: BuildAll = build_locally
    publish: Callable[[Request, Plan, list[Result], datetime, "EarlyDraft | None"], Outcome] = publish_results
    report: Callable[[Request], Finding | None] = write_report


def produce(request: Request, steps: Steps, first_plan: Plan | None = None) -> Outcome:
    """Take the steps as the warehouse's one writer."""
    started_at = datetime.now(UTC)
    with writer_lock(request.warehouse) as scratch:
        # Another run may have published while this one waited.
        plan = first_plan if first_plan and first_plan.is_current(request) else steps.plan(request)
        try:
            plan.units = with_folders(plan.units, scratch)
        except OSError as error:
            raise write_failure(request.warehouse, error) from None
        with _early_draft(request.warehouse, scratch, plan.units) as early:
            results = collect(plan.units, steps.build, "Building")
            watcher().step("Publishing")
            outcome = steps.publish(request, plan, results, started_at, early)
        return _concluded(request, outcome, steps)


def _early_draft(
    warehouse: Path, scratch: Path, units: list[Unit]
) -> AbstractContextManager["EarlyDraft | None"]:
    """Only where one unit has all the run's persons. Several keep the cores busy, and must load in order."""
    with_persons = [unit for unit in units if unit.has_persons]
    if len(with_persons) != 1 or DEFAULT_SURVEY not in (unit := with_persons[0]).families:
        return nullcontext()
    from healthindex.warehouse.early_draft import EarlyDraft

    assert unit.folder
    return closing(EarlyDraft(warehouse, scratch, unit.name, unit.folder))


def finish_idle(request: Request, plan: Plan) -> Outcome:
    """A run with nothing to build still clears what a killed one left, and mends a report that is behind."""
    clear_leftovers(request.warehouse)
    return _concluded(request, publish_results(request, plan, [], datetime.now(UTC), None), Steps())


def _concluded(request: Request, outcome: Outcome, steps: Steps) -> Outcome:
    """Write the report, and meanwhile read what the user is to be told."""
    with ThreadPoolExecutor(1) as aside:
        told = aside.submit(_read_back, request, outcome.run_id)
        fault = None
        if request.report and (outcome.run_id or (not outcome.errors and _report_is_behind(request))):
            watcher().step("Writing the report")
            fault = steps.report(request)
            outcome.report = None if fault else request.report_path
        outcome.headlines, warnings = told.result()
    outcome.findings += [*warnings, *filter(None, [fault])]
    return outcome


def _read_back(request: Request, run_id: int | None) -> tuple[Headlines, list[Finding]]:
    warnings = state.publish_warnings(request.warehouse, run_id) if run_id else []
    try:
        with open_warehouse(request.warehouse) as connection:
            return read_headlines(connection, request.years), warnings
    except NoWarehouseError:
        return Headlines(), []


def _report_is_behind(request: Request) -> bool:
    """As after a removal, or a run that was killed between publishing and reporting."""
    page = request.report_path
    return not page.exists() or page.stat().st_mtime_ns < request.warehouse.stat().st_mtime_ns


def collect(units: list[Unit], build: BuildAll, doing: str) -> list[Result]:
    """Build the units, showing progress. The results come back in the order of their names."""
    results: list[Result] = []
    if units:
        watcher().step(doing, 0, len(units))
        with closing(build(units)) as ready:
            for result in ready:
                stop_if_interrupted()
                results.append(result)
                watcher().step(doing, len(results), len(units))
    return sorted(results, key=lambda result: result.name)
