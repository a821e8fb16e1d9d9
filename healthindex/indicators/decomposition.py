"""Why two stored expectancies differ, from their rows in `expectancy_bands`."""

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.decomposition import decomposition_coefficients
from healthindex.estimators.life_table import LifeTable, band_label, band_of, bands_from
from healthindex.estimators.quantity import Z_95
from healthindex.indicators.health_measures import HealthMeasure, health_cells
from healthindex.indicators.sample import Sample, design_of
from healthindex.schemas.comparisons import PARTS


def decomposition_rows(
    first: pd.DataFrame,
    second: pd.DataFrame,
    age: int,
    measure: HealthMeasure | None,
    persons_by_year: list[pd.DataFrame],
) -> pd.DataFrame:
    """`decompose_bands` in the shape of `decompositions`, with errors where every year has persons."""
    require_comparable(first, second)
    covariance = None
    if measure and all(map(len, persons_by_year)):
        # One design for both years, since those of a design period share their PSUs.
        persons = pd.concat(persons_by_year, ignore_index=True)
        covariance = survey_covariance(
            first, second, measure, Sample(persons, design_of(persons, warn=False))
        )
    wide = decompose_bands(first, second, age=age, covariance=covariance)
    parts = []
    for part in PARTS:
        years, se = wide[part], wide.get(f"{part}_se_survey", np.nan)
        # The survey's error says little about the mortality part.
        margin = np.nan if part == "mortality" else Z_95 * se
        numbers = {"estimate": years, "se_survey": se, "ci_low": years - margin, "ci_high": years + margin}
        parts.append(pd.DataFrame({"part": part, "age_group": wide["age_group"], **numbers}))
    return pd.concat(parts, ignore_index=True)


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


def survey_covariance(
    first: pd.DataFrame, second: pd.DataFrame, measure: HealthMeasure, sample: Sample
) -> Floats:
    """The covariance of both sides' mean health: sexes share households, and years may share PSUs."""
    sides = [side.sort_values("age_start") for side in (first, second)]
    cells, count = np.full(len(sample.persons), -1), 0
    for side in sides:
        own = health_cells(sample, side["sex"].iloc[0], side["age_start"].to_numpy(dtype=np.int64))
        counted = (own >= 0) & (sample.numbers("year") == side["year"].iloc[0])
        cells[counted] = own[counted] + count
        count += len(side)
    means = sample.design.means(measure.values(sample), sample.weights_for(measure.column), cells, count)
    # Scaled to the stored errors, which differ where people in institutions were added.
    stored = np.concatenate([side["mean_health_se"].to_numpy(dtype=float) for side in sides])
    scale = np.divide(stored, means.se, out=np.zeros(count), where=means.se > 0)
    return means.covariance() * np.outer(scale, scale)


def _name(side: pd.DataFrame) -> str:
    return f"{side['year'].iloc[0]} ({side['sex'].iloc[0]})"


def require_comparable(first: pd.DataFrame, second: pd.DataFrame) -> None:
    if any(len(side[["year", "indicator", "sex"]].drop_duplicates()) != 1 for side in (first, second)):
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
