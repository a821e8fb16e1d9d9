"""What a run has to build, and what it must leave as it is."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from healthindex.errors import DataError, Finding, UsageError
from healthindex.findings import has_error, name_list
from healthindex.pipeline.checksums import checksum, digest, method_version
from healthindex.pipeline.holding import UnreadableFiles
from healthindex.pipeline.sharing import shared, start_helpers
from healthindex.pipeline.units import Result, Unit, group_files
from healthindex.settings import Settings, load_settings
from healthindex.sources.inventory import Inventory, find_inputs, mixing_findings, take_inventory, unreadable
from healthindex.tables.byte_sources import ByteSource
from healthindex.warehouse import state
from healthindex.warehouse.slices import COHORT_PREFIX

_HASHING_THREADS = 4
FILES_WORTH_A_HELPER = 30


@dataclass(frozen=True)
class Request:
    data_dir: Path
    warehouse: Path
    years: tuple[int, ...] = ()
    force: bool = False
    report: bool = True

    @property
    def report_path(self) -> Path:
        page = self.warehouse.with_suffix(".html")
        return page if page != self.warehouse else page.with_suffix(".report.html")


@dataclass
class Folder:
    """The input files with their checksums, before any is parsed."""

    settings: Settings
    sources: list[ByteSource]
    findings: list[Finding]
    checksums: dict[Path, str]


@dataclass
class Plan:
    settings: Settings
    digest: str | None
    units: list[Unit] = field(default_factory=list)
    held: list[Result] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    # The stored fingerprints that the plan was made against.
    stored: dict[str, str] = field(default_factory=dict)

    def is_current(self, request: Request) -> bool:
        return self.stored == state.stored_fingerprints(request.warehouse)


def read_folder(paths: list[Path], settings: Settings, outputs: tuple[Path, ...] = ()) -> Folder:
    sources, findings = find_inputs([path.absolute() for path in paths], outputs)
    with ThreadPoolExecutor(_HASHING_THREADS) as threads:
        hashed = {path: threads.submit(checksum, path) for path in {source.path for source in sources}}
    checksums = {}
    for source in sources:
        try:
            checksums[source.path] = hashed[source.path].result()
        except OSError as error:
            findings.append(unreadable(source.name, error))
    return Folder(settings, [source for source in sources if source.path in checksums], findings, checksums)


def recognised(folder: Folder, settings: Settings) -> Inventory:
    if len(folder.sources) >= FILES_WORTH_A_HELPER:
        start_helpers()
    return take_inventory(folder.sources, folder.findings, settings, shared)


def require_folder(data_dir: Path) -> None:
    if not data_dir.is_dir():
        problem = "is a file; name the folder that holds it" if data_dir.exists() else "does not exist"
        raise UsageError(f"{data_dir} {problem}.")
    if not os.access(data_dir, os.R_OK | os.X_OK):
        raise UsageError(f"There is no permission to read the folder {data_dir}.")


def make_plan(request: Request, on_change: Callable[[Folder], None] = lambda folder: None) -> Plan:
    """`on_change` is told as soon as the folder is known to differ from the last run's."""
    require_folder(request.data_dir)
    settings = load_settings(request.data_dir)
    folder = read_folder([request.data_dir], settings, (request.warehouse, request.report_path))
    plan = Plan(settings, _folder_digest(folder, request.years))
    if not request.force and plan.digest and plan.digest == state.last_digest(request.warehouse):
        return plan

    on_change(folder)
    inventory = recognised(folder, settings)
    if mixed := mixing_findings(inventory.files):
        raise DataError(mixed + inventory.findings)
    found = group_files(inventory.files, folder.checksums, settings)
    if found:
        state.refuse_mixing(request.warehouse, any(file.synthetic for file in inventory.files))
    stored = plan.stored = state.stored_fingerprints(request.warehouse)
    faults = UnreadableFiles(inventory, state.stored_inputs(request.warehouse))
    years = request.years or settings.years
    plan.findings = faults.findings_for(years)
    for unit in found:
        if not _is_wanted(unit.name, years):
            continue
        if not request.force and stored.get(unit.name) == unit.fingerprint:
            plan.unchanged.append(unit.name)
        elif reason := faults.reason_to_hold(unit):
            plan.held.append(Result(unit.name, [reason]))
        else:
            plan.units.append(unit)
            plan.findings += faults.notes_on_lost_files(unit)
    # Where every file was refused, that is the cause, and no file is lacking.
    if found or stored or not has_error(plan.findings):
        plan.findings += _absences(request, years, [unit.name for unit in found], list(stored))
    return plan


def with_folders(units: list[Unit], scratch: Path) -> list[Unit]:
    """Give each unit an empty folder, under a name that no earlier run's straggler can know."""
    batch = os.urandom(4).hex()
    placed = [replace(unit, folder=scratch / f"{batch}-{number}") for number, unit in enumerate(units)]
    for unit in placed:
        assert unit.folder
        unit.folder.mkdir()
    return placed


def _folder_digest(folder: Folder, years: tuple[int, ...]) -> str | None:
    if has_error(folder.findings):
        return None
    files = [(source.name, folder.checksums[source.path]) for source in folder.sources]
    return digest(files, folder.settings.model_dump(), sorted(years), method_version())


def _is_wanted(name: str, years: tuple[int, ...]) -> bool:
    """A cohort is built whole, whichever years are asked for."""
    return not years or name.startswith(COHORT_PREFIX) or int(name) in years


def _absences(request: Request, years: tuple[int, ...], found: list[str], stored: list[str]) -> list[Finding]:
    """Say what is stored or asked for, and has no files."""
    findings = []
    if gone := [name for name in stored if name not in found and _is_wanted(name, years)]:
        message = f"No files for {name_list(gone)}: the stored results stay until `healthindex remove`."
        findings.append(Finding("warning", "no_files", message))
    if not found and not gone:
        message = (
            f"{request.data_dir} holds nothing to build from. "
            "It needs NHIS files, deaths by age, a life table, a cohort, or a survey named in the settings."
        )
        return [Finding("error", "no_files", message)]
    if lacking := [str(year) for year in years if str(year) not in (*found, *stored)]:
        message = f"No files for {name_list(lacking)}. The folder holds: {name_list(found) or 'none'}."
        # The settings may list a year before its files are out.
        excused = any(_is_wanted(name, years) for name in (*found, *gone)) and (
            not request.years or any(name.startswith(COHORT_PREFIX) for name in found)
        )
        findings.append(Finding("warning" if excused else "error", "no_files", message))
    return findings
