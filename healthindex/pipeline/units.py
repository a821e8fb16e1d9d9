"""A unit of work is one year or one cohort. Building it needs nothing but the unit itself."""

import threading
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from healthindex.errors import DataError, Finding, HealthIndexError
from healthindex.findings import has_error
from healthindex.pipeline.checksums import checksum, digest, method_version
from healthindex.pipeline.repeatable import repeatably
from healthindex.pipeline.unit_files import UnitFiles
from healthindex.settings import Settings
from healthindex.sources.declaration import BY_YEAR, Built, InputFile
from healthindex.sources.inventory import defect_message
from healthindex.sources.registry import SURVEYS, VITAL_DATASET
from healthindex.tables.stamps import stamp
from healthindex.warehouse.slices import COHORT_PREFIX

# Faults that may be gone at the next attempt, with nobody mending a file.
FILE_CHANGED, SYSTEM_FAULT, WORKER_LOST = TRANSIENT_CHECKS = ("file_changed", "system_fault", "worker_lost")

# Warning filters and thread limits belong to the whole process, and a Dask worker has several threads.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Unit:
    name: str
    files: tuple[InputFile, ...]
    checksums: tuple[str, ...]
    settings: Settings
    method: str
    # Where its tables go. None checks the files and writes nothing.
    folder: Path | None = None

    @property
    def year(self) -> int | None:
        return None if self.name.startswith(COHORT_PREFIX) else int(self.name)

    @property
    def families(self) -> set[str]:
        return {file.family for file in self.files}

    @property
    def has_persons(self) -> bool:
        """A survey's or a cohort's. A year of deaths and life tables alone is small."""
        return self.families != {VITAL_DATASET}

    @property
    def fingerprint(self) -> str:
        """Changes with the unit's files, the settings that bear on it, or the method."""
        bearing = self.settings.model_dump()
        del bearing["years"]
        cohorts = bearing.pop("cohorts")
        if own := {name: given for name, given in bearing.pop("surveys").items() if name in self.families}:
            bearing["surveys"] = own
        if self.year is None:
            bearing = {
                "cohort": cohorts.get(self.name.removeprefix(COHORT_PREFIX)),
                **{name: bearing[name] for name in ("age_groups", "adjustment_bands", "standard_population")},
            }
        elif not own and self.families.isdisjoint(SURVEYS):
            del bearing["age_groups"], bearing["subgroups"]
        names = [file.source.name for file in self.files]
        return digest(sorted(zip(names, self.checksums, strict=True)), bearing, self.method)


@dataclass(frozen=True)
class Result:
    name: str
    findings: list[Finding]
    row_counts: dict[str, int] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        return has_error(self.findings)


def group_files(files: list[InputFile], checksums: dict[Path, str], settings: Settings) -> list[Unit]:
    """A unit for each year and cohort that the files start, with the supporting files that serve it."""
    groups: dict[str, list[InputFile]] = defaultdict(list)
    for file in sorted(files, key=lambda file: file.supporting):
        if file.family == "cohort":
            names = [f"{COHORT_PREFIX}{file.details['dataset']}"]
        elif file.supporting:
            names = [name for name, group in groups.items() if _serves(file, name, group)]
        else:
            names = [str(year) for year in file.years]
        for name in names:
            groups[name].append(_share_of(file, name))
    return [
        Unit(name, tuple(own), tuple(checksums[file.source.path] for file in own), settings, method_version())
        for name, own in sorted(groups.items())
    ]


def _share_of(file: InputFile, name: str) -> InputFile:
    by_year = file.details.get(BY_YEAR)
    if not isinstance(by_year, dict):
        return file
    return replace(file, details={**file.details, BY_YEAR: {int(name): by_year[int(name)]}})


def _serves(file: InputFile, name: str, group: list[InputFile]) -> bool:
    return any(other.family == file.family for other in group) and (not file.years or int(name) in file.years)


def failure(unit: Unit, check: str, message: str, file: str | None = None) -> Result:
    subject = "" if unit.year or file else f"{unit.name}: "
    return Result(unit.name, [Finding("error", check, subject + message, file=file, year=unit.year)])


def build_unit(unit: Unit) -> Result:
    """Build and write one unit. A fault becomes its findings, so that it costs no other unit."""
    if unit.method != method_version():
        message = (
            f"A worker has method version {method_version()} and this run has {unit.method}. "
            "Install the same healthindex on every worker, and restart them."
        )
        return failure(unit, "method_version", message)
    try:
        with _one_at_a_time:
            stamps = [stamp(file.source.path) for file in unit.files]
            result = _attempt(unit)
            for file, planned, before in zip(unit.files, unit.checksums, stamps, strict=True):
                if stamp(file.source.path) != before or checksum(file.source.path) != planned:
                    message = "The file changed while it was being read. Run again once it is complete."
                    return failure(unit, FILE_CHANGED, message, file.source.name)
            return result
    except OSError as error:
        message = f"Cannot be read where it is to be built: {error.strerror}."
        return failure(unit, SYSTEM_FAULT, message, error.filename)


def _attempt(unit: Unit) -> Result:
    try:
        with UnitFiles(unit.folder) as files:
            built = _build(unit, files)
            files.finish(built.tables)
        return Result(unit.name, built.findings, built.row_counts)
    except DataError as error:
        found = Result(unit.name, [replace(each, year=each.year or unit.year) for each in error.findings])
        return found if found.failed else failure(unit, "input", str(error))
    except HealthIndexError as error:
        return failure(unit, "input", str(error))
    except OSError as error:
        return failure(unit, SYSTEM_FAULT, f"{error}.")
    except MemoryError:
        return failure(unit, SYSTEM_FAULT, "Out of memory. HEALTHINDEX_WORKERS=1 builds one year at a time.")
    except Exception as error:
        return failure(unit, "defect", defect_message(error))


def _build(unit: Unit, files: UnitFiles) -> Built:
    with repeatably(unit.year) as warned:
        if unit.year is None:
            from healthindex.pipeline.build_cohort import build_cohort

            built = build_cohort(unit.name.removeprefix(COHORT_PREFIX), list(unit.files), unit.settings)
        else:
            from healthindex.pipeline.build_year import build_year

            built = build_year(unit.year, list(unit.files), unit.settings, files.begin)
    built.findings += warned
    return built
