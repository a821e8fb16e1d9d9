"""Checks across one year's NHIS files: copies, joins, record counts and weight totals."""

import numpy as np
import pandas as pd

from healthindex.errors import Finding, Severity
from healthindex.sources.nhis.raw_file import RawFile
from healthindex.sources.nhis.variables import KIND_LABELS, RESPONDENT_KINDS, file_fact, year_facts

# NHIS leaves out institutions and the armed forces, 1-3% of residents.
_COVERAGE = (0.90, 1.05)
_SAMPLE_TOLERANCE = 0.05
# More unmatched records than this, beside a person file that is itself partial, mean a subset.
_SUBSET_ORPHANS = 0.05
# More disagreements than this mean that the keys join different people.
_MOST_DISAGREEMENTS = 0.01
_PERSON_NUMBERS = 100
_REISSUED_YEAR = 2016
_REISSUE = "NCHS reissued 2016's weights in October 2017."
# By kind of file, where a copy with the first weights has been seen. The reissued ones sum to 73,565,938.
_SUPERSEDED_TOTALS = {"sample_child": 73_565_825}


def one_copy(copies: list[RawFile]) -> tuple[RawFile, list[Finding]]:
    """The fullest of several files of one kind, which must agree wherever they share a variable."""
    kept = max(copies, key=lambda raw: (_trust_in_weights(raw), len(raw.frame.columns)))
    findings = []
    for other in copies:
        if other is kept:
            continue
        difference = _difference(kept, other)
        outranked = _trust_in_weights(other) < _trust_in_weights(kept)
        if difference and outranked and not _difference(kept, other, weights=False):
            message = (
                f"This holds the records of {kept.name} with other weights. {_REISSUE} That file is used, "
                "and this one can be taken out."
            )
            findings.append(Finding("warning", "superseded_weights", message, other.name))
        elif difference:
            message = f"This and {kept.name} are both the {kept.label}, but {difference}. Keep one of them."
            findings.append(Finding("error", "conflicting_copies", message, other.name))
        else:
            message = f"This holds the same records as {kept.name}. They are counted once."
            findings.append(Finding("info", "duplicate_file", message, other.name))
    return kept, findings


def _has_superseded_weights(raw: RawFile) -> bool:
    known = raw.year == _REISSUED_YEAR and raw.kind in _SUPERSEDED_TOTALS
    return known and round(_total(raw)) == _SUPERSEDED_TOTALS[raw.kind]


def _trust_in_weights(raw: RawFile) -> int:
    """Lowest for 2016's first weights, and next for a 2016 table, which may hold them."""
    if _has_superseded_weights(raw):
        return 0
    return 1 if raw.year == _REISSUED_YEAR and raw.records is None else 2


def check_reissue(raw: RawFile) -> list[Finding]:
    if _has_superseded_weights(raw):
        check = "superseded_weights"
        fault = f"This has the superseded weights, which sum to {_total(raw):,.0f}."
    elif raw.year == _REISSUED_YEAR and raw.records is None:
        check, fault = "reissued_weights", "This may have the superseded weights, as a CSV of that year does."
    else:
        return []
    message = f"{_REISSUE} {fault} Download NCHS's fixed-width file of 2016 and use that."
    return [Finding("warning", check, message, raw.name)]


def _difference(kept: RawFile, other: RawFile, *, weights: bool = True) -> str | None:
    if len(kept.frame) != len(other.frame):
        return f"it has {len(other.frame):,} records and that has {len(kept.frame):,}"
    rows = np.arange(len(other.frame))
    if kept.key is not None and other.key is not None:
        rows = kept.key.get_indexer(other.key)
        if (rows < 0).any():
            return f"the record on line {other.lines[np.argmax(rows < 0)]} is only in this one"
    passed_over = ("id", "year") if weights else ("id", "year", "weight")
    for variable in other.present:
        name = variable.name
        if name not in kept.frame or variable.field in passed_over:
            continue
        here, there = other.frame[name].to_numpy(), kept.frame[name].to_numpy()[rows]
        # A copy may have held its weights in single precision.
        tolerance = 1e-6 if variable.field == "weight" else 0
        differs = ~np.isclose(here, there, rtol=tolerance, atol=0, equal_nan=True)
        if differs.any():
            row = int(differs.argmax())
            return (
                f"{name} is {other.shown(name, row)!r} on line {other.lines[row]} here and "
                f"{kept.shown(name, rows[row])!r} on line {kept.lines[rows[row]]} there"
            )
    return None


def check_size(raw: RawFile) -> list[Finding]:
    """Warnings, since users bring subsets too."""
    total = _total(raw) if raw.kind in RESPONDENT_KINDS else None
    return size_findings(raw.name, raw.kind, raw.year, len(raw.frame), total)


