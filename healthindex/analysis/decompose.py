"""Why an expectancy differs between two years or two sexes."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from healthindex.analysis.stored_persons import marked_if_synthetic
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.findings import warn
from healthindex.indicators.catalogue import INDICATORS
from healthindex.indicators.decomposition import decompose_bands, require_comparable, survey_covariance
from healthindex.indicators.expectancies import LIFE_EXPECTANCY
from healthindex.indicators.health_measures import HEALTH_MEASURES, HealthMeasure
from healthindex.indicators.sample import Sample
from healthindex.schemas.dimensions import SEXES
from healthindex.warehouse.reading import read_frame, read_persons

_MEASURES: dict[str, HealthMeasure | None] = {
    LIFE_EXPECTANCY.name: None,
    **{
        one.name: measure
        for measure in HEALTH_MEASURES
        for one in (measure.indicator, measure.with_institutions)
    },
}
_DESIGN = ("year", "design_period", "stratum", "psu", "weight", "adult_weight", "child_weight", "age", "sex")

# One of the two expectancies that are compared: its year and sex.
Side = tuple[int, str]


def decompose_expectancy(
    indicator: str,
    year: int | str | Sequence[int | str],
    sex: str | Sequence[str] | None,
    age: int | None,
    warehouse: str | Path,
) -> pd.DataFrame:
    """One row an age band, then their sum. `healthindex.decompose` describes the arguments."""
    indicator = indicator.strip().lower()
    if indicator not in _MEASURES:
        raise UsageError(f"{indicator!r} cannot be decomposed. Choose from: {', '.join(_MEASURES)}.")
    sides = _sides(year, sex)
    first, second = (_bands(warehouse, indicator, side) for side in sides)
    require_comparable(first, second)
    covariance = None
    if measure := _MEASURES[indicator]:
        persons = read_persons(warehouse, [year for year, _ in sides], [*_DESIGN, measure.column])
        covariance = survey_covariance(first, second, measure, Sample(persons))
    parts = decompose_bands(first, second, age=age, covariance=covariance)
    _warn_of_flags(warehouse, indicator, sides)
    earlier, later = (f"{year}/{sex}" for year, sex in sides)
    parts.insert(0, "age", AgeGroup.parse(parts["age_group"].iloc[0]).start)
    parts.insert(0, "comparison", f"{later} - {earlier}")
    parts.insert(0, "indicator", indicator)
    return marked_if_synthetic(parts, warehouse)


def _listed(given: int | str | Sequence[int | str], separators: str = ",") -> list[str]:
    text = (
        str(given) if isinstance(given, str) or not isinstance(given, Sequence) else ",".join(map(str, given))
    )
    for separator in separators:
        text = text.replace(separator, " ")
    return text.lower().split()


def _sides(year: int | str | Sequence[int | str], sex: str | Sequence[str] | None) -> list[Side]:
    years = _listed(year, ",-")
    sexes = _listed(sex or ("all" if len(years) == 2 else "male,female"))
    if wrong := [text for text in years if not (text.isascii() and text.isdigit() and len(text) == 4)]:
        raise UsageError(f"{wrong[0]!r} is not a year. Write --year 2016,2017.")
    if wrong := [text for text in sexes if text not in SEXES]:
        raise UsageError(f"--sex cannot be {wrong[0]!r}. Choose from: {', '.join(SEXES)}.")
    sides = [(int(year), sex) for year in years for sex in sexes]
    if len(sides) != 2 or sides[0] == sides[1]:
        raise UsageError(
            "Give two years and one sex (--year 2016,2017), or one year and two sexes (--year 2017)."
        )
    if len(sexes) == 2 and "all" in sexes:
        raise UsageError("Compare male with female: all holds both, so it is no side of its own.")
    return sides


def _bands(warehouse: str | Path, indicator: str, side: Side) -> pd.DataFrame:
    rows = read_frame(warehouse, "SELECT * FROM expectancy_bands WHERE indicator = ?", [indicator])
    of_sex = rows[rows["sex"] == side[1]]
    if side[0] not in of_sex["year"].to_numpy():
        held = ", ".join(map(str, sorted(set(of_sex["year"])))) or "no year"
        raise EstimationError(
            f"{warehouse} has no {indicator} for {side[0]}, sex {side[1]}. For that sex it has {held}. "
            f"It needs: {INDICATORS[indicator].inputs}. No comparison crosses a questionnaire change."
        )
    return of_sex[of_sex["year"] == side[0]]


def _warn_of_flags(warehouse: str | Path, indicator: str, sides: list[Side]) -> None:
    """The two sides share one source of life table, so a caveat about mixed sources does not apply."""
    sql = """SELECT flag FROM indices WHERE indicator = ? AND year = ? AND sex = ?
        ORDER BY try_cast(age_group AS INTEGER) LIMIT 1"""
    for year, sex in sides:
        for flag in read_frame(warehouse, sql, [indicator, year, sex])["flag"].dropna():
            if reasons := [reason for reason in flag.split("; ") if "source" not in reason]:
                warn(f"{indicator} for {year}, sex {sex}: {'; '.join(reasons)}.")
