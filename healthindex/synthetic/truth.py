"""The true value of each indicator, summed over the model's population. No estimator is used here."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats
from healthindex.reference import reference_rows
from healthindex.sources.nhis import NHIS
from healthindex.sources.vital import VITAL
from healthindex.synthetic import health, population
from healthindex.synthetic.population import SURVEY_TOP_AGE

KEY = ["dataset", "year", "indicator", "sex", "age_group", "subgroup_type", "subgroup"]

# indicator, sex, age group, subgroup type, subgroup, value
Row = tuple[str, str, str, str, str, float]

SEX_ROWS = {"all": slice(0, 2), "male": slice(0, 1), "female": slice(1, 2)}
_AGE_GROUPS = {
    "all": slice(0, None),
    "0-17": slice(0, 18),
    "18-44": slice(18, 45),
    "45-64": slice(45, 65),
    "65+": slice(65, None),
    "18+": slice(18, None),
}
_ADULT_AGE_GROUPS = ("18-44", "45-64", "65+", "18+")
_SHARE_UNABLE_TO_WORK = 0.59
_SULLIVAN_BANDS = np.arange(0, SURVEY_TOP_AGE + 1, 5)
_EXPECTANCY_AGES = (0, 20, 65)


def true_values(year: int) -> pd.DataFrame:
    """One row a number, keyed as in `indices`, with the value in `truth`."""
    people = _people_by_health(year)
    everyone, means = people.sum(axis=(0, 1, 2)), _means_given_health(year)
    rows = [*_mean_rows(everyone, means, "all", "all"), *_expectancy_rows(year, everyone, means)]
    kinds = {"region": population.REGIONS, "race_ethnicity": population.RACES, "income": population.INCOMES}
    # Earlier files draw the lines between groups differently, or do not ask about conditions.
    if year >= 2007:
        for axis, (kind, names) in enumerate(kinds.items()):
            by_group = people.sum(axis=tuple({0, 1, 2} - {axis}))
            for name, group in zip(names, by_group, strict=True):
                rows += _mean_rows(group, means, kind, name)
        scores = {name: mean for name, mean in means.items() if name.startswith("halex")}
        for name, shares in health.condition_shares().items():
            rows += _mean_rows(everyone * shares, scores, "condition", name)
            rows += _mean_rows(everyone, {"condition_prevalence": shares}, "condition", name)
    keyed = [(VITAL.name if row[0] == "life_expectancy" else NHIS.name, year, *row) for row in rows]
    return pd.DataFrame(keyed, columns=[*KEY, "truth"])


def _people_by_health(year: int) -> Floats:
    """Shares of the population by region, race, income, sex, age and perceived health."""
    social, demographic = population.social_shares(), population.sex_age_shares(year)
    region, race, income, education, sex, age = np.ix_(*map(range, social.shape + demographic.shape))
    latent = health.ill_health(year, sex, age, region, race, income, education)
    shares = health.ordered_shares(latent, health.HEALTH_CUTS)
    return np.einsum("grie,sa,griesah->grisah", social, demographic, shares)


def halex_scores(year: int) -> Floats:
    """Scores by perceived health and level. From 2019 levels 3 and 4 cannot be told apart."""
    scores = np.zeros((5, 6))
    for row in reference_rows("halex_scores"):
        scores[int(row["perceived_health"]) - 1, int(row["limitation_level"]) - 1] = float(row["halex"])
    if year >= 2019:
        scores[:, 2:4] = scores[:, 2:3] + _SHARE_UNABLE_TO_WORK * (scores[:, 3:4] - scores[:, 2:3])
    return scores


def _means_given_health(year: int) -> dict[str, Floats]:
    """The mean of each measure that the year's files hold, by age and perceived health."""
    levels, stays = health.level_shares(year), health.COUNTS["hospital_stays"]
    means = {
        "halex_approx_mean" if year >= 2019 else "halex_mean": (levels * halex_scores(year)).sum(axis=2),
        "fair_poor_health": np.broadcast_to(np.arange(5) >= 3, stays.any.shape).astype(float),
        "hospital_stay_share": stays.any,
    }
    if year < 2019:
        means |= {"activity_limitation": 1 - levels[:, :, 0], "hospital_admission_rate": 1000 * stays.mean}
    if year < 2018:
        means["hospital_day_rate"] = 1000 * stays.mean * (1 + health.EXTRA_NIGHTS)
    return means


def _mean_rows(people: Floats, means: dict[str, Floats], kind: str, group: str) -> Iterator[Row]:
    """`people` runs over sex, age and perceived health."""
    counts = people.sum(axis=2)
    for indicator, mean in means.items():
        totals = (people * mean).sum(axis=2)
        adults_only = kind == "condition" or indicator == "halex_approx_mean"
        for sex, sexes in SEX_ROWS.items():
            for label in _ADULT_AGE_GROUPS if adults_only else _AGE_GROUPS:
                cells = sexes, _AGE_GROUPS[label]
                yield indicator, sex, label, kind, group, totals[cells].sum() / counts[cells].sum()


def _expectancy_rows(year: int, people: Floats, means: dict[str, Floats]) -> Iterator[Row]:
    healthy = {"life_expectancy": np.ones(5), "years_in_good_health": 1 - means["fair_poor_health"]}
    if year < 2019:
        healthy["years_of_healthy_life"] = means["halex_mean"]
        healthy["years_free_of_limitation"] = 1 - means["activity_limitation"]
    for sex, sexes in SEX_ROWS.items():
        table = population.life_table(population.death_rates_of(year, sex))
        years_lived = np.add.reduceat(table.person_years, _SULLIVAN_BANDS)
        size = np.add.reduceat(people[sexes].sum(axis=(0, 2)), _SULLIVAN_BANDS)
        for indicator, mean in healthy.items():
            by_band = np.add.reduceat((people[sexes] * mean).sum(axis=(0, 2)), _SULLIVAN_BANDS) / size
            for age in _EXPECTANCY_AGES:
                years = (years_lived * by_band)[age <= _SULLIVAN_BANDS].sum() / table.survivors[age]
                yield indicator, sex, str(age), "all", "all", years