def size_findings(name: str, kind: str, year: int, records: int, total: float | None) -> list[Finding]:
    """Some records and the total of their weights, against NCHS's file of that kind."""
    findings, label = [], f"{year} {KIND_LABELS[kind]} file"
    official = file_fact(kind, year, "records")
    if official and official != records:
        message = f"This has {records:,} records, and NCHS's {label} has {official:,}."
        findings.append(Finding("warning", "record_count", message, name))
    if total is not None and not _COVERAGE[0] <= (share := total / _residents(kind, year)) <= _COVERAGE[1]:
        message = (
            f"The weights sum to {total:,.0f}, which is {share:.1%} of the residents that the "
            f"{label} stands for. Results describe these records, not the nation."
        )
        findings.append(Finding("warning", "weight_total", message, name))
    return findings


def check_weights(raw: RawFile) -> list[Finding]:
    if raw.variable("weight") and not _total(raw):
        return [Finding("error", "weight_total", "Every weight is 0, so nothing can be estimated.", raw.name)]
    return []


def _total(raw: RawFile, rows: np.ndarray | slice = slice(None)) -> float:
    return float(np.asarray(raw.values("weight"))[rows].sum(dtype=float))


def _residents(kind: str, year: int) -> float:
    groups = {"person": ("adults", "children"), "adult": ("adults",), "child": ("children",)}[kind]
    return sum(float(year_facts(year)[f"resident_{group}_millions"]) * 1e6 for group in groups)


def check_join(main: RawFile, joined: RawFile) -> list[Finding]:
    """Each record of a sample or family file must belong to someone in the main file."""
    if main.key is None or joined.key is None:
        names = ", ".join(part.name for part in main.id_variables)
        message = f"Without {names}, this cannot be joined to {joined.name}. Add them, or take that file out."
        return [Finding("error", "missing_column", message, main.name)]
    if joined.kind == "family":
        return _check_families(main, joined, pd.Index(main.key // _PERSON_NUMBERS), joined.key)
    rows = main.key.get_indexer(joined.key)
    findings = _orphans(main, joined, rows < 0)
    for field in ("age", "sex"):
        findings += _disagreements(main, joined, rows, field)
    return findings + _sample_total(main, joined, rows >= 0)


def _check_families(main: RawFile, family: RawFile, members: pd.Index, key: pd.Index) -> list[Finding]:
    findings = _orphans(main, family, ~key.isin(members))
    if (alone := ~members.isin(key)).any():
        message = (
            f"{alone.sum():,} person(s) have no family in {family.name}, so no income. The first is here."
        )
        line = int(main.lines[alone.argmax()])
        findings.append(Finding("warning", "join", message, main.name, line, count=int(alone.sum())))
    return findings


def _orphans(main: RawFile, joined: RawFile, orphan: np.ndarray) -> list[Finding]:
    # A subset may have had its weights scaled up to the nation.
    official = file_fact(main.kind, main.year, "records") or 0
    coverage = _total(main) / _residents(main.kind, main.year)
    is_subset = coverage < _COVERAGE[0] or len(main.frame) < _COVERAGE[0] * official
    if orphan.mean() > _SUBSET_ORPHANS and not orphan.all() and is_subset:
        message = f"{orphan.sum():,} records are left out, since they are not in the subset {main.name}."
        return [Finding("warning", "join", message, joined.name, count=int(orphan.sum()))]
    names = "+".join(part.name for part in joined.id_variables)
    message = "This record belongs to nobody in the main file."
    return joined.report(orphan, "join", message, names, f"a key in {main.name}", value=joined.shown_key)


def _disagreements(main: RawFile, joined: RawFile, rows: np.ndarray, field: str) -> list[Finding]:
    variable, theirs = joined.variable(field), main.values(field)
    if variable is None or theirs is None:
        return []
    ours = joined.frame[variable.name].to_numpy()
    differs = (rows >= 0) & ~np.isnan(ours) & (ours != theirs[rows])
    severity: Severity = "error" if differs.mean() > _MOST_DISAGREEMENTS else "warning"
    outcome = "The files do not belong together." if severity == "error" else "That file's is used."

    def both(row: int) -> str:
        return f"{ours[row]:g} here, {theirs[rows[row]]:g} on line {main.lines[rows[row]]} there"

    message = f"This person has another {field} in {main.name}. {outcome}"
    return joined.report(differs, "join", message, variable.name, severity=severity, value=both)


def _sample_total(main: RawFile, joined: RawFile, matched: np.ndarray) -> list[Finding]:
    children = np.asarray(main.values("age")) < 18
    group, rows = ("children", children) if joined.kind == "sample_child" else ("adults", ~children)
    total, expected = _total(joined, matched), _total(main, rows)
    if abs(total - expected) <= _SAMPLE_TOLERANCE * expected:
        return []
    message = f"The weights sum to {total:,.0f}, and those of the {group} in {main.name} to {expected:,.0f}."
    return [Finding("warning", "weight_total", message, joined.name)]
