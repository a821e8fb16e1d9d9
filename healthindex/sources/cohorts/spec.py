"""A cohort's settings, from its table in `healthindex.toml` or from the options of `calc markov`."""

import datetime
import json
import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt

from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.settings import Settings, SettingsTable, parsed_by, require_known, require_whole_bands
from healthindex.sources.cohorts.roles import ALIASES, IGNORE, KINDS
from healthindex.sources.registry import SOURCES

UNITS = ("days", "weeks", "months", "years")
RESERVED_NAMES = tuple(SOURCES)
_RESERVED_SUBGROUPS = ("all", "state", "transition")
READ_OPTIONS = ("encoding", "separator", "decimal", "date_order", "sheet")
_NOT_SETTINGS = ("name", "read_options", "found_as")
_AS_THE_FOLDERS: tuple[str, ...] = ("adjustment_bands", "standard_population")
_WITHOUT_OPTIONS = ("duration", "status", "censored", IGNORE)
_ONLY_FOR_PLANS = ("admissions", "since", "until", "outside_enrolment")
_NOT_FOR_PLANS = """healthy_state death_state unknown_states weights c weight_coefficients weight_unit
prevalences transitions method exact_deaths""".split()  # noqa: SIM905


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


def _text(key: str, value: object, *, strip: bool = True) -> str:
    if not isinstance(value, str | int | float | datetime.date):
        raise UsageError(f"{key} is {value!r}. Give one value.")
    return str(value).strip() if strip else str(value)


def _texts(key: str, value: object) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else _text(key, value).split(",")
    return tuple(dict.fromkeys(text for item in items if (text := _text(key, item))))


