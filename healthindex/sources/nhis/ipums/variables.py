"""IPUMS's variables and what their codes mean, from the tables in `reference/`."""

import re
from dataclasses import dataclass
from functools import cache

from healthindex.reference import reference_rows

# The kinds of file.
EXTRACT, CODEBOOK = "ipums_extract", "ipums_codebook"
YEAR, PERSON_ID = "YEAR", "NHISPID"
# The meaning of a code that stands for itself.
NUMBER = "number"

_UNKNOWN = "niu|not in universe|unknown|refused|not ascertained|don.?t know|missing|no data"
_NONE = re.compile(r"no(ne)?\b|(less than|under) (1|one)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Answer:
    """Some codes, their meaning ("" for unknown), and how a label for one of them must begin."""

    codes: tuple[range, ...]
    meaning: str
    label: re.Pattern[str]

    @property
    def words(self) -> str:
        """For messages. A limitation item's meaning is NCHS's code, which would only mislead there."""
        if self.meaning.isdigit():
            return re.sub(r"\(.*?\)\?|\\b|\?|\.\*|[()]", "", self.label.pattern).split("|")[0]
        return {"": "unknown", "true": "yes", "false": "no"}.get(self.meaning, self.meaning)

    def holds(self, code: float) -> bool:
        return code == int(code) and any(int(code) in run for run in self.codes)

    def fits(self, code: float, label: str) -> bool:
        return number_in(label) == code if self.meaning == NUMBER else bool(self.label.match(label))


Scale = tuple[Answer, ...]


@dataclass(frozen=True)
class IpumsVariable:
    field: str
    names: tuple[str, ...]
    # Several where IPUMS has renumbered the codes, and none for a weight.
    scales: tuple[Scale, ...]
    # Whether the name and codes have been seen in a real extract or in public code that reads one.
    confirmed: bool

    @property
    def sql_type(self) -> str:
        meanings = {answer.meaning for scale in self.scales for answer in scale} - {""}
        if not meanings:
            return "DOUBLE"
        if meanings <= {"true", "false"}:
            return "BOOLEAN"
        return "INTEGER" if all(each == NUMBER or each.isdigit() for each in meanings) else "VARCHAR"


def number_in(label: str) -> int | None:
    """The count that a label such as `85+ years` or `None` stands for."""
    if re.match(_UNKNOWN, label, re.IGNORECASE):
        return None
    if _NONE.match(label):
        return 0
    found = re.match(r"(?:top.?code\D*)?(\d+)", label, re.IGNORECASE)
    return int(found[1]) if found else None


def _run(text: str) -> range:
    low, _, high = text.partition("-")
    return range(int(low), int(high or low) + 1)


@cache
def _scale(name: str) -> Scale:
    return tuple(
        Answer(
            tuple(map(_run, row["codes"].split())),
            row["meaning"],
            re.compile(row["label"] or _UNKNOWN, re.IGNORECASE),
        )
        for row in reference_rows("ipums_codes")
        if row["scale"] == name
    )


@cache
def variables_of(year: int) -> dict[str, list[IpumsVariable]]:
    """By field, the variables that can give it in this year, the best first."""
    fields: dict[str, list[IpumsVariable]] = {}
    for row in reference_rows("ipums_variables"):
        if int(row["first_year"]) <= year <= int(row["last_year"] or year):
            names, scales = tuple(row["variable"].split("|")), tuple(map(_scale, row["scales"].split()))
            variable = IpumsVariable(row["field"], names, scales, row["evidence"] != "none")
            fields.setdefault(variable.field, []).append(variable)
    return fields


@cache
def names_read() -> tuple[str, ...]:
    listed = (name for row in reference_rows("ipums_variables") for name in row["variable"].split("|"))
    return tuple(dict.fromkeys((YEAR, PERSON_ID, *listed)))
