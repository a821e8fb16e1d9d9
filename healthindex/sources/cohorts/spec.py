"""A cohort's settings, from its table in `healthindex.toml` or from the options of `calc markov`."""

import datetime
import difflib
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.sources.cohorts.roles import ALIASES, KINDS
from healthindex.sources.registry import SOURCES

UNITS = ("days", "weeks", "months", "years")
RESERVED_NAMES = tuple(SOURCES)
_RESERVED_SUBGROUPS = ("all", "state", "transition")
READ_OPTIONS = ("encoding", "separator", "decimal", "date_order", "sheet")
_ONLY_FOR_PLANS = ("admissions", "since", "until", "outside_enrolment")
_NOT_FOR_PLANS = """healthy_state death_state unknown_states weights c weight_unit prevalences transitions
method exact_deaths""".split()  # noqa: SIM905


@dataclass(frozen=True)
class CohortSpec:
    # None for a file given on the command line, whose settings are options.
    name: str | None = None
    kind: str | None = None
    file: str | None = None
    persons: str | None = None
    admissions: str | None = None
    read_options: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    unit: str | None = None
    year: int | None = None
    end_included: bool | None = None
    age_groups: tuple[str, ...] | None = None
    sex_codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    healthy_state: str | None = None
    death_state: str | None = None
    unknown_states: tuple[str, ...] = ()
    weights: str | Mapping[str, float] = "recovery"
    c: float | None = None
    weight_unit: str = "days"
    prevalences: Mapping[str, float] | None = None
    transitions: tuple[str, ...] = ()
    method: str | None = None
    exact_deaths: bool = True
    since: str | None = None
    until: str | None = None
    outside_enrolment: str = "refuse"
    # For a cohort that was found without settings, the lines that would name its files.
    found_as: tuple[str, ...] = ()

    def setting(self, key: str, example: object) -> str:
        """How this user would give a setting, for messages."""
        if self.name is None:
            return f"--{key.removeprefix('columns.').replace('_', '-')} {example}"
        value = f'"{example}"' if isinstance(example, str) else example
        advice = f"{key} = {value} under [cohorts.{self.name}] in healthindex.toml"
        return f"{advice}, with {' and '.join(self.found_as)}" if self.found_as else advice


def spec_from_settings(name: str, given: Mapping[str, Any]) -> CohortSpec:
    try:
        if name.lower() in RESERVED_NAMES or not re.fullmatch(r"\w[\w-]{0,99}", name):
            raise UsageError("name a cohort with letters, digits, _ and -, and not nhis or vital.")
        spec = make_spec(given, name)
        if spec.file is None:
            raise UsageError('say which file holds the cohort, as in file = "diary.csv".')
        if spec.kind == "enrolment" and spec.admissions is None:
            raise UsageError('a health plan needs its admissions too, as in admissions = "admissions.csv".')
        if reserved := [column for column in spec.by if column.lower() in _RESERVED_SUBGROUPS]:
            raise UsageError(f"by cannot hold {reserved[0]!r}, which has its own meaning in the indices.")
        return spec
    except UsageError as error:
        raise UsageError(f"healthindex.toml, [cohorts.{name}]: {error}") from None


def make_spec(given: Mapping[str, Any], name: str | None = None) -> CohortSpec:
    """Check and type the settings that are given. None stands for one that is not."""
    given = {key: value for key, value in given.items() if value is not None}
    for key in given:
        if key in ALIASES and key not in _PARSERS:
            raise UsageError(f'a column is named among the columns, as in columns.{key} = "{given[key]}".')
        _require_known("setting", key, [*_PARSERS, *READ_OPTIONS])
    values = {key: parse(key, given[key]) for key, parse in _PARSERS.items() if key in given}
    if "admissions" in values:
        values.setdefault("kind", "enrolment")
    is_plan = values.get("kind") == "enrolment"
    if misplaced := [key for key in (_NOT_FOR_PLANS if is_plan else _ONLY_FOR_PLANS) if key in given]:
        verb = "does not apply" if is_plan else "applies only"
        raise UsageError(f"{misplaced[0]} {verb} to a health plan's enrolment and admissions.")
    if is_plan:
        # Every plan gets its rates in any case, and unlike a `by` column it may change.
        values["by"] = tuple(column for column in values.get("by", ()) if column.lower() != "plan")
    if "c" in values and values.get("weights", "recovery") != "recovery":
        raise UsageError("c scales the recovery weights only. Leave out c, or the other weights.")
    read_options = {key: _text(key, given[key], strip=False) for key in READ_OPTIONS if key in given}
    return CohortSpec(name, read_options=read_options, **values)


