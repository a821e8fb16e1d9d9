"""One year's BRFSS files, read, checked and harmonised, with each state counted once."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.schemas.persons import PERSONS
from healthindex.schemas.places import place_name
from healthindex.sources.brfss import FIRST_YEAR
from healthindex.sources.brfss.check_file import sound_records
from healthindex.sources.brfss.raw_file import read_raw
from healthindex.sources.brfss.variables import LAST_CHECKED_YEAR
from healthindex.sources.brfss.weight_totals import check_weight_totals
from healthindex.sources.declaration import Built, InputFile
from healthindex.transforms.brfss import harmonise


class _Copy(NamedTuple):
    """What one file holds of one state."""

    file: str
    persons: pd.DataFrame
    numbered: bool


def build_brfss_year(year: int, files: list[InputFile]) -> Built:
    built = Built()
    copies: dict[str, list[_Copy]] = {}
    for file in sorted(files, key=lambda file: file.source.name):
        with built.findings.gathering():
            raw = read_raw(file, year)
            built.row_counts[raw.name] = len(raw.frame)
            records, findings = sound_records(raw)
            built.findings += findings + _year_notes(file, year)
            for place, persons in harmonise(records, raw.variables, year).groupby("place"):
                copies.setdefault(str(place), []).append(_Copy(raw.name, persons, "id" in raw.variables))
    built.findings.stop_on_errors(year)
    states = {place: _one_copy(place, copies[place], built) for place in sorted(copies)}
    totals = pd.DataFrame(
        [(copy.file, copy.persons["weight"].sum()) for copy in states.values()],
        list(states),
        ["file", "weight"],
    )
    flags, findings = check_weight_totals(totals, year)
    persons = pd.concat([copy.persons for copy in states.values()], ignore_index=True)
    # Each person is a PSU.
    sizes = [len(copy.persons) for copy in states.values()]
    psu = np.concatenate([np.arange(1, size + 1, dtype=np.int32) for size in sizes])
    flag = pd.array([flags.get(place) for place in states], "str").repeat(sizes)
    built.tables[PERSONS.name] = persons.assign(psu=psu, flag=flag)
    built.findings += findings
    built.findings = built.findings.of_year(year)
    return built


def _one_copy(place: str, copies: list[_Copy], built: Built) -> _Copy:
    """Parts of one sample are joined. Of copies that overlap, the one with most answers is used."""
    if len(copies) == 1:
        return copies[0]
    files = ", ".join(copy.file for copy in copies)
    joined = pd.concat([copy.persons for copy in copies]).sort_values("person_id")
    same_columns = len({tuple(copy.persons.notna().any()) for copy in copies}) == 1
    if all(copy.numbered for copy in copies) and same_columns and joined["person_id"].is_unique:
        message = f"{place_name(place)}'s records in {files} share no number, and are read as one sample."
        built.findings.append(Finding("info", "state_in_parts", message))
        return _Copy(files, joined, True)
    best = max(copies, key=lambda copy: (len(copy.persons), copy.persons.count().sum()))
    agree = all(_agree(best.persons, copy.persons) for copy in copies)
    message = f"{place_name(place)} is in several files ({files}), and is read from {best.file} alone."
    if not agree:
        message += " The copies differ, and that is the fullest. To use another, take that one out."
    built.findings.append(Finding("info" if agree else "warning", "duplicate_state", message))
    return best


def _agree(kept: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Formats keep a weight to different numbers of digits."""
    if len(kept) != len(other):
        return False
    kept, other = (persons.reset_index(drop=True) for persons in (kept, other))
    shared = [name for name in kept.columns.drop("weight") if other[name].notna().any()]
    close = (kept["weight"] - other["weight"]).abs() <= 1e-4 * kept["weight"]
    return bool(close.all()) and kept[shared].equals(other[shared])


def _year_notes(file: InputFile, year: int) -> list[Finding]:
    held: Any = file.details["held"]
    notes = []
    if early := [str(each) for each in held if each < FIRST_YEAR]:
        message = f"Its records of {', '.join(early)} are not read: BRFSS's method changed in {FIRST_YEAR}."
        notes.append(Finding("warning", "year", message, file.source.name))
    if year > LAST_CHECKED_YEAR:
        message = (
            f"BRFSS {year} is read with the names and codes of {LAST_CHECKED_YEAR}, the last year checked. "
            "See CDC's codebook for changes to the questions."
        )
        notes.append(Finding("warning", "unchecked_year", message))
    return notes