def _chosen(key: str, value: object, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if str(value).lower() in (choice, choice.removesuffix("s")):
            return choice
    raise UsageError(f"{key} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def _choice(*choices: str) -> BeforeValidator:
    return parsed_by(partial(_chosen, choices=choices))


def _date(key: str, value: object) -> str:
    try:
        return datetime.date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise UsageError(f"{key} is {value!r}. Write a date, as in {key} = 2020-12-31.") from None


def _names_of(what: str, known: list[str]) -> BeforeValidator:
    def parse(key: str, value: object) -> dict[str, tuple[str, ...]]:
        if not isinstance(value, Mapping):
            raise UsageError(f'{key} is {value!r}. Write a table, as in {key} = {{ {known[0]} = "..." }}.')
        for name in value:
            require_known(what, name, known)
        return {
            name: _texts(key, names if isinstance(names, list | tuple) else [names])
            for name, names in value.items()
            if names is not None
        }

    return parsed_by(parse)


def _weights(key: str, value: object) -> str | dict[str, float]:
    if isinstance(value, str) and "=" not in value:
        return _chosen(key, value.replace("_", "-"), ("recovery", "recovery-survival"))
    weights = numbers_by_label(key, value)
    if over := [state for state, weight in weights.items() if weight > 1]:
        raise UsageError(f"the weight of {over[0]!r} is {weights[over[0]]:g}. A weight must lie in 0-1.")
    return weights


def _coefficients(key: str, value: object) -> tuple[float, ...]:
    """a, b and c, in that order or by name. One that is not named is 0."""
    try:
        items: Any = value.split(",") if isinstance(value, str) else value
        if isinstance(value, str) and "=" in value:
            named = {name.strip(): number for name, number in (item.split("=") for item in items)}
            items = named if len(named) == len(items) else ()
        if isinstance(items, Mapping):
            items = [items.get(name, 0) for name in "abc"] if items and set(items) <= set("abc") else ()
        numbers = tuple(map(float, items))
        if len(numbers) == 3 and all(map(math.isfinite, numbers)):
            return numbers
    except (TypeError, ValueError):
        pass
    raise UsageError(
        f"{key} is {value!r}. Give the three numbers in a + b x recovery + c x death, as in 0.5,0.5,-0.5."
    )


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


def _age_groups(key: str, value: object) -> tuple[str, ...]:
    return tuple(AgeGroup.parse(label).label for label in _texts(key, value))


_Text = Annotated[str | None, parsed_by(_text)]
_Texts = Annotated[tuple[str, ...], parsed_by(_texts)]
_Date = Annotated[str | None, parsed_by(_date)]
_Names = Mapping[str, tuple[str, ...]]
_TRUE_OR_FALSE = Field(strict=True, description="Write true or false.")


class CohortSpec(SettingsTable, frozen=True):
    file: _Text = None
    kind: Annotated[str | None, _choice(*KINDS)] = None
    persons: _Text = None
    admissions: _Text = None
    columns: Annotated[_Names, _names_of("column", [*ALIASES, IGNORE])] = Field(default={})
    by: _Texts = ()
    unit: Annotated[str | None, _choice(*UNITS)] = None
    year: StrictInt | None = Field(
        default=None, ge=1000, le=9999, description="Write a calendar year, as in year = 2020."
    )
    end_included: Annotated[bool | None, _TRUE_OR_FALSE] = None
    age_groups: Annotated[tuple[str, ...] | None, parsed_by(_age_groups)] = None
    # None for the folder's own. They are checked as the folder's are, by `make_spec`.
    adjustment_bands: tuple[str, ...] | None = None
    standard_population: Mapping[str, float] | None = None
    sex_codes: Annotated[_Names, _names_of("sex code", ["male", "female"])] = Field(default={})
    healthy_state: _Text = None
    death_state: _Text = None
    unknown_states: _Texts = ()
    weights: Annotated[str | Mapping[str, float], parsed_by(_weights)] = "recovery"
    c: StrictFloat | None = Field(default=None, ge=0, lt=math.inf, description="Give a number of 0 or more.")
    weight_coefficients: Annotated[tuple[float, float, float] | None, parsed_by(_coefficients)] = None
    weight_unit: Annotated[str, _choice(*UNITS)] = "days"
    prevalences: Annotated[Mapping[str, float] | None, parsed_by(_prevalences)] = None
    transitions: Annotated[tuple[str, ...], parsed_by(_transitions)] = ()
    method: Annotated[str | None, _choice("counts", "likelihood")] = None
    exact_deaths: Annotated[bool, _TRUE_OR_FALSE] = True
    since: _Date = None
    until: _Date = None
    outside_enrolment: Annotated[str, _choice("refuse", "drop")] = "refuse"

    # The fields from here on are not set by name; see `_NOT_SETTINGS`.
    # None for a file given on the command line, whose settings are options.
    name: str | None = None
    read_options: Mapping[str, Any] = Field(default={})
    # For a cohort that was found without settings, the lines that would name its files.
    found_as: tuple[str, ...] = ()

    def adjustment(self, folder: Settings) -> tuple[tuple[str, ...], Mapping[str, float]]:
        """The bands and standard of age adjustment. The folder's bands do not cut the cohort's standard."""
        if self.standard_population is not None:
            return self.adjustment_bands or (), self.standard_population
        bands = folder.adjustment_bands if self.adjustment_bands is None else self.adjustment_bands
        require_whole_bands("adjustment_bands", bands, folder.standard_population)
        return bands, folder.standard_population

    def setting(self, key: str, example: object) -> str:
        """How this user would give a setting, for messages."""
        if self.name is None:
            if isinstance(example, str) and " " in example:
                example = f'"{example}"'
            if (role := key.removeprefix("columns.")) in _WITHOUT_OPTIONS:
                return f"--column {role}={example}"
            return f"--{key.removeprefix('columns.').replace('_', '-')} {example}"
        value = json.dumps(example, ensure_ascii=False)
        advice = f"{key} = {value} under [cohorts.{self.name}] in healthindex.toml"
        return f"{advice}, with {' and '.join(self.found_as)}" if self.found_as else advice


def spec_from_settings(name: str, given: Mapping[str, Any]) -> CohortSpec:
    try:
        if name.lower() in RESERVED_NAMES:
            raise UsageError(
                f"{name.lower()} is the name of a source that healthindex reads itself "
                f"({', '.join(RESERVED_NAMES)}). Rename the cohort, as in [cohorts.{name}_cohort]."
            )
        if not re.fullmatch(r"\w[\w-]{0,99}", name):
            raise UsageError("name a cohort with letters, digits, _ and -.")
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
    known = [key for key in CohortSpec.model_fields if key not in _NOT_SETTINGS]
    for key in given:
        if key in ALIASES and key not in known:
            raise UsageError(f'a column is named among the columns, as in columns.{key} = "{given[key]}".')
        require_known("setting", key, [*known, *READ_OPTIONS])
    read_options = {key: _text(key, given.pop(key), strip=False) for key in READ_OPTIONS if key in given}
    if "admissions" in given:
        given.setdefault("kind", "enrolment")
    adjustment = {key: given[key] for key in _AS_THE_FOLDERS if key in given}
    given |= Settings.read(adjustment).model_dump(include=set(adjustment))
    spec = CohortSpec.read({**given, "name": name, "read_options": read_options})
    is_plan = spec.kind == "enrolment"
    if misplaced := [key for key in (_NOT_FOR_PLANS if is_plan else _ONLY_FOR_PLANS) if key in given]:
        verb = "does not apply" if is_plan else "applies only"
        raise UsageError(f"{misplaced[0]} {verb} to a health plan's enrolment and admissions.")
    if spec.c is not None and spec.weights != "recovery":
        raise UsageError("c scales the recovery weights only. Leave out c, or the other weights.")
    if spec.weight_coefficients and (spec.c is not None or "weights" in given):
        raise UsageError("the weight coefficients are a rule of their own. Leave out weights and c, or them.")
    if is_plan:
        # Every plan gets its rates in any case, and unlike a `by` column it may change.
        return spec.model_copy(update={"by": tuple(column for column in spec.by if column.lower() != "plan")})
    return spec
