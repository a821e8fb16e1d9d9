"""A user's survey as ages and NCHS's codes, with what is wrong in each row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from healthindex.errors import DataError, Finding, UsageError
from healthindex.findings import warn
from healthindex.sources.surveys.items import (
    AGE_NAMES,
    HEALTH,
    ITEMS,
    LEVEL,
    OTHER_LIMIT,
    QUESTIONS,
    RECODES_1985,
    UNKNOWN,
    WORK_LIMIT,
    Item,
)
from healthindex.sources.surveys.value_labels import ITEM_RULES, with_labels
from healthindex.tables.ages import FIRST_AGE_NAMES, PLAIN_AGE_NAMES
from healthindex.tables.options import ColumnNames
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import IGNORE, Roles
from healthindex.tables.values import MISSING_WORDS, name_key, parse_age_band, parse_number

OLDEST_AGE = 120

ITEM_NAMES = {"age": (*AGE_NAMES, *PLAIN_AGE_NAMES)} | {item.name: item.names for item in ITEMS}
_UNKNOWN_AGES = {"997", "998", "999", "unknown", "refused", *MISSING_WORDS}


@dataclass
class Answers:
    """Arrays over the table's rows. An unknown code is NaN."""

    table: InputTable
    # The table's column for `age` and for each item that it has, by the item's name.
    columns: dict[str, str]
    roles: Roles
    # How the user would name an item's column.
    naming: str = "--column ITEM=NAME"
    codes: dict[str, np.ndarray] = field(default_factory=dict)
    # For each item, the rows whose answer is not allowed, and what is.
    refused: dict[str, tuple[np.ndarray, str]] = field(default_factory=dict)
    # The two differ only where the age is given as a band.
    youngest: np.ndarray = field(init=False)
    oldest: np.ndarray = field(init=False)
    # Why a row cannot be scored, or "".
    reasons: np.ndarray = field(init=False)
    has_no_level: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.youngest = self.oldest = np.full(len(self.table), np.nan)
        self.reasons = np.full(len(self.table), "", object)
        self.has_no_level = np.zeros(len(self.table), bool)

    def of(self, item: Item) -> np.ndarray:
        return self.codes.get(item.name, np.full(len(self.table), np.nan))

    def add_reason(self, mask: np.ndarray, reason: str | np.ndarray, *, spoils_level: bool = True) -> None:
        earlier = self.reasons[mask]
        self.reasons[mask] = np.where(earlier == "", earlier, earlier + "; ") + reason
        self.has_no_level |= mask & spoils_level

    def warn(self, mask: np.ndarray, name: str, message: str) -> None:
        """One warning for all the rows where the mask is true, with the first as its example."""
        message += f" This holds for {mask.sum():,} rows." if mask.sum() > 1 else ""
        for finding in self.table.findings(mask, self.columns[name], "answer", message)[:1]:
            warn(str(finding))


def read_answers(table: InputTable, mapping: ColumnNames) -> Answers:
    """`mapping` gives the column of each item whose name would not be recognised."""
    roles = _roles(table, mapping)
    columns = _columns(roles)
    table = with_labels(table, {column: ITEM_RULES[name] for name, column in columns.items()})
    return with_codes(Answers(table, columns, roles))


def with_codes(answers: Answers) -> Answers:
    """Read the columns that `answers` lists."""
    table, roles = answers.table, answers.roles
    for name, column in answers.columns.items():
        roles.use(name, column)
    if "age" in answers.columns:
        _read_ages(answers)
    items = [item for item in ITEMS if item.name in answers.columns]
    digits = {item.name: _digits(table, answers.columns[item.name]) for item in items if item.is_yes_or_no}
    for item in items:
        _read_item(answers, item, item.is_yes_or_no and _zero_is_no(answers, item, digits))
    return answers


def _roles(table: InputTable, mapping: ColumnNames) -> Roles:
    """An item may be called by any of its names."""
    items_by_key = {name_key(alias): name for name, aliases in ITEM_NAMES.items() for alias in aliases}
    items_by_key[IGNORE] = IGNORE
    if unknown := [name for name in mapping if name_key(name) not in items_by_key]:
        raise UsageError(f"{unknown[0]!r} is not an item. The items are: {', '.join(ITEM_NAMES)}.")
    roles = Roles(
        table, ITEM_NAMES, {items_by_key[name_key(name)]: column for name, column in mapping.items()}
    )
    if len({roles.given(name) for name in ITEM_NAMES} - {None}) < len(mapping.keys() - {IGNORE}):
        raise UsageError("--column names one item, or one column, twice.")
    return roles


def items_found(roles: Roles) -> tuple[dict[str, str], list[str]]:
    """Each item's column, and the items that are to set the limitation level."""
    columns = {name: column for name in ITEM_NAMES if (column := roles.peek(name))}
    return columns, _one_kind_of_limitation(columns, set(filter(roles.given, columns)))


