"""When two labels in a table name the same group, and which of them name a sex."""

import re
import unicodedata

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings, warn
from healthindex.schemas.dimensions import ALL, BOTH_SEXES, SEX
from healthindex.tables.input_table import InputTable
from healthindex.tables.values import parse_number

BLANK = "(blank)"


def label_key(text: str) -> str:
    """What two spellings of one label share. Case, width, spacing, a final stop and `.0` do not count."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return without_point_zero(text).removesuffix(".") or text


def without_point_zero(text: str) -> str:
    """1 for the 1.0 that a program writes once a column of codes has an empty cell."""
    return text.removesuffix(".0") if text.endswith(".0") and parse_number(text) is not None else text


def usual_spellings(codes: np.ndarray, texts: list[str]) -> dict[str, str]:
    """The commonest spelling of each label, by its key, in a column as `InputTable.coded` gives it."""
    counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]
    usual: dict[str, str] = {}
    for _, text in sorted(zip(-counts, texts, strict=True)):
        usual.setdefault(label_key(text), text)
    return usual


def group_labels(table: InputTable, column: str) -> pd.Categorical:
    """Each row's group in its usual spelling, with a warning of merged spellings and of empty cells."""
    codes, texts = table.coded(column)
    if blank := int((codes < 0).sum()):
        warn(f"{table.name}: {column} is empty in {blank} rows, which form the group {BLANK}.")
    usual = usual_spellings(codes, texts)
    spelling = {text: usual[label_key(text)] for text in texts}
    if merged := [f"{text!r} as {kept!r}" for text, kept in spelling.items() if text != kept]:
        warn(f"{table.name}: in {column}, some labels differ only in form. Counted {', '.join(merged[:5])}.")
    # Code -1, an empty cell, takes the last one.
    return pd.Categorical([*spelling.values(), BLANK])[codes]


def parse_sex(text: str) -> str | None:
    """male, female, or `all` for both; None for any other word."""
    code = parse_number(text.strip())
    word = re.sub(r" (sexes|genders)$", "", label_key(text)) if code is None else f"{code:g}"
    return ALL if word in (ALL, *BOTH_SEXES.words) else SEX.level_of(word)


def is_coded_0_and_1(table: InputTable, column: str) -> bool:
    """Files disagree on which sex is 1, so such a column does not say who is who."""
    return set(map(parse_number, table.coded(column)[1])) == {0, 1}


def read_sexes(
    table: InputTable, column: str | None, faults: Findings, *, may_be_empty: object = False
) -> np.ndarray:
    """`all` where there is no column, and in the cells that may be empty."""
    if column is None:
        return np.full(len(table), ALL, object)
    codes, texts = table.coded(column)
    parsed = [parse_sex(text) for text in texts]
    if is_coded_0_and_1(table, column):
        message = "Sex is coded 0 and 1, which does not say who is who. Write male and female."
        faults.append(Finding("error", "sex", message, table.name, field=column))
    unread = np.array([*(sex is None for sex in parsed), True])[codes] & ~(
        (codes < 0) & np.asarray(may_be_empty)
    )
    faults += table.findings(unread, column, "sex", "This is not a sex.", "male, female, all; or 1, 2, 0")
    return np.array([*(sex or ALL for sex in parsed), ALL], object)[codes]
