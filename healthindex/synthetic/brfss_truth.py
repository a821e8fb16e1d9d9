"""The true value of each indicator in an invented state, summed over its people with no estimator."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats
from healthindex.reference import reference_rows
from healthindex.sources.brfss import BRFSS
from healthindex.sources.vital import VITAL
from healthindex.synthetic import brfss_model as model
from healthindex.synthetic import population
from healthindex.synthetic.brfss_model import AGES, DAYS, State
from healthindex.synthetic.truth import KEY, SEX_ROWS, Row

_AGE_GROUPS = {"18+": (18, 999), "18-44": (18, 45), "45-64": (45, 65), "65+": (65, 999)}
_STANDARD_BANDS = np.array([18, 25, 35, 45, 65])
_SULLIVAN_BANDS = np.arange(20, model.TOP_AGE + 1, 5)
# Healthy years, unhealthy years and the healthy share, by the measure of ill health and its largest value.
_EXPECTANCIES = {
    ("fair_poor_health", 1): (
        "years_in_good_health",
        "years_in_fair_or_poor_health",
        "share_of_life_in_good_health",
    ),
    ("disability", 1): (
        "years_free_of_disability",
        "years_with_disability",
        "share_of_life_free_of_disability",
    ),
    ("unhealthy_days", 30): (
        "years_of_healthy_days",
        "years_of_unhealthy_days",
        "share_of_life_in_healthy_days",
    ),
}


def state_true_values(state: State) -> pd.DataFrame:
    """One row a number, keyed as in `place_indices`, with the value in `truth`."""
    by_race, means = state.adults.sum(axis=(0, 2)), _means_given_health(state.year)
    everyone = by_race.sum(axis=0)
    rows = [*_mean_rows(everyone, means, "all", "all"), *_life_rows(state, everyone, means)]
    for race, people in zip(population.RACES, by_race, strict=True):
        rows += _mean_rows(people, means, "race_ethnicity", race)
    keyed = [(VITAL.name if row[0] == "life_expectancy" else BRFSS.name, state.year, *row) for row in rows]
    return pd.DataFrame(keyed, columns=[*KEY, "truth"]).assign(place=state.place)


def _means_given_health(year: int) -> dict[str, Floats]:
    """By perceived health, or by age and perceived health."""
    physical, mental = model.PHYSICAL_DAYS, model.MENTAL_DAYS
    means = {
        "fair_poor_health": np.array([0, 0, 0, 1, 1.0]),
        "physically_unhealthy_days": physical @ DAYS,
        "mentally_unhealthy_days": mental @ DAYS,
        "unhealthy_days": np.einsum("hp,hm,pm->h", physical, mental, np.minimum(DAYS[:, None] + DAYS, 30)),
        "activity_limitation_days": (1 - physical[:, 0] * mental[:, 0]) * (model.LIMITED_DAYS @ DAYS),
        "frequent_mental_distress": mental @ (DAYS >= 14),
    }
    return means | ({"disability": model.DISABLED} if year >= 2016 else {})


def _band_means(people: Floats, mean: Floats, starts: np.ndarray) -> Floats:
    """`people` runs over sex, age and perceived health. The last band is open."""
    total, size = (
        np.add.reduceat(part.sum(axis=(0, 2)), starts - AGES[0]) for part in (people * mean, people)
    )
    return total / size


def _mean(people: Floats, mean: Floats, start: int, end: int) -> float:
    inside = people * ((start <= AGES) & (end > AGES))[:, None]
    return float((inside * mean).sum() / inside.sum())


def _mean_rows(people: Floats, means: dict[str, Floats], kind: str, group: str) -> Iterator[Row]:
    by_age = [float(row["population"]) for row in reference_rows("us2000_standard_population")]
    standard = np.add.reduceat(by_age, _STANDARD_BANDS)
    for indicator, mean in means.items():
        for sex, sexes in SEX_ROWS.items():
            for label, ages in _AGE_GROUPS.items():
                yield indicator, sex, label, kind, group, _mean(people[sexes], mean, *ages)
            adjusted = np.average(_band_means(people[sexes], mean, _STANDARD_BANDS), weights=standard)
            yield f"{indicator}_age_adjusted", sex, "18+", kind, group, adjusted


def _life_rows(state: State, people: Floats, means: dict[str, Floats]) -> Iterator[Row]:
    for sex, sexes in SEX_ROWS.items():
        table = state.life_table(sex)
        for age in (20, 65):
            years = np.add.reduceat(table.person_years, _SULLIVAN_BANDS) * (age <= _SULLIVAN_BANDS)
            years /= table.survivors[age]
            yield "life_expectancy", sex, str(age), "all", "all", years.sum()
            for (measure, worst), names in _EXPECTANCIES.items():
                if measure in means:
                    ill = years @ _band_means(people[sexes], means[measure], _SULLIVAN_BANDS) / worst
                    values = (years.sum() - ill, ill, 1 - ill / years.sum())
                    yield from (
                        (name, sex, str(age), "all", "all", value)
                        for name, value in zip(names, values, strict=True)
                    )
        for label in ("45-64", "65+"):
            cells = sexes, slice(*_AGE_GROUPS[label])
            rate = np.average(state.death_rates[cells], weights=state.residents[cells])
            limited = _mean(people[sexes], means["activity_limitation_days"], *_AGE_GROUPS[label])
            yield "chiang_index_limited_days", sex, label, "all", "all", 1 - limited / 30 - rate / 2
