"""Validation alone: recognise the files, take each year and cohort through its build, and keep nothing."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from healthindex.errors import Finding
from healthindex.findings import Findings, has_error, name_list
from healthindex.pipeline.plan import read_folder, recognised
from healthindex.pipeline.production import collect
from healthindex.pipeline.units import Unit, group_files
from healthindex.pipeline.workers import BuildAll, build_locally
from healthindex.progress import watcher
from healthindex.settings import SETTINGS_FILE, Settings, load_settings
from healthindex.sources.declaration import InputFile
from healthindex.sources.inventory import mixing_findings, surveys_among, usable_cohorts
from healthindex.tables.byte_sources import ByteSource

RECOGNISED = "recognised"
Read = Callable[[list[Path]], tuple[list[Unit], list[Finding]]]


def read_paths(paths: list[Path]) -> tuple[list[Unit], list[Finding]]:
    """The units that the files make, and what each file is."""
    homes = [path for path in paths if path.is_dir()] + [path.parent for path in paths if not path.is_dir()]
    home = next((folder for folder in homes if (folder / SETTINGS_FILE).is_file()), None)
    folder = read_folder(paths, load_settings(home) if home else Settings())
    settings = folder.settings if home in paths else _about(folder.settings, folder.sources)
    inventory = recognised(folder, settings)
    units = group_files(inventory.files, folder.checksums, settings)
    used = {file.source.name for unit in units for file in unit.files}
    findings = [_identity(file, file.source.name in used) for file in inventory.files]
    findings += inventory.findings + mixing_findings(inventory.files)
    if not inventory.files and not has_error(findings):
        findings.append(Finding("error", "no_files", "None of these files is one that healthindex reads."))
    return units, findings


def _about(settings: Settings, sources: list[ByteSource]) -> Settings:
    """A folder's settings, without those that name files which were not given."""
    institutions = settings.institutions
    if institutions and not any(source.path.name == Path(institutions).name for source in sources):
        institutions = None
    cohorts, _ = usable_cohorts(sources, settings)
    surveys = surveys_among(sources, settings)
    return settings.model_copy(update={"cohorts": cohorts, "surveys": surveys, "institutions": institutions})


def _identity(file: InputFile, used: bool) -> Finding:
    years = name_list([str(year) for year in file.years])
    text = file.description.rstrip(".") + (f" ({years})" if years not in file.description else "") + "."
    if file.synthetic:
        text += " Synthetic."
    if not used:
        text += " It only serves other files, and is checked in full together with them."
    year = file.years[0] if len(file.years) == 1 else None
    return Finding("info", RECOGNISED, text, file=file.source.name, year=year)


def check_paths(paths: list[Path], read: Read = read_paths, build: BuildAll = build_locally) -> list[Finding]:
    """Every finding, file by file; what a file is comes first."""
    watcher().step("Recognising the files")
    units, findings = read(paths)
    findings += [finding for result in collect(units, build, "Checking") for finding in result.findings]
    return sorted(
        Findings(findings).distinct(), key=lambda finding: (finding.file is None, finding.file or "")
    )


def verdict(findings: list[Finding]) -> str:
    counts = Counter(finding.severity for finding in findings)
    return f"Errors: {counts['error']}. Warnings: {counts['warning']}."
