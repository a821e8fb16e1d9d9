"""The value labels of a Stata or SPSS file, where they say more than its codes: 5 may be excellent."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from healthindex.sources.surveys.items import ITEMS, UNKNOWN_WORDS, Item, plain_words
from healthindex.tables.labels import parse_sex
from healthindex.tables.reading import InputTable
from healthindex.tables.values import parse_age_band

# Gets each code that occurs with its label, or "". Gives the text to read in place of some codes.
Rule = Callable[[Mapping[str, str]], dict[str, str]]


def with_labels(table: InputTable, rules: Mapping[str, Rule]) -> InputTable:
    """Each column by its rule. A label such as Refused means unknown under any rule."""
    changed = {}
    for column, rule in rules.items():
        if not (stored := table.value_labels.get(table.header[column])):
            continue
        rows, codes = table.coded(column)
        labels = {code: stored.get(code, "") for code in codes}
        unknown = {code: None for code in codes if plain_words(labels[code]) in UNKNOWN_WORDS}
        texts = rule({code: labels[code] for code in codes if code not in unknown}) | unknown
        if texts:
            changed[column] = np.array([*(texts.get(code, code) for code in codes), None], object)[rows]
    return replace(table, saved=table.saved.assign(**changed)) if changed else table


def of_groups(labels: Mapping[str, str]) -> dict[str, str]:
    return {code: label for code, label in labels.items() if label}


def of_counts(labels: Mapping[str, str]) -> dict[str, str]:
    return {code: "0" for code, label in labels.items() if plain_words(label) == "none"}


def of_ages(labels: Mapping[str, str]) -> dict[str, str]:
    return {code: label for code, label in labels.items() if label and parse_age_band(label)}


def _in_words(labels: Mapping[str, str]) -> dict[str, str]:
    """Once one label contradicts the usual coding, no code can be trusted without its own."""
    return {code: label or f"the unlabelled code {code}" for code, label in labels.items()}


def of_sexes(labels: Mapping[str, str]) -> dict[str, str]:
    sexes = {code: parse_sex(plain_words(label)) for code, label in labels.items() if label}
    return _in_words(labels) if any(sex not in (None, parse_sex(code)) for code, sex in sexes.items()) else {}


def of_item(item: Item, labels: Mapping[str, str]) -> dict[str, str]:
    def is_usual(code: str, label: str) -> bool:
        usual = (item.code(code, zero_is_no) for zero_is_no in (False, item.is_yes_or_no))
        return item.words.get(plain_words(label)) in (None, *usual)

    return {} if all(is_usual(*pair) for pair in labels.items()) else _in_words(labels)


ITEM_RULES: dict[str, Rule] = {"age": of_ages, **{item.name: partial(of_item, item) for item in ITEMS}}
