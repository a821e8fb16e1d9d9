"""Sex, subgroups, conditions, and the other answers of a user's survey that HALex does not use."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.schemas.dimensions import ALL, SEX, SUBGROUPS
from healthindex.schemas.persons import CONDITIONS
from healthindex.schemas.table import Column
from healthindex.sources.surveys.items import NO, UNKNOWN_WORDS, YES, YES_OR_NO, plain_words
from healthindex.sources.surveys.survey_file import SurveyFile
from healthindex.tables.labels import is_coded_0_and_1, label_key, parse_sex, usual_spellings
from healthindex.tables.values import MISSING_WORDS, parse_number

_MOST_LEVELS = 200
# An unnamed column with more values than this is a measurement, such as income in dollars.
_MOST_LEVELS_UNASKED = 12
_NEITHER_SEX = {"other", "x", "non binary", "nonbinary", "intersex", "diverse", "u", "7", "8", "9"}
# "None" is an answer here: no insurance, or no days.
_NO_ANSWER = UNKNOWN_WORDS | (MISSING_WORDS - {"none"})


def _answers(texts: Collection[str]) -> list[str]:
    return [text for text in texts if plain_words(text) not in _NO_ANSWER]


def read_sex(file: SurveyFile) -> pd.Series:
    """Someone of another or of unknown sex counts only in the rows for everyone."""
    if not (column := file.roles.find(SEX.name)):
        return pd.Series([None] * len(file.table), dtype="str")
    texts = _answers(file.table.coded(column)[1])
    if is_coded_0_and_1(file.table, column):
        message = (
            f"{column} is coded 0 and 1, which does not say who is who. Write male and female, or 1 and 2."
        )
        file.note("error", message, "sex")
        texts = []
    sexes = {text: sex for text in texts if (sex := parse_sex(plain_words(text))) and sex != ALL}
    strays = [
        text for text in texts if text not in sexes and label_key(plain_words(text)) not in _NEITHER_SEX
    ]
    file.refuse(SEX.name, column, file.among(column, strays), "male, female or other; 1 is male and 2 female")
    return file.coded(column, sexes, "str")


def _unnamed(file: SurveyFile, names: Collection[str]) -> dict[str, str]:
    """Columns that no setting names, and that have one of these names themselves."""
    found = {name: file.table.find(name) for name in names if name not in file.named}
    return {name: column for name, column in found.items() if column and column not in file.roles.ignored}


def read_subgroups(file: SurveyFile, age: Floats) -> dict[str, tuple[pd.Series, list[str] | None]]:
    """Each subgroup's values, and its levels unless they are the usual ones of that name."""
    columns = {name: file.named[name] for name in file.spec.subgroups}
    for name, column in _unnamed(file, SUBGROUPS).items():
        if 1 < len(file.whole.coded(column)[1]) <= _MOST_LEVELS_UNASKED:
            columns[name] = column
    return {name: read_subgroup(file, name, column, age) for name, column in columns.items()}


def read_subgroup(
    file: SurveyFile, name: str, column: str, age: Floats
) -> tuple[pd.Series, list[str] | None]:
    file.roles.use(f"subgroup {name}", column)
    own = file.table.coded(column)[1]
    # A label is spelt alike in every year.
    rows, texts = file.whole.coded(column)
    usual = None if name in file.spec.order else SUBGROUPS.get(name)
    if usual and (usual.ages == AgeGroup() or not np.isnan(age).all()):
        levels = {text: usual.level_of(text) for text in own}
        if all(map(usual.level_of, _answers(texts))):
            return file.coded(column, levels, "str").mask(age < usual.ages.start), None
    spellings = usual_spellings(rows, texts)
    labels = {text: spellings.get(label_key(text), text) for text in _answers(own)}
    found = sorted(set(labels.values()), key=_in_natural_order)
    if len(found) > _MOST_LEVELS:
        file.note(
            "error", f"{name} would be a subgroup, but {column} has {len(found):,} values. Group them first."
        )
    if ALL in found:
        file.note("error", f"{column} has the value {ALL}, which in the results means everyone. Rename it.")
    if name in file.spec.order:
        found = _in_given_order(file, name, found, set(spellings.values()))
    return file.coded(column, labels, "str"), found


def _in_given_order(file: SurveyFile, name: str, found: list[str], of_any_year: set[str]) -> list[str]:
    """With the levels that only other years have, so that every year lists them alike."""
    spelt = {label_key(label): label for label in (*of_any_year, *found)}
    keys = dict.fromkeys(label_key(str(level)) for level in file.spec.order[name])
    if lacking := [label for label in found if label_key(label) not in keys]:
        message = f"order lacks these levels of {name}: {', '.join(lacking)}. Add them."
        file.note("error", message)
    return [spelt[key] for key in keys if key in spelt]


def _in_natural_order(label: str) -> list[tuple[int, str]]:
    """Ward 2 comes before ward 10."""
    return [(int(digits or 0), rest) for digits, rest in re.findall(r"([0-9]*)([^0-9]*)", label.casefold())]


def read_conditions(file: SurveyFile) -> dict[str, pd.Series]:
    columns = {name: file.named[name] for name in file.spec.conditions}
    columns |= {
        name: column for name, column in _unnamed(file, CONDITIONS).items() if is_yes_or_no(file, column)
    }
    for name, column in columns.items():
        file.roles.use(f"condition {name}", column)
    return {name: _yes_or_no(file, name, column) for name, column in columns.items()}


def _codes(file: SurveyFile, column: str) -> dict[str, int | None]:
    """As `score` reads them: 0 is no in a column without a 2."""
    texts = file.table.coded(column)[1]
    zero_is_no = NO not in map(parse_number, texts)
    return {text: YES_OR_NO.code(text, zero_is_no) for text in texts}


def is_yes_or_no(file: SurveyFile, column: str) -> bool:
    codes = set(_codes(file, column).values())
    return None not in codes and not codes.isdisjoint({YES, NO})


def _yes_or_no(file: SurveyFile, name: str, column: str) -> pd.Series:
    codes = _codes(file, column)
    file.refuse(name, column, file.among(column, [t for t in codes if codes[t] is None]), YES_OR_NO.allowed)
    return file.coded(column, {t: code == YES for t, code in codes.items() if code in (YES, NO)}, "boolean")


def read_answer(file: SurveyFile, role: str, stored: Column, most: float | None = None) -> pd.Series:
    """A yes or no, or a count up to `most`, for a column of `survey_persons`."""
    column, table = str(file.use(role)), file.table
    if stored.type == "BOOLEAN":
        return _yes_or_no(file, role, column)
    texts = table.coded(column)[1]
    numbers, _ = table.numbers_as_written(column, missing=[t for t in texts if plain_words(t) in _NO_ANSWER])
    numbers[file.among(column, [text for text in texts if plain_words(text) == "none"])] = 0
    most, is_whole = most or stored.maximum or 366, stored.type == "INTEGER"
    allowed = (numbers >= 0) & (numbers <= most) & (not is_whole or numbers % 1 == 0)
    strays = file.among(column, _answers(texts)) & ~allowed
    file.refuse(role, column, strays, f"{'whole numbers' if is_whole else 'numbers'} from 0 to {most:g}")
    return pd.Series(np.where(allowed, numbers, np.nan)).astype("Int32" if is_whole else float)
