"""What each file is: every source is claimed by a recogniser, refused, or listed as unknown."""

import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings
from healthindex.settings import SETTINGS_FILE, Settings
from healthindex.sources.cohorts.recognise import recognise_cohorts
from healthindex.sources.declaration import SYNTHETIC_MARK, InputFile
from healthindex.sources.registry import SOURCES
from healthindex.tables.byte_sources import ByteSource, find_sources

UNRECOGNISED = "unrecognised_file"

_TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet", ".dta", ".sav", ".sas7bdat")
_MARKS = tuple(SYNTHETIC_MARK.encode(encoding) for encoding in ("ascii", "utf-16-le", "utf-16-be"))


@dataclass
class Inventory:
    files: list[InputFile] = field(default_factory=list)
    # An error is a damaged or refused file. Its `year`, where set, is a year that the file holds.
    findings: Findings = field(default_factory=Findings)


def find_inputs(
    paths: Iterable[Path], outputs: Iterable[Path] = ()
) -> tuple[list[ByteSource], list[Finding]]:
    """The sources under the paths, without settings and what healthindex itself writes."""
    sources, findings = find_sources(paths)
    written = {path.resolve() for path in outputs}
    return [source for source in sources if not _is_own(source.path, written)], findings


def _is_own(path: Path, written: set[Path]) -> bool:
    warehouse_or_report = path.suffix in (".duckdb", ".html") and path.with_suffix(".duckdb").is_file()
    return path.name == SETTINGS_FILE or warehouse_or_report or path.resolve() in written


def take_inventory(
    sources: list[ByteSource],
    findings: list[Finding],
    settings: Settings,
    each: Callable[..., Iterable] = map,
) -> Inventory:
    """Recognise what `find_inputs` found. `each` does what `map` does, perhaps in other processes."""
    surveys, declared, survey_faults = _own_surveys(sources, settings)
    sources = [source for source in sources if source not in declared]
    usable, faults = usable_cohorts(sources, settings)
    # The other files of a cohort that lacks one must not pass for a cohort of their own.
    lacking = [given for name, given in settings.cohorts.items() if name not in usable]
    named = {Path(value).name for given in lacking for value in given.values() if isinstance(value, str)}
    sources = [source for source in sources if named.isdisjoint(source.name.split("/"))]
    cohorts = recognise_cohorts(sources, Settings(cohorts=usable, surveys=settings.surveys))
    inventory = Inventory([*surveys, *cohorts], Findings([*findings, *survey_faults, *faults]))
    settled = {file.source.name for file in inventory.files}
    settled |= {finding.file for finding in inventory.findings.errors if finding.file}
    for found in each(partial(_recognise, sources), [one for one in sources if one.name not in settled]):
        inventory.files += [SOURCES[file.family].keep_details(file) for file in found.files]
        inventory.findings += found.findings
    inventory.files = [replace(file, synthetic=_is_synthetic(file)) for file in inventory.files]
    return inventory


def _own_surveys(
    sources: list[ByteSource], settings: Settings
) -> tuple[list[InputFile], set[ByteSource], list[Finding]]:
    if not settings.surveys:
        return [], set(), []
    from healthindex.sources.surveys.recognise import recognise_surveys

    return recognise_surveys(sources, settings)


def surveys_among(sources: list[ByteSource], settings: Settings) -> dict[str, dict]:
    """The settings of the surveys whose file is there."""
    each = {name: Settings(surveys={name: given}) for name, given in settings.surveys.items()}
    return {name: settings.surveys[name] for name, own in each.items() if _own_surveys(sources, own)[1]}


def usable_cohorts(sources: list[ByteSource], settings: Settings) -> tuple[dict[str, dict], list[Finding]]:
    """The settings of the cohorts whose files are all there, and what the others lack."""
    usable, faults = {}, Findings()
    for name, given in settings.cohorts.items():
        with faults.gathering():
            recognise_cohorts(sources, Settings(cohorts={name: given}))
            usable[name] = given
    return usable, faults


def _recognise(sources: list[ByteSource], source: ByteSource) -> Inventory:
    inventory = Inventory()
    try:
        for declared in SOURCES.values():
            if file := declared.recognise(source, sources):
                return Inventory([file])
    except DataError as error:
        inventory.findings += [replace(each, file=each.file or source.name) for each in error.findings]
    except OSError as error:
        inventory.findings.append(unreadable(source.name, error))
    except Exception as error:
        inventory.findings.append(Finding("error", "defect", defect_message(error), file=source.name))
    else:
        labels = ", ".join(declared.label for declared in SOURCES.values())
        message = f"Not used: this is no {labels} or cohort file that healthindex knows."
        if source.name.lower().endswith(_TABLE_SUFFIXES):
            message += f" A survey of your own needs a [surveys.NAME] table in {SETTINGS_FILE}."
        inventory.findings.append(Finding("warning", UNRECOGNISED, message, file=source.name))
    return inventory


def unreadable(name: str, error: OSError) -> Finding:
    return Finding("error", "unreadable_file", f"Cannot be read: {error.strerror or error}.", file=name)


def defect_message(error: Exception) -> str:
    """For an error that nobody foresaw. It should cost one file or year, and not the run."""
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if "healthindex" in frame.filename]
    where = f"{Path(own[-1].filename).name}, line {own[-1].lineno}"
    return f"A defect in healthindex ({where}); please report it: {error!r}"


def _is_synthetic(file: InputFile) -> bool:
    head = file.source.head()
    return file.synthetic or any(mark in head for mark in _MARKS)


def mixing_findings(files: list[InputFile]) -> list[Finding]:
    """An error where generated and real files stand together."""
    # A layout holds no data, so it may describe either kind.
    layouts = {(source.name, kind) for source in SOURCES.values() for kind in source.layout_kinds}
    data = [file for file in files if (file.family, file.kind) not in layouts]
    generated = [file.source.name for file in data if file.synthetic]
    real = [file.source.name for file in data if not file.synthetic]
    if not (generated and real):
        return []
    message = (
        f"Synthetic files ({_some(generated)}) are mixed with real ones ({_some(real)}). "
        "Keep the two in separate folders and warehouses."
    )
    return [Finding("error", "synthetic_mixed", message)]


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
