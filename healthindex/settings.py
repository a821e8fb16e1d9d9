"""The optional `healthindex.toml` in a data folder. A setting is one field of a `SettingsTable`."""

import difflib
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, StrictInt, ValidationError

from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.schemas.dimensions import SUBGROUPS

SETTINGS_FILE = "healthindex.toml"
LIFE_TABLE_SOURCES = ("auto", "published", "published_nchs", "published_hmd", "published_ssa", "deaths")


class SettingsTable(BaseModel, frozen=True, extra="forbid", defer_build=True):
    """A table of settings. A field's `description` tells the user how to mend a value of the wrong type."""

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """Check a user's values. Raises UsageError, which names the first wrong setting."""
        for key in given:
            require_known("setting", key, cls.model_fields)
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            fault = error.errors()[0]
            if isinstance(own := fault.get("ctx", {}).get("error"), UsageError):
                raise own from None
            key = str(fault["loc"][0])
            advice = cls.model_fields[key].description or f"{fault['msg']}."
            found = f"is {given[key]!r}" if key in given else "is missing"
            raise UsageError(f"{key} {found}. {advice}") from None


def require_known(what: str, key: str, known: Collection[str]) -> None:
    if key not in known:
        guess = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(str(key), known, 1))
        raise UsageError(f"unknown {what} {key!r}.{guess} The {what}s are: {', '.join(known)}.")


def parsed_by(parse: Callable[[str, Any], Any]) -> BeforeValidator:
    """Read a field with `parse(name, value)`, which raises UsageError in its own words."""
    return BeforeValidator(lambda value, info: parse(info.field_name, value))


def _one_of(choices: Collection[str]) -> BeforeValidator:
    def parse(key: str, value: object) -> object:
        if value not in tuple(choices):
            raise UsageError(f"{key} cannot be {value!r}. Choose from: {', '.join(choices)}.")
        return value

    return parsed_by(parse)


def _with_all_ages(labels: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(AgeGroup.parse(label).label for label in ("all", *labels))


_DISTINCT = AfterValidator(lambda items: tuple(dict.fromkeys(items)))


class Settings(SettingsTable, frozen=True):
    years: Annotated[tuple[StrictInt, ...], _DISTINCT] = Field(
        default=(), description="Write a list, as in years = [2016, 2017]."
    )
    age_groups: Annotated[tuple[str, ...], AfterValidator(_with_all_ages), _DISTINCT] = Field(
        default=("all", "0-17", "18-44", "45-64", "65+", "18+"),
        description='Write a list, as in age_groups = ["all", "18-64", "65+"].',
    )
    subgroups: Annotated[tuple[Annotated[str, _one_of(SUBGROUPS)], ...], _DISTINCT] = Field(
        default=tuple(name for name, each in SUBGROUPS.items() if each.stored_by_default),
        description='Write a list, as in subgroups = ["region"].',
    )
    life_table_source: Annotated[str, _one_of(LIFE_TABLE_SOURCES)] = "auto"
    pool_years: StrictInt = Field(
        default=1,
        ge=1,
        le=15,
        description="Give the number of years of deaths to pool, as in pool_years = 5.",
    )
    institutions: str | None = Field(
        default=None, description='It names a file, as in institutions = "institutions.csv".'
    )
    cohorts: dict[str, dict[str, Any]] = Field(
        default={}, description="Each cohort is a table of its own, headed [cohorts.NAME]."
    )


def load_settings(data_dir: Path) -> Settings:
    """The folder's settings, or the defaults where it has none."""
    path = data_dir / SETTINGS_FILE
    if not path.is_file():
        return Settings()
    try:
        raw = path.read_bytes()
        given = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        return Settings.read(given)
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError, UsageError) as error:
        raise UsageError(f"{path}: {error}") from None
