"""Why two stored expectancies differ, from their rows in `expectancy_bands`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.decomposition import decomposition_coefficients
from healthindex.estimators.life_table import LifeTable, band_label, band_of, bands_from
from healthindex.estimators.quantity import Z_95
from healthindex.indicators.correlations import Averages, correlations
from healthindex.indicators.health_measures import HealthMeasure, health_cells
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import Rows
from healthindex.schemas.comparisons import PARTS
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import NATION, PLACE


def decomposition_rows(
    first: pd.DataFrame,
    second: pd.DataFrame,
    age: int,
    measure: HealthMeasure | None,
    sample: Sample | None,
) -> Rows:
    """`decompose_bands` in the shape of `decompositions`, with errors given a sample of both sides."""
    require_comparable(first, second)
    covariance = survey_covariance([first, second], measure, sample) if measure and sample else None
    wide = decompose_bands(first, second, age=age, covariance=covariance)
    part = np.repeat(PARTS, len(wide))
    years, se = (
        wide.reindex(columns=[name + suffix for name in PARTS]).to_numpy(dtype=float).ravel("F")
        for suffix in ("", "_se_survey")
    )
    # The survey's error says little about the mortality part.
    margin = np.where(part == "mortality", np.nan, Z_95 * se)
    numbers = {"estimate": years, "se_survey": se, "ci_low": years - margin, "ci_high": years + margin}
    return {"part": part, "age_group": np.tile(wide["age_group"].to_numpy(), len(PARTS)), **numbers}


def decompose_bands(
    first: pd.DataFrame, second: pd.DataFrame, *, age: int | None = None, covariance: Floats | None = None
) -> pd.DataFrame:
    """`second` minus `first` at an exact age, by default the youngest that both have.

    Each side is one year, indicator and sex. The result has a row an age band, then the row `all`.
    With the `covariance` of the two sides' mean health, each part also gets its survey error.
    """
    sides = [side.sort_values("age_start") for side in (first, second)]
    require_comparable(*sides)
    starts = _shared_starts(sides[0], sides[1], age)
    tables, averages = zip(*(_in_bands(side, starts) for side in sides), strict=True)
    shared = decomposition_coefficients(*tables)
    shared["total"] = shared["mortality"] + shared["health"]
    health = np.concatenate([side["mean_health"].to_numpy(dtype=float) for side in sides])
    columns: dict[str, object] = {"age_group": [*map(band_label, bands_from(starts)), "all"]}
    errors = {}
    for part in PARTS:
        halves = zip(np.hsplit(shared[part], 2), averages, strict=True)
        rows = np.hstack([np.einsum("ij,jk->ik", half, average) for half, average in halves])
        rows = np.vstack([rows, rows.sum(axis=0)])
        columns[part] = (rows * health).sum(axis=1)
        if covariance is not None and part != "mortality_by_age_at_death":
            variance = np.einsum("ij,jk,ik->i", rows, covariance, rows)
            errors[f"{part}_se_survey"] = np.sqrt(np.maximum(variance, 0))
    return pd.DataFrame(columns | errors)


def survey_covariance(sides: Sequence[pd.DataFrame], measure: HealthMeasure, sample: Sample) -> Floats:
    """The covariance of the sides' mean health: groups share households, and years may share PSUs."""
    sides, means = [side.sort_values("age_start") for side in sides], []
    for side in sides:
        first, each_band = side.iloc[0], np.eye(len(side))
        starts = side["age_start"].to_numpy(dtype=np.int64)
        band = health_cells(sample, first["sex"], starts, first.get("subgroup", ALL))
        members = sample.of_year_and_place(first["year"], first.get(PLACE.name, NATION))
        means.append(Averages(band, each_band > 0, each_band).among(members))
    found = correlations(sample, measure.values(sample), sample.weights_for(measure.column), means)
    # The stored errors, which differ from the survey's where people in institutions were added.
    se = np.concatenate([side["mean_health_se"].to_numpy(dtype=float) for side in sides])
    return np.nan_to_num(found) * np.outer(se, se)


def _name(side: pd.DataFrame) -> str:
    first = side.iloc[0]
    whose = [first.get(name, usual) for name, usual in (("subgroup", ALL), (PLACE.name, NATION))]
    return (
        f"{first['year']} ({', '.join([first['sex'], *(one for one in whose if one not in (ALL, NATION))])})"
    )


def require_comparable(first: pd.DataFrame, second: pd.DataFrame) -> None:
    if any(
        len(set(side[key].tolist())) != 1 for side in (first, second) for key in ("year", "indicator", "sex")
    ):
        raise EstimationError("Each side of a decomposition is the bands of one year, indicator and sex.")
    remedies = {
        "indicator": "Two indicators cannot be compared.",
        "questionnaire": "The questions changed between them, so a change in health cannot be told from "
        "the change in wording. Choose two years on one side of the break.",
        "life_table_source": "Life tables from two sources differ by tenths of a year, which would pass for "
        'mortality. Add the lacking life table, or set life_table_source = "deaths" in healthindex.toml, '
        "and run again.",
    }
    for column, remedy in remedies.items():
        one, other = (side[column].iloc[0] for side in (first, second))
        if not (pd.isna(one) and pd.isna(other)) and str(one) != str(other):
            raise EstimationError(
                f"Cannot decompose: {column} is {one} in {_name(first)} and {other} in {_name(second)}. "
                + remedy
            )


def _shared_starts(first: pd.DataFrame, second: pd.DataFrame, age: int | None) -> np.ndarray:
    starts = np.intersect1d(*(side["age_start"].to_numpy(dtype=np.int64) for side in (first, second)))
    if len(starts) == 0 or (age is not None and age not in starts):
        ages = ", ".join(map(str, starts)) or "none"
        raise EstimationError(
            f"Cannot decompose at age {age}: the ages at which a band starts in both {_name(first)} and "
            f"{_name(second)} are {ages}."
        )
    return starts[starts >= (age or 0)]


def _in_bands(side: pd.DataFrame, starts: np.ndarray) -> tuple[LifeTable, Floats]:
    """A side's life table in the shared bands, and the weights that average its own bands into those."""
    survivors, years = (side[name].to_numpy(dtype=float) for name in ("survivors", "person_years"))
    own = LifeTable(side["age_start"].to_numpy(dtype=np.int64), survivors, years)
    table = own.regroup(starts)
    member = band_of(own.starts, starts) == np.arange(len(starts))[:, None]
    return table, member * years / table.person_years[:, None]
