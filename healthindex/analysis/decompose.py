"""Why an expectancy differs between two years, sexes, race groups or places."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from scipy.linalg import block_diag

from healthindex.analysis.named_places import deciding_place, listed_places, stored_places_of
from healthindex.analysis.stored_persons import marked_if_synthetic
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.findings import name_list, warn
from healthindex.indicators.catalogue import INDICATORS
from healthindex.indicators.decomposition import decompose_bands, require_comparable, survey_covariance
from healthindex.indicators.expectancies import LIFE_EXPECTANCY
from healthindex.indicators.health_measures import HEALTH_MEASURES, RACE, HealthMeasure
from healthindex.indicators.pooling import UNMATCHED_PSUS, years_that_share_psus
from healthindex.schemas.dimensions import ALL, SEX, Dimension
from healthindex.schemas.indicator_names import did_you_mean
from healthindex.schemas.places import NATION, place_name
from healthindex.sources.registry import SURVEYS, VITAL_DATASET
from healthindex.warehouse.choosing import resolve
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.reading import read_frame
from healthindex.warehouse.stored_dependence import StoredDependence
from healthindex.warehouse.stored_frames import design_periods

_MEASURES: dict[str, HealthMeasure | None] = {
    LIFE_EXPECTANCY.name: None,
    **{
        one.name: measure
        for measure in HEALTH_MEASURES
        for one in (measure.indicator, measure.with_institutions)
    },
}
_Given = int | str | Sequence[int | str]


class _Side(NamedTuple):
    """One of the two expectancies that are compared."""

    year: int
    sex: str
    race: str
    place: str

    @property
    def label(self) -> str:
        whose = [self.race] * (self.race != ALL) + [self.place] * (self.place != NATION)
        return "/".join([str(self.year), self.sex, *whose])

    @property
    def people(self) -> str:
        group = "" if self.race == ALL else f", group {self.race}"
        return f"sex {self.sex}{group}" + ("" if self.place == NATION else f", {place_name(self.place)}")


def decompose_expectancy(
    indicator: str,
    year: _Given,
    sex: str | Sequence[str] | None,
    race: str | Sequence[str] | None,
    place: str | Sequence[str] | None,
    dataset: str | None,
    age: int | None,
    warehouse: str | Path,
) -> pd.DataFrame:
    """One row an age band, then their sum. `healthindex.decompose` describes the arguments."""
    indicator, named = indicator.strip().lower(), listed_places(place)
    if indicator not in _MEASURES:
        guess = did_you_mean(indicator, _MEASURES)
        raise UsageError(f"{indicator!r} cannot be decomposed.{guess} Choose from: {', '.join(_MEASURES)}.")
    deciding = deciding_place(named) or next(iter(named), None)
    dataset, only = resolve(warehouse, dataset, deciding, indicator, among_others=len(named) > 1)
    places = stored_places_of(warehouse, dataset, indicator, named) if named[1:] else [only]
    sides = _sides(year, sex, race, places)
    first, second = bands = [_bands(warehouse, indicator, dataset, side) for side in sides]
    require_comparable(first, second)
    measure = _MEASURES[indicator]
    covariance = _covariance(warehouse, dataset, measure, sides, bands) if measure else None
    parts = decompose_bands(first, second, age=age, covariance=covariance)
    at_age = AgeGroup.parse(parts["age_group"].iloc[0]).start
    _warn_of_flags(warehouse, indicator, dataset, sides, at_age)
    parts.insert(0, "age", at_age)
    parts.insert(0, "comparison", f"{sides[1].label} - {sides[0].label}")
    parts.insert(0, "indicator", indicator)
    return marked_if_synthetic(parts, warehouse)


def _listed(given: _Given, separators: str = ",") -> list[str]:
    text = (
        str(given) if isinstance(given, str) or not isinstance(given, Sequence) else ",".join(map(str, given))
    )
    for separator in separators:
        text = text.replace(separator, " ")
    return text.lower().split()


def _levels(given: _Given, dimension: Dimension, option: str) -> list[str]:
    levels = [ALL if word == ALL else dimension.level_of(word) or word for word in _listed(given)]
    if wrong := [level for level in levels if level not in (ALL, *dimension.names)]:
        raise UsageError(
            f"{option} cannot be {wrong[0]!r}. Choose from: {', '.join((ALL, *dimension.names))}."
        )
    if len(levels) == 2 and ALL in levels:
        one, other = dimension.names[:2]
        raise UsageError(f"Compare {one} with {other}: all holds both, so it is no side of its own.")
    return levels


def _sides(year: _Given, sex: _Given | None, race: _Given | None, places: list[str]) -> list[_Side]:
    years, races = _listed(year, ",-"), _levels(race or ALL, RACE, "--race-ethnicity")
    if wrong := [text for text in years if not (text.isascii() and text.isdigit() and len(text) == 4)]:
        raise UsageError(f"{wrong[0]!r} is not a year. Write --year 2016,2017.")
    nothing_else = len(years) == len(races) == len(places) == 1
    sexes = _levels(sex or (SEX.names if nothing_else else ALL), SEX, "--sex")
    sides = list(map(_Side._make, product(map(int, years), sexes, races, places)))
    if len(sides) != 2 or sides[0] == sides[1]:
        raise UsageError(
            "Give two years (--year 2016,2017), two sexes, two race groups or two places, and one of each of "
            "the others."
        )
    return sides


def _bands(warehouse: str | Path, indicator: str, dataset: str, side: _Side) -> pd.DataFrame:
    sql = "FROM place_expectancy_bands WHERE dataset IN ? AND (sex, subgroup, place) = (?, ?, ?)"
    stored = read_frame(warehouse, sql, [[dataset, VITAL_DATASET], *side[1:]])
    own = stored[stored["indicator"] == indicator]
    if side.year not in own["year"].to_numpy():
        needs = INDICATORS[indicator].inputs + ("" if side.race == ALL else " of that group")
        others = ", ".join(stored.loc[stored["year"] == side.year, "indicator"].unique())
        raise EstimationError(
            f"{warehouse} has no {indicator} for {side.year}, {side.people}. For them it has "
            f"{name_list(set(own['year'])) or 'no year'}. It needs: {needs}. No comparison crosses a "
            "questionnaire change." + (f" For {side.year} it has: {others}." if others else "")
        )
    return own[own["year"] == side.year]


def _covariance(
    warehouse: str | Path, dataset: str, measure: HealthMeasure, sides: list[_Side], bands: list[pd.DataFrame]
) -> Floats:
    """Both sides are read as one sample where they share PSUs, as a state does with its survey's nation."""
    years, places = sorted({side.year for side in sides}), {side.place for side in sides}
    if NATION in places and dataset in SURVEYS:
        places -= SURVEYS[dataset].nation
    with open_warehouse(warehouse) as connection:
        stored = StoredDependence(connection)
        read, only = stored.sample, min(places) if len(places) == 1 else None
        if (only or stored.joins_places(dataset)) and (
            len(years) == 1 or years_that_share_psus(years, design_periods(connection, dataset))
        ):
            try:
                sample, unmatched = read(dataset, only, *years)
            except EstimationError:
                unmatched = UNMATCHED_PSUS
            if not unmatched:
                return survey_covariance(bands, measure, sample)
            warn(f"{name_list(years)}: {unmatched}.")
        samples = (read(dataset, side.place, side.year)[0] for side in sides)
        return block_diag(
            *(survey_covariance([own], measure, one) for own, one in zip(bands, samples, strict=True))
        )


def _warn_of_flags(warehouse: str | Path, indicator: str, dataset: str, sides: list[_Side], age: int) -> None:
    """The two sides share one source of life table, so a caveat about mixed sources does not apply."""
    sql = """SELECT flag FROM place_indices
        WHERE dataset IN ? AND (indicator, year, sex, subgroup, place) = (?, ?, ?, ?, ?)
        AND try_cast(age_group AS INTEGER) <= ? ORDER BY try_cast(age_group AS INTEGER) DESC LIMIT 1"""
    for side in sides:
        for flag in read_frame(warehouse, sql, [[dataset, VITAL_DATASET], indicator, *side, age])[
            "flag"
        ].dropna():
            if reasons := [reason for reason in flag.split("; ") if "source" not in reason]:
                warn(f"{indicator} for {side.year}, {side.people}: {'; '.join(reasons)}.")
