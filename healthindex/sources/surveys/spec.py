"""A `[surveys.NAME]` table of the settings, checked before any file is read."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.schemas.dimensions import SEX, SUBGROUPS
from healthindex.schemas.persons import CONDITIONS, ILLNESS_DAYS, SURVEY_PERSONS
from healthindex.settings import SETTINGS_FILE, Settings, SettingsTable
from healthindex.sources.registry import SOURCES
from healthindex.sources.surveys.answers import ITEM_NAMES
from healthindex.tables.options import ReadOptions
from healthindex.tables.roles import IGNORE
from healthindex.tables.values import name_key

FIRST_YEAR, LAST_YEAR = 1900, 2100
PERSON_ID = "person_id"
# What can give Chiang's index, best first, with the recall period that its stored column has.
DAYS_OF_ILLNESS = {
    ILLNESS_DAYS: None,
    "restricted_days_2wk": 14,
    "activity_limitation_days": 30,
    "bed_days": 365,
}
# Further columns of `survey_persons`, which are taken as that table defines them.
OTHER_ANSWERS = (
    *("physically_unhealthy_days", "mentally_unhealthy_days", "unhealthy_days", "disability"),
    *("hospitalized", "hospital_stays", "hospital_nights", "doctor_visits_2wk", "work_loss_days"),
)
_ALIASES = {
    **ITEM_NAMES,
    **{name: (name,) for name in (*SUBGROUPS, *CONDITIONS, *DAYS_OF_ILLNESS, *OTHER_ANSWERS, IGNORE)},
    SEX.name: SEX.column_names,
    PERSON_ID: (PERSON_ID, "id"),
    ILLNESS_DAYS: (ILLNESS_DAYS, "days_of_illness", "days_ill", "ill_days", "sick_days", "restricted_days"),
}
_ROLE_OF = {name_key(alias): role for role, aliases in _ALIASES.items() for alias in aliases}
# Names that results and commands already give a meaning to.
_RESERVED = {
    *SURVEY_PERSONS.column_names,
    *("all", "none", "male", "age_group", "condition", "condition_count", "halex_state", "in_domain"),
    *("indicator", "estimate", "se", "ci_low", "ci_high", "n", "df", "se_survey", "subgroup", "synthetic"),
    *("group", "reference", "quantity", "p_value"),
}
# Settings of the survey that are as natural under its columns.
_ALSO_UNDER_COLUMNS = (
    *("year", "place", "weight", "stratum", "psu", "replicate_weights", "subgroups", "conditions"),
    "recall_days",
)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _by_name(value: object) -> object:
    """A list names columns, or keys under `columns`, that keep their names."""
    value = _as_list(value)
    return {str(name): name for name in value} if isinstance(value, list) else value


_Named = Annotated[dict[str, str], BeforeValidator(_by_name)]
_Codes = Annotated[list[str | StrictInt], BeforeValidator(_as_list)]
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class SurveySpec(SettingsTable, frozen=True):
    file: str = Field(description='Name the file in the data folder, as in file = "survey.csv".')
    year: StrictInt | str = Field(description='Give a year or a column, as in year = 2016 or year = "wave".')
    place: str | None = Field(default=None, description='Give a name or a column, as in place = "RI".')
    weight: str = Field(description='Name the column of weights, as in weight = "wt".')
    stratum: str | None = Field(default=None, description="Name one column.")
    psu: str | None = Field(default=None, description="Name one column.")
    replicate_weights: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = Field(
        default=(), description='Give a pattern or a list of columns, as in replicate_weights = "rw*".'
    )
    replicate_method: str | None = Field(default=None, description='Give a word, such as "brr".')
    replicate_rho: _Number | None = Field(default=None, description="Give a number, such as 0.5.")
    replicate_scale: _Number | None = Field(default=None, description="Give a number, such as 0.05.")
    columns: dict[str, str | list[str]] = Field(
        default={}, description='Give each its column, as in perceived_health = "q1".'
    )
    subgroups: _Named = Field(default={}, description='List columns, as in subgroups = ["district"].')
    conditions: _Named = Field(default={}, description='List columns, as in conditions = ["migraine"].')
    order: dict[str, _Codes] = Field(
        default={},
        description='List a subgroup\'s levels, lowest first, as in order = {income = ["low", "high"]}.',
    )
    recall_days: _Number | None = Field(
        default=None, ge=1, le=366, description="Give the days that the question covers, from 1 to 366."
    )
    unknown_codes: dict[str, _Codes] = Field(
        default={}, description="Give the codes of each, as in unknown_codes = {illness_days = [77, 99]}."
    )
    ages: str | None = Field(default=None, description='Say who was sampled, as in ages = "18+".')
    top_coded_age: StrictInt | None = Field(
        default=None, ge=1, le=120, description="Give an age, such as 80."
    )
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | StrictInt | None = None

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(self.encoding, self.separator, self.decimal, sheet=self.sheet)

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if isinstance(self.year, int) and not FIRST_YEAR <= self.year <= LAST_YEAR:
            raise UsageError(f"year is {self.year}. Give all four digits, from {FIRST_YEAR} to {LAST_YEAR}.")
        if self.place is not None and not self.place.strip():
            raise UsageError("place is empty. Give a name or a column, or leave it out for the whole US.")
        for name, column in self.columns.items():
            if name != IGNORE and not isinstance(column, str):
                raise UsageError(f"{name} takes the name of one column, not {column!r}.")
        if self.recall_days and self.columns.keys().isdisjoint(DAYS_OF_ILLNESS):
            raise UsageError(f'recall_days needs its column. Add {ILLNESS_DAYS} = "NAME" under columns.')
        if self.ages is not None:
            try:
                AgeGroup.parse(self.ages)
            except UsageError as error:
                raise UsageError(f"ages: {error}") from None
        self._check_design()
        _ = self.read_options
        return self

    def _check_design(self) -> None:
        if not self.replicate_weights:
            given = [
                name for name, value in self if name.startswith("replicate_") and value not in (None, ())
            ]
            if given:
                raise UsageError(f'{given[0]} needs the columns too, as in replicate_weights = "rw*".')
            return
        from healthindex.estimators.replicates import replicate_scale

        if self.stratum or self.psu:
            raise UsageError(
                f"give {'psu' if self.psu else 'stratum'} or replicate_weights, not both: replicate weights "
                "already hold the strata and PSUs."
            )
        replicate_scale(2, self.replicate_method, self.replicate_rho, self.replicate_scale)


def survey_specs(settings: Settings) -> dict[str, SurveySpec]:
    """Raises UsageError, which names the survey and its first wrong setting."""
    specs = {}
    for name, given in settings.surveys.items():
        try:
            _check_name(name, settings)
            specs[name] = _sorted_out(SurveySpec.read(_tidied(given)))
        except UsageError as error:
            raise UsageError(f"{SETTINGS_FILE}, [surveys.{name}]: {error}") from None
    return specs


def _check_name(name: str, settings: Settings) -> None:
    if not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise UsageError("name a survey with letters, digits, _ and -.")
    taken = [*SOURCES, "cohort", *settings.cohorts]
    if name.lower() in map(str.lower, taken):
        raise UsageError(
            f"{name} is already the name of a dataset ({', '.join(taken)}). "
            f"Rename the survey, as in [surveys.my_{name}]."
        )


def _tidied(given: Mapping[str, Any]) -> dict[str, Any]:
    """With each setting in its own place, and each key under `columns` by its usual name."""
    tidy = dict(given)
    if isinstance(columns := given.get("columns"), dict):
        tidy["columns"] = {}
        for key, value in columns.items():
            table, name = (tidy, key) if key in _ALSO_UNDER_COLUMNS else (tidy["columns"], _usual(key))
            if table.setdefault(name, value) != value:
                raise UsageError(f"{name} is given twice, as {table[name]!r} and as {value!r}. Give one.")
            if key in SurveySpec.model_fields and key not in _ALSO_UNDER_COLUMNS:
                raise UsageError(f"{key} is a setting of the survey. Move it above the columns.")
    if isinstance(year := tidy.get("year"), str) and year.isascii() and year.isdigit():
        tidy["year"] = int(year)
    if isinstance(method := tidy.get("replicate_method"), str):
        tidy["replicate_method"] = method.lower()
    return tidy


def _usual(key: str) -> str:
    return _ROLE_OF.get(name_key(key)) or re.sub(r"\W+", "_", key.strip().lower())


def _sorted_out(spec: SurveySpec) -> SurveySpec:
    """A further key under `columns` is a subgroup, unless it is a known or a listed condition."""
    columns = dict(spec.columns)
    groups: dict[str, dict[str, str]] = {"subgroups": {}, "conditions": {}}
    for kind, usual in (("subgroups", SUBGROUPS), ("conditions", CONDITIONS)):
        for key, column in getattr(spec, kind).items():
            name = _usual(key)
            if name == SEX.name and kind == "subgroups":
                continue  # Every result is by sex already.
            if name not in usual and (name in _RESERVED or name in _ALIASES):
                raise UsageError(
                    f"{kind} has {key!r}, a name with a meaning of its own. "
                    f'Give it another, as in {kind} = {{my_{name} = "{column}"}}.'
                )
            if (listed := columns.pop(name, column)) != column != key:
                raise UsageError(f"{name} is given twice, as {listed!r} and as {column!r}. Give one.")
            groups[kind][name] = str(listed)
    for name in [name for name in columns if name not in _ALIASES or name in (*SUBGROUPS, *CONDITIONS)]:
        _refuse_likely_slip(name, str(columns[name]))
        groups["conditions" if name in CONDITIONS else "subgroups"][name] = str(columns[name])
    for name in (*groups["subgroups"], *groups["conditions"]):
        if not re.fullmatch(r"[a-z_][a-z0-9_]*", name):
            raise UsageError(
                f"{name!r} cannot be used in a formula. Start with a letter; use a-z, 0-9 and _."
            )
        if name in groups["subgroups"] and name in groups["conditions"]:
            raise UsageError(f"{name} is both a subgroup and a condition. Take it out of one.")
    codes = {_usual(key): value for key, value in spec.unknown_codes.items()}
    order = {_usual(key): value for key, value in spec.order.items()}
    if stray := [name for name in order if name not in groups["subgroups"]]:
        raise UsageError(f'order has {stray[0]}, which is no subgroup. Add subgroups = ["{stray[0]}"].')
    return spec.model_copy(update={"columns": columns, "unknown_codes": codes, "order": order, **groups})


def _refuse_likely_slip(name: str, column: str) -> None:
    """A misspelt item would pass for a subgroup, and HALex would be scored without it."""
    if name in _ALIASES:
        return
    if name in _RESERVED:
        raise UsageError(f"{name} under columns has a meaning of its own. Give it another name: my_{name}.")
    meant = {alias: role for alias, role in _ROLE_OF.items() if role not in SUBGROUPS}
    meant |= {name_key(setting): setting for setting in SurveySpec.model_fields}
    for near in get_close_matches(name_key(name), meant, 1, 0.87):
        raise UsageError(
            f"unknown item {name!r} under columns. Did you mean {meant[near]}? "
            f'If it is a subgroup of your own, write subgroups = {{{name} = "{column}"}}.'
        )