def _columns(roles: Roles) -> dict[str, str]:
    table = roles.table
    columns, used = items_found(roles)
    faults = [
        _lacking(table, f"There is no column for {name}.", name)
        for name in ([HEALTH.name] if LEVEL.name in used else ["age", HEALTH.name])
        if name not in columns
    ]
    if not used:
        listed = ", ".join(item.name for item in QUESTIONS)
        faults.append(_lacking(table, f"There is no column for any limitation question ({listed}).", "adl"))
    if faults:
        raise DataError(faults)
    kept = [HEALTH.name, *used] if LEVEL.name in used else ["age", HEALTH.name, *used]
    return {name: columns[name] for name in kept}


def _one_kind_of_limitation(columns: Mapping[str, str], chosen: set[str]) -> list[str]:
    """The questions, else the recodes of 1985-96, else a level; but first a kind that the user named."""
    kinds = [
        [item.name for item in kind if item.name in columns] for kind in (QUESTIONS, RECODES_1985, [LEVEL])
    ]
    if kinds[0] == ["any_limitation"]:
        kinds.append(kinds.pop(0))  # one question alone says less than a recode
    return max(kinds, key=lambda names: (bool(chosen.intersection(names)), bool(names)))


def _lacking(table: InputTable, message: str, item: str) -> Finding:
    listed = ", ".join(repr(column[:40]) for column in table.columns[:30])
    advice = f"Name yours with --column {item}=NAME. The columns are: {listed}."
    return Finding("error", "missing_column", f"{message} {advice}", table.name)


def _read_ages(answers: Answers) -> None:
    column = answers.columns["age"]
    if name_key(column) in map(name_key, FIRST_AGE_NAMES):
        warn(f"{answers.table.name}: {column} is read as each person's own age. Write a band in full: 45-64.")
    rows, texts = answers.table.coded(column, missing=_UNKNOWN_AGES)
    spans = [_age_span(text) for text in texts]
    ages = np.array([*(span or (np.nan, np.nan) for span in spans), (np.nan, np.nan)], float)[rows]
    answers.youngest, answers.oldest = ages.T
    answers.add_reason(rows < 0, "age is unknown")
    _refuse(answers, "age", rows, texts, [span is None for span in spans], f"0-{OLDEST_AGE} years")


def _age_span(text: str) -> tuple[int, int] | None:
    years = parse_number(text.replace(",", "."))
    if years is not None:
        return (int(years), int(years)) if 0 <= years < OLDEST_AGE + 1 and text[-1].isdigit() else None
    # NCHS labels the ends of its range "00 Under 1 year" and "85 85+ years".
    band = parse_age_band(re.sub(r"^(00|85) (?=\w)", "", text))
    return (band.start, min(band.end - 1, OLDEST_AGE)) if band and band.start <= OLDEST_AGE else None


def _digits(table: InputTable, column: str) -> set[float | None]:
    return {parse_number(text) for text in table.coded(column)[1] if text[0].isdigit()}


def _zero_is_no(answers: Answers, item: Item, digits: Mapping[str, set[float | None]]) -> bool:
    """In a column of 1 and 0, 0 is no. But to NCHS it means "unable to work", or "already mentioned"."""
    own = digits[item.name]
    if 0 not in own or 2 in own:
        return False
    if item not in (WORK_LIMIT, OTHER_LIMIT):
        return True
    others = set().union(*(found for name, found in digits.items() if name != item.name))
    column = answers.columns[item.name]
    as_nchs = name_key(column) == name_key(item.variable)
    zero_is_no = 2 not in others and (0 in others or not as_nchs)
    if zero_is_no == as_nchs:
        zeros = answers.table.numbers_and_faults(column)[0] == 0
        meaning = "no" if zero_is_no else next(repr(word) for word, code in item.words.items() if code == 0)
        message = f"0 was read as {meaning}, going by the other columns. If not, write the answers as words."
        answers.warn(zeros, item.name, message)
    return zero_is_no


def _read_item(answers: Answers, item: Item, zero_is_no: bool) -> None:
    rows, texts = answers.table.coded(answers.columns[item.name])
    codes = [item.code(text, zero_is_no) for text in texts]
    known = [None if code == UNKNOWN else code for code in codes]
    answers.codes[item.name] = np.array([*known, None], float)[rows]
    if item is HEALTH:
        unknown = np.array([code == UNKNOWN for code in [*codes, UNKNOWN]])[rows]
        answers.add_reason(unknown, "perceived health is unknown", spoils_level=False)
    _refuse(answers, item.name, rows, texts, [code is None for code in codes], item.allowed)


def _refuse(
    answers: Answers, name: str, rows: np.ndarray, texts: list[str], bad: list[bool], allowed: str
) -> None:
    """An answer that is not understood might be the one that sets the level, so its row gets no score."""
    mask = np.array([*bad, False])[rows]
    if mask.any():
        answers.refused[name] = mask, allowed
        reasons = np.array(
            [f"{answers.columns[name]} is {text[:40]!r}, not {allowed}" for text in texts], object
        )
        answers.add_reason(mask, reasons[rows[mask]], spoils_level=name != HEALTH.name)
        answers.warn(mask, name, f"The row is not scored. Allowed: {allowed}; check how the column is coded.")
