"""Years and counts as vital-statistics tables write them. Faults are gathered, not raised."""

import re
from typing import NamedTuple

import numpy as np

from healthindex.findings import Findings
from healthindex.tables.reading import InputTable
from healthindex.tables.values import MISSING_WORDS

NO_YEAR = 0
MOST_SUPPRESSED = 9
# The one fault that names a cell and holds for all of its column.
OF_A_WHOLE_COLUMN = "decimal_mark"
YEAR_NAMES = ("year", "calendar_year", "period", "time_period", "ref_date", "data_year", "year_of_death")
DEATHS_NAMES = ("deaths", "death_count", "number_of_deaths", "death_counts", "n_deaths", "total_deaths")
POPULATION_NAMES = (
    *("population", "pop", "exposure", "exposures", "midyear_population"),
    *("pops", "population_count", "population_estimate", "total_population"),
)

_YEAR = re.compile(r"((?:1[6-9]|2[01])[0-9]{2})(?:[.,]0+)?\s*(\(?[a-z ]*(?:provisional|partial)[a-z ]*\)?)?")
_PERIOD = re.compile(r"[0-9]{4} ?(?:[-–/]|to) ?[0-9]{2,4}")
# None of these is zero.
_UNKNOWN_COUNTS = dict.fromkeys(MISSING_WORDS | {"missing", "not available", "..", "...", ":"}, "missing")
_UNKNOWN_COUNTS |= {"not applicable": "not applicable"}
# The most deaths that each word for a suppressed count may stand for.
_SUPPRESSED = dict.fromkeys(("suppressed", "*", "**"), MOST_SUPPRESSED)
_SUPPRESSED |= {f"<{gap}{limit}": limit - 1 for limit in range(2, 26) for gap in ("", " ")}
_SUPPRESSED |= {f"{sign}{most}": most for most in range(2, 26) for sign in ("<=", "≤", "1-", "1–", "1 to ")}
_UNKNOWN_COUNTS |= dict.fromkeys(_SUPPRESSED, "suppressed")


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


def death_columns(
    table: InputTable, column: str, counts: np.ndarray, *, shows_zeros: bool = False
) -> dict[str, np.ndarray]:
    """The deaths that are shown, the bounds of those that are suppressed, and the word for each gap.

    A suppressed cell holds at least 1 only if zeros are shown, as the file says or as any zero proves.
    """
    codes, texts = table.coded(column)
    words = [text.lower() for text in texts]
    most = np.array([*(_SUPPRESSED.get(word, 0) for word in words), 0], float)[codes]
    is_hidden = most > 0
    return {
        "deaths": np.where(is_hidden, 0, counts),
        "hidden_least": is_hidden * float(shows_zeros or (counts == 0).any()),
        "hidden_most": most,
        "hidden_share": is_hidden.astype(float),
        "unknown": np.array([*(_UNKNOWN_COUNTS.get(word, "") for word in words), "empty"], object)[codes],
    }