def numbers_by_label(key: str, value: object) -> dict[str, float]:
    """`a=1,b=0.5`, or a mapping, with numbers of 0 or more."""
    try:
        if isinstance(value, Mapping):
            pairs = list(value.items())
        else:
            pairs = [tuple(part.rsplit("=", 1)) for part in _texts(key, value)]
        numbers = {str(label).strip(): float(number) for label, number in pairs}
        if pairs and len(numbers) == len(pairs) and all(0 <= n < math.inf for n in numbers.values()):
            return numbers
    except (TypeError, ValueError):
        pass
    raise UsageError(f"{key} is {value!r}. Give each name once, with a number of 0 or more: a=1,b=0.5.")


def _require_known(what: str, key: str, known: list[str]) -> None:
    if key not in known:
        guess = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(str(key), known, 1))
        raise UsageError(f"unknown {what} {key!r}.{guess} The {what}s are: {', '.join(known)}.")


def _text(key: str, value: object, *, strip: bool = True) -> str:
    if not isinstance(value, str | int | float | datetime.date):
        raise UsageError(f"{key} is {value!r}. Give one value.")
    return str(value).strip() if strip else str(value)


def _texts(key: str, value: object) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else _text(key, value).split(",")
    return tuple(dict.fromkeys(text for item in items if (text := _text(key, item))))


def _choice(*choices: str) -> Callable[[str, object], str]:
    def parse(key: str, value: object) -> str:
        for choice in choices:
            if str(value).lower() in (choice, choice.removesuffix("s")):
                return choice
        raise UsageError(f"{key} cannot be {value!r}. Choose from: {', '.join(choices)}.")

    return parse


def _flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise UsageError(f"{key} is {value!r}. Write true or false.")
    return value


def _year(key: str, value: object) -> int:
    if type(value) is not int or not 1000 <= value <= 9999:
        raise UsageError(f"{key} is {value!r}. Write a calendar year, as in year = 2020.")
    return value


def _date(key: str, value: object) -> str:
    try:
        return datetime.date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise UsageError(f"{key} is {value!r}. Write a date, as in {key} = 2020-12-31.") from None


def _scale(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise UsageError(f"{key} is {value!r}. Give a number of 0 or more.")
    return float(value)


def _names_of(what: str, known: list[str]) -> Callable[[str, object], dict[str, tuple[str, ...]]]:
    def parse(key: str, value: object) -> dict[str, tuple[str, ...]]:
        if not isinstance(value, Mapping):
            raise UsageError(f'{key} is {value!r}. Write a table, as in {key} = {{ {known[0]} = "..." }}.')
        for name in value:
            _require_known(what, name, known)
        return {
            name: _texts(key, names if isinstance(names, list | tuple) else [names])
            for name, names in value.items()
            if names is not None
        }

    return parse


def _weights(key: str, value: object) -> str | dict[str, float]:
    if isinstance(value, str) and "=" not in value:
        return _choice("recovery", "recovery-survival")(key, value.replace("_", "-"))
    weights = numbers_by_label(key, value)
    if over := [state for state, weight in weights.items() if weight > 1]:
        raise UsageError(f"the weight of {over[0]!r} is {weights[over[0]]:g}. A weight must lie in 0-1.")
    return weights


def _prevalences(key: str, value: object) -> dict[str, float]:
    shares = numbers_by_label(key, value)
    total = sum(shares.values())
    # Shares that were rounded for print may miss 1 by a little.
    if abs(total - 1) > 0.011:
        raise UsageError(f"the prevalences sum to {total:g}. Give shares that sum to 1.")
    return {state: share / total for state, share in shares.items()}


def _transitions(key: str, value: object) -> tuple[str, ...]:
    moves = _texts(key, value)
    for move in moves:
        if not re.fullmatch(r".+>.+", move):
            raise UsageError(f"{move!r} is not a transition. Write them in quotes, as 'well>ill,ill>well'.")
    return moves


_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    "file": _text,
    "kind": _choice(*KINDS),
    "persons": _text,
    "admissions": _text,
    "columns": _names_of("column", list(ALIASES)),
    "by": _texts,
    "unit": _choice(*UNITS),
    "year": _year,
    "end_included": _flag,
    "age_groups": lambda key, value: tuple(AgeGroup.parse(label).label for label in _texts(key, value)),
    "sex_codes": _names_of("sex code", ["male", "female"]),
    "healthy_state": _text,
    "death_state": _text,
    "unknown_states": _texts,
    "weights": _weights,
    "c": _scale,
    "weight_unit": _choice(*UNITS),
    "prevalences": _prevalences,
    "transitions": _transitions,
    "method": _choice("counts", "likelihood"),
    "exact_deaths": _flag,
    "since": _date,
    "until": _date,
    "outside_enrolment": _choice("refuse", "drop"),
}
