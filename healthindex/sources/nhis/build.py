"""One year's NHIS files, read, checked and harmonised."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from healthindex.errors import DataError, Finding, Severity
from healthindex.findings import Findings, has_error
from healthindex.schemas.checks import check_table
from healthindex.schemas.persons import PERSON_TIME, PERSONS
from healthindex.sources.declaration import Built, InputFile
from healthindex.sources.nhis.check_file import check_file
from healthindex.sources.nhis.check_year import check_join, check_reissue, check_size, check_weights, one_copy
from healthindex.sources.nhis.ipums.variables import EXTRACT
from healthindex.sources.nhis.raw_file import RawFile, can_be_read, read_raw
from healthindex.sources.nhis.variables import (
    KIND_LABELS,
    LAST_CHECKED_YEAR,
    RESPONDENT_KINDS,
    UNUSED,
    year_facts,
)
from healthindex.transforms.nhis import harmonise

_READING_THREADS = 2
_OF_REAL_FILES = (("warning", "record_count"), ("warning", "weight_total"), ("warning", "reissued_weights"))


def build_nhis_year(year: int, files: list[InputFile]) -> Built:
    """From NCHS's person file, or from 2019 its adult file; else from an IPUMS extract; else no tables."""
    files = sorted(
        (file for file in files if year in (file.years or (year,))), key=lambda file: file.source.name
    )
    main_kind = "person" if year < 2019 else "adult"
    data = [file for file in files if can_be_read(file)]
    extracts = [file for file in files if file.kind == EXTRACT]
    if extracts and not any(file.kind == main_kind for file in data):
        # Only here, since it imports Arrow's Parquet reader.
        from healthindex.sources.nhis.ipums.build import build_extract_year

        built = build_extract_year(year, extracts)
        message = f"Not read: {year} is taken from IPUMS, since NCHS's {main_kind} file is not there to read."
        unused = [file for file in files if file.kind in KIND_LABELS]
        built.findings += [Finding("warning", "unused_file", message, file.source.name) for file in unused]
        built.findings += _unread(extracts, data, main_kind)
    else:
        built = _from_nchs(year, files, data, main_kind)
        message = f"{year} is taken from NCHS's own files, and left out of this extract."
        built.findings += [
            Finding("warning", "duplicate_file", message, file.source.name) for file in extracts
        ]
    if any(file.synthetic for file in (*data, *extracts)):
        # Generated samples are not NCHS's, and are too small for their weights to sum as real ones do.
        built.findings = Findings(
            each for each in built.findings if (each.severity, each.check) not in _OF_REAL_FILES
        )
    if (data or extracts) and year > LAST_CHECKED_YEAR:
        message = (
            f"NHIS {year} is read with the names and codes of {LAST_CHECKED_YEAR}, the last year checked. "
            "See NCHS's survey description for changes to the questions or the design."
        )
        built.findings.append(Finding("warning", "unchecked_year", message))
    if built.tables:
        built.findings += check_table(built.tables[PERSON_TIME.name], PERSON_TIME)
    built.findings.stop_on_errors(year)
    built.findings = built.findings.of_year(year)
    return built


def _from_nchs(year: int, files: list[InputFile], data: list[InputFile], main_kind: str) -> Built:
    built = Built(findings=Findings(_unread(files, data, main_kind)))
    raws = _read_and_check(data, built)
    if main := raws.get(main_kind):
        for kind, raw in raws.items():
            built.findings += [] if kind in RESPONDENT_KINDS else check_join(main, raw)
    built.findings += _year_notes(year, {file.kind for file in data}, main_kind, files)
    if main and not built.findings.errors:
        persons, person_time = harmonise(year_facts(year), year, raws)
        built.tables = {PERSONS.name: persons, PERSON_TIME.name: person_time}
    return built


def _unread(files: list[InputFile], data: list[InputFile], main_kind: str) -> list[Finding]:
    """What was noticed in recognising the files, and why some are not read."""
    findings: list[Finding] = []
    for file in files:
        notes = file.details.get("notes")
        findings += notes if isinstance(notes, tuple) else ()
        if file.kind == UNUSED:
            findings.append(Finding("info", "unused_file", "No indicator needs this file.", file.source.name))
        elif file.details.get("positions") == {}:
            has_copy = any(other.kind == file.kind for other in data)
            severity: Severity = "info" if has_copy else "error" if file.kind == main_kind else "warning"
            message = (
                f"The column positions of the {file.years[0]} {KIND_LABELS[file.kind]} file are not known, "
                "so this is not read. Use NCHS's CSV, or put its SAS input program beside this."
            )
            findings.append(Finding(severity, "unknown_layout", message, file.source.name))
    return findings


def _read_and_check(files: list[InputFile], built: Built) -> dict[str, RawFile]:
    """One file of each kind, of those that are sound in themselves."""
    copies: dict[str, list[RawFile]] = {}
    with ThreadPoolExecutor(_READING_THREADS) as pool:
        for reading in [pool.submit(file.read_ahead or partial(read_raw, file)) for file in files]:
            try:
                raw = reading.result()
            except DataError as error:
                built.findings += error.findings
                continue
            built.row_counts[raw.name] = len(raw.frame)
            findings = check_file(raw)
            findings += [] if has_error(findings) else check_weights(raw)
            built.findings += findings
            if not has_error(findings):
                copies.setdefault(raw.kind, []).append(raw)
    raws = {}
    for kind, each in copies.items():
        raws[kind], findings = one_copy(each)
        built.findings += findings + check_size(raws[kind]) + check_reissue(raws[kind])
    return raws


def _year_notes(year: int, kinds: set[str], main_kind: str, files: list[InputFile]) -> list[Finding]:
    notes: list[tuple[Severity, str, str]] = []
    if main_kind not in kinds:
        if kinds and not any(file.kind == main_kind for file in files):
            notes.append(
                ("warning", "missing_file", f"There are no survey indicators without the {main_kind} file.")
            )
    elif year >= 2019 and "child" not in kinds:
        notes.append(("warning", "missing_file", "Without the child file, the survey covers adults only."))
    elif 1997 <= year < 2019:
        if "sample_adult" not in kinds:
            notes.append(("info", "missing_file", "Conditions and bed days need the sample adult file."))
        if year >= 2004 and "family" not in kinds:
            notes.append(("info", "missing_file", "Income groups need the family file."))
    if year == 2020 and main_kind in kinds and "adult_partial" not in kinds:
        notes.append(
            ("info", "missing_file", "Pooling with 2019 needs the partial-sample file (adultpart20).")
        )
    return [Finding(*note) for note in notes]
