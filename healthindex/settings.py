"""The optional `healthindex.toml` in a data folder. A setting is one field of a `SettingsTable`."""

import difflib
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    StrictInt,
    ValidationError,
    model_validator,
)

from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.schemas.dimensions import SUBGROUPS

SETTINGS_FILE = "healthindex.toml"
LIFE_TABLE_SOURCES = (
    "auto",
    "published",
    "published_nchs",
    "published_hmd",
    "published_usmdb",
    "published_ssa",
    "deaths",
)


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


def consecutive_bands(name: str, labels: Iterable[str]) -> list[AgeGroup]:
    """Bands for age adjustment, youngest first. `name` is the setting or option that gave them."""
    try:
        bands = sorted(map(AgeGroup.parse, labels))
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from None
    if len(bands) == 1:
        raise UsageError(f"{name} has one band, {bands[0].label}. Age adjustment needs two or more.")
    for younger, older in pairwise(bands):
        if younger.end != older.start:
            fault = "overlap" if younger.end > older.start else "leave a gap"
            raise UsageError(
                f"{name}: {younger.label} and {older.label} {fault}. "
                "Start each band at the age after the one before, as in 18-44, 45-64, 65+."
            )
    return bands


def _adjustment_bands(labels: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(band.label for band in consecutive_bands("adjustment_bands", labels))


def _standard_population(counts: dict[str, float]) -> dict[str, float]:
    bands = consecutive_bands("standard_population", counts)
    by_band = {AgeGroup.parse(label): count for label, count in counts.items()}
    return {band.label: by_band[band] for band in bands}


def require_whole_bands(name: str, labels: Iterable[str], standard: Iterable[str]) -> None:
    """Refuse a band whose share a user's standard does not give."""
    given = list(map(AgeGroup.parse, standard))
    edges = {edge for band in given for edge in (band.start, band.end)}
    for band in map(AgeGroup.parse, labels):
        if given and not {band.start, band.end} <= edges:
            raise UsageError(
                f"{name} has {band.label}, which is not made of whole bands of the standard "
                f"({', '.join(each.label for each in given)}). Change the bands, or leave them out to use "
                "the standard's own."
            )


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
    # Empty for the bands of `standard_population`, and without one for each source's own.
    adjustment_bands: Annotated[tuple[str, ...], AfterValidator(_adjustment_bands)] = Field(
        default=(), description='Write a list, as in adjustment_bands = ["0-17", "18-44", "45-64", "65+"].'
    )
    # Empty for the 2000 US standard.
    standard_population: Annotated[
        dict[str, Annotated[float, Field(gt=0, strict=True, allow_inf_nan=False)]],
        AfterValidator(_standard_population),
    ] = Field(
        default={},
        description='Under [standard_population], give each age band a count above 0, as in "18-44" = 5000.',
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

    surveys: dict[str, dict[str, Any]] = Field(
        default={}, description="Each survey is a table of its own, headed [surveys.NAME]."
    )

    @model_validator(mode="after")
    def _bands_fit_the_standard(self) -> Self:
        require_whole_bands("adjustment_bands", self.adjustment_bands, self.standard_population)
        return self


def load_settings(data_dir: Path) -> Settings:
    """The folder's settings, or the defaults where it has none."""
    path = data_dir / SETTINGS_FILE
    if not path.is_file():
        return Settings()
    try:
        return Settings.read(_parsed(path.read_bytes()))
    except (OSError, tomllib.TOMLDecodeError, UsageError) as error:
        raise UsageError(f"{path}: {error}") from None


def _parsed(raw: bytes) -> dict[str, Any]:
    """Another encoding is harmless in a comment. In a name it would have to be guessed."""
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(raw.decode(encoding))
    except UnicodeDecodeError:
        text = raw.decode(encoding, errors="replace")
    with suppress(tomllib.TOMLDecodeError):
        if "\ufffd" not in repr(given := tomllib.loads(text)):
            return given
    raise UsageError("some of its letters cannot be read. Open it in an editor and save it as UTF-8.")
