"""Years and counts as vital-statistics tables write them. Faults are gathered, not raised."""

import re
from typing import NamedTuple

import numpy as np

from healthindex.findings import Findings
from healthindex.tables.reading import InputTable
from healthindex.tables.values import MISSING_WORDS

NO_YEAR = 0
YEAR_NAMES = ("year", "calendar_year", "period")
DEATHS_NAMES = ("deaths", "death_count", "number_of_deaths")
POPULATION_NAMES = ("population", "pop", "exposure", "exposures", "midyear_population")

_YEAR = re.compile(r"((?:1[6-9]|2[01])[0-9]{2})(?:[.,]0+)?\s*(\(?[a-z ]*(?:provisional|partial)[a-z ]*\)?)?")
_PERIOD = re.compile(r"[0-9]{4} ?(?:[-–/]|to) ?[0-9]{2,4}")
# None of these is zero.
_UNKNOWN_COUNTS = dict.fromkeys(MISSING_WORDS | {"missing", "not available"}, "missing")
_UNKNOWN_COUNTS |= dict.fromkeys(("suppressed", "*", "<10", "< 10"), "suppressed")
_UNKNOWN_COUNTS |= {"not applicable": "not applicable"}


class Years(NamedTuple):
    year: np.ndarray
    provisional: np.ndarray
    partial: np.ndarray


def parse_year(text: str) -> tuple[int, bool, bool]:
    """The year or NO_YEAR, whether it is provisional, and whether it is only part of the year."""
    match = _YEAR.fullmatch(text.strip().lower())
    return (
        (int(match[1]), bool(match[2]), "partial" in (match[2] or "")) if match else (NO_YEAR, False, False)
    )


def read_years(table: InputTable, column: str, faults: Findings, *, may_be_empty: object = False) -> Years:
    codes, texts = table.coded(column)
    year, provisional, partial = np.array([*map(parse_year, texts), parse_year("")])[codes].T
    pooled = np.array([*(bool(_PERIOD.fullmatch(text)) for text in texts), False])[codes]
    message = "Several years are pooled here. An annual index needs each year's own rows."
    faults += table.findings(pooled, column, "pooled_years", message)[:1]
    unread = (year == NO_YEAR) & ~pooled & ~((codes < 0) & np.asarray(may_be_empty))
    faults += table.findings(unread, column, "year", "This is not a year.", "2017, or 2024 (provisional)")
    return Years(year, provisional.astype(bool), partial.astype(bool))


def read_numbers(table: InputTable, column: str | None, faults: Findings) -> np.ndarray:
    """NaN where a cell is empty, suppressed, missing or not applicable."""
    if column is None:
        return np.full(len(table), np.nan)
    numbers, found = table.numbers_and_faults(column, missing=_UNKNOWN_COUNTS)
    faults += found
    return numbers


def read_counts(table: InputTable, column: str | None, faults: Findings) -> np.ndarray:
    """Of a publisher that counts whole persons, so that 10.294 is not taken for ten."""
    counts = read_numbers(table, column, faults)
    message = "A count must be whole. If the mark separates thousands, save the file without it."
    faults += table.findings(counts % 1 > 0, column, "number", message)
    return counts


def why_unknown(table: InputTable, column: str) -> np.ndarray:
    """The word for each cell that holds no number: suppressed, missing, not applicable or empty."""
    codes, texts = table.coded(column)
    return np.array([*(_UNKNOWN_COUNTS.get(text.lower(), "") for text in texts), "empty"], object)[codes]
