"""BRFSS's variables in each year, their positions in CDC's text files, and their names in copies."""

from collections.abc import Iterable
from functools import cache

from healthindex.reference import reference_rows
from healthindex.schemas.codebook import Code, Variable
from healthindex.sources.nhis.variables import Position
from healthindex.tables.values import name_key

LAST_CHECKED_YEAR = int(reference_rows("brfss_layouts")[-1]["year"])
# A respondent's number is the survey year and six more digits. The year of interview can be the next.
IDENTIFIERS, NUMBERS_A_YEAR = ("_PSU", "SEQNO"), 1_000_000


def _code(text: str) -> Code:
    """`1-5` keeps the number, `88=0` recodes it and `7=` makes it unknown."""
    numbers, equals, meaning = text.partition("=")
    low, _, high = numbers.partition("-")
    return Code(int(low), int(high or low), meaning if equals else None)


@cache
def variables(year: int) -> tuple[Variable, ...]:
    """Where several feed one field, the first that a file has is used."""
    return tuple(
        Variable(
            row["variable"],
            (),
            row["field"],
            tuple(map(_code, row["codes"].split())),
            row["blank"],
            None,
            None,
        )
        for row in reference_rows("brfss_variables")
        if int(row["first_year"]) <= year <= int(row["last_year"] or year)
    )


@cache
def layouts() -> dict[int, dict[str, Position]]:
    """The positions in CDC's text file, for each year whose layout is known."""
    found: dict[int, dict[str, Position]] = {}
    for row in reference_rows("brfss_layouts"):
        found.setdefault(int(row["year"]), {})[row["variable"]] = Position(int(row["start"]), int(row["end"]))
    return found


def spellings(name: str) -> list[str]:
    """R puts X before a leading underscore, and SPSS puts @."""
    return [name, f"X{name}", f"@{name}"] if name.startswith("_") else [name]


def columns_of(names: Iterable[str], header: Iterable[str]) -> dict[str, str]:
    """The column that holds each of CDC's variables, in any case, with or without its underscore.

    In a file that kept the underscores, a bare `race` is the user's own and may have other codes.
    """
    header = list(header)
    by_case = {column.strip().upper(): column for column in reversed(header)}
    by_key = {name_key(column): column for column in reversed(header)}
    kept_underscores = any(spelling in by_case for spelling in spellings("_LLCPWT"))
    found = {}
    for name in names:
        candidates = [by_case.get(spelling) for spelling in spellings(name)]
        if not (kept_underscores and name.startswith("_RACE")):
            candidates += [by_key.get(name_key(spelling)) for spelling in reversed(spellings(name))]
        if column := next(filter(None, candidates), None):
            found[name] = column
    return found
