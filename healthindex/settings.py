"""The optional `healthindex.toml` in a data folder."""

import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.schemas.dimensions import SUBGROUPS

SETTINGS_FILE = "healthindex.toml"
LIFE_TABLE_SOURCES = ("auto", "published", "published_nchs", "published_hmd", "published_ssa", "deaths")


@dataclass(frozen=True)
class Settings:
    years: tuple[int, ...] = ()
    age_groups: tuple[str, ...] = ("all", "0-17", "18-44", "45-64", "65+", "18+")
    subgroups: tuple[str, ...] = tuple(name for name, each in SUBGROUPS.items() if each.stored_by_default)
    life_table_source: str = "auto"
    institutions: str | None = None
    cohorts: dict[str, dict[str, Any]] = field(default_factory=dict)


def load_settings(data_dir: Path) -> Settings:
    """The folder's settings, or the defaults where it has none."""
    path = data_dir / SETTINGS_FILE
    if not path.is_file():
        return Settings()
    try:
        raw = path.read_bytes()
        given = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        return _checked(given)
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError, UsageError) as error:
        raise UsageError(f"{path}: {error}") from None


def _checked(given: dict[str, Any]) -> Settings:
    known = [setting.name for setting in fields(Settings)]
    if unknown := sorted(set(given) - set(known)):
        raise UsageError(f"unknown setting {unknown[0]!r}. The settings are: {', '.join(known)}.")
    for name, kind, example in (
        ("years", int, "[2016, 2017]"),
        ("age_groups", str, '["all", "18-64", "65+"]'),
        ("subgroups", str, '["region"]'),
    ):
        if name in given:
            if not isinstance(given[name], list) or any(type(item) is not kind for item in given[name]):
                raise UsageError(f"{name} is {given[name]!r}. Write a list, as in {name} = {example}.")
            given[name] = tuple(dict.fromkeys(given[name]))
    if "age_groups" in given:
        labels = [AgeGroup.parse(label).label for label in ("all", *given["age_groups"])]
        given["age_groups"] = tuple(dict.fromkeys(labels))
    settings = Settings(**given)
    for subgroup in settings.subgroups:
        _require_choice("subgroups", subgroup, tuple(SUBGROUPS))
    _require_choice("life_table_source", settings.life_table_source, LIFE_TABLE_SOURCES)
    if not isinstance(settings.institutions, str | None):
        raise UsageError('institutions names a file, as in institutions = "institutions.csv".')
    cohorts = settings.cohorts
    if not isinstance(cohorts, dict) or not all(isinstance(cohort, dict) for cohort in cohorts.values()):
        raise UsageError("each cohort is a table of its own, headed [cohorts.NAME].")
    return settings


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise UsageError(f"{name} cannot be {value!r}. Choose from: {', '.join(choices)}.")
