"""Users' own cohorts: the files that the settings name, and those with the standard column names."""

import re
from pathlib import PurePosixPath

from healthindex.errors import DataError, Finding
from healthindex.settings import Settings
from healthindex.sources.cohorts.roles import ALIASES, kind_of
from healthindex.sources.cohorts.spec import RESERVED_NAMES, CohortSpec, make_spec, spec_from_settings
from healthindex.sources.declaration import InputFile
from healthindex.sources.named_file import named_source
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.values import name_key

# A bare `id` is too common to claim a file by.
_PERSON_COLUMNS = ("personid", "memberid", "patientid", "subjectid")
# xlsx, xls and Parquet, whose column names do not stand as text at the top.
_BINARY_TABLES = (b"PK", b"\xd0\xcf", b"PAR1")
_PLAN = "plan"


def recognise_cohorts(sources: list[ByteSource], settings: Settings) -> list[InputFile]:
    """Every cohort's files. `details` holds the cohort's name as `dataset`, and the file's `part` in it."""
    files = [
        file
        for name, given in settings.cohorts.items()
        for file in _named_files(spec_from_settings(name, given), sources)
    ]
    claimed = {file.source for file in files}
    found = {source: kinds for source in sources if source not in claimed and (kinds := _kinds(source))}
    for source, kinds in found.items():
        kind, beside_admissions = kinds
        if "admissions" in (alone for alone, _ in found.values()):
            kind = beside_admissions
        name = _PLAN if kind in ("enrolment", "admissions") else _name_from(source)
        if name.lower() in RESERVED_NAMES or name in (*settings.cohorts, *settings.surveys):
            name = f"{name}_file"
        files.append(_input(source, name, kind, "admissions" if kind == "admissions" else "file"))
    return files


def cohort_inputs(
    name: str, files: list[InputFile], settings: Settings
) -> tuple[CohortSpec, dict[str, ByteSource]]:
    """A recognised cohort's settings, and its files by part: `file`, `persons` and `admissions`."""
    sources = _parts(name, files)
    if name in settings.cohorts:
        return spec_from_settings(name, settings.cohorts[name]), sources
    is_plan = any(file.kind in ("enrolment", "admissions") for file in files)
    if is_plan and len(sources) < 2:
        message = (
            "A health plan needs two files: enrolment (person_id, start, end) and admissions (person_id, "
            "admission_date). Add the other, or name both under [cohorts.NAME] in healthindex.toml, as "
            "file and admissions."
        )
        raise DataError(Finding("error", "cohort_file", message, files[0].source.name))
    found_as = tuple(f'{part} = "{source.name}"' for part, source in sources.items())
    spec = make_spec({"kind": "enrolment" if is_plan else None}, name)
    return spec.model_copy(update={"found_as": found_as}), sources


def _parts(name: str, files: list[InputFile]) -> dict[str, ByteSource]:
    sources: dict[str, ByteSource] = {}
    for file in files:
        other = sources.setdefault(str(file.details["part"]), file.source)
        if other != file.source:
            message = (
                f"This and {other.name} would both be the cohort {name}. Join them, or give each its own "
                '[cohorts.NAME] in healthindex.toml, with file = "...".'
            )
            raise DataError(Finding("error", "cohort_file", message, file.source.name))
    return sources


def _input(source: ByteSource, name: str, kind: str, part: str) -> InputFile:
    return InputFile(
        source,
        "cohort",
        kind,
        f"Cohort {name}" + ("" if kind == "cohort" else f": {kind}"),
        years=(),
        details={"dataset": name, "part": part},
    )


def _named_files(spec: CohortSpec, sources: list[ByteSource]) -> list[InputFile]:
    parts = {"file": spec.file, "persons": spec.persons, "admissions": spec.admissions}
    return [
        _input(
            named_source(path, sources, f"cohorts.{spec.name}", "cohort_file"),
            str(spec.name),
            (spec.kind or "cohort") if part == "file" else part,
            part,
        )
        for part, path in parts.items()
        if path is not None
    ]


def _name_from(source: ByteSource) -> str:
    stem = PurePosixPath(source.name.removesuffix(".gz")).stem
    return re.sub(r"[^\w-]+", "_", stem).strip("_-")[:90] or "cohort"


def _kinds(source: ByteSource) -> tuple[str, str] | None:
    """What a file with standard column names is: by itself, and beside a file of admissions."""
    try:
        head = source.head()
        top = name_key(head[:8192].replace(b"\0", b"").decode("latin-1"))
        if not head.startswith(_BINARY_TABLES) and not any(name in top for name in _PERSON_COLUMNS):
            return None
        from healthindex.tables.reading import read_header

        header = {name_key(name) for name in read_header(source) or ()}
    except DataError:
        # Not known to be a cohort's file; the other readers will report it.
        return None
    if header.isdisjoint(_PERSON_COLUMNS):
        return None
    roles = {role for role, names in ALIASES.items() if header & {name_key(n) for n in (role, *names)}}
    kind = "admissions" if "admission_date" in roles else kind_of(roles)
    if kind == "panel" and header & {"day", "date"}:
        kind = "diary"
    if kind == "episodes" and "exit" not in roles:
        return "enrolment" if "plan" in roles else kind, "enrolment"
    if kind == "spells" and "plan" in roles and "next_state" not in roles:
        # In a plan's file, `state` is where the member lives.
        return kind, "enrolment"
    return (kind, kind) if kind else None
