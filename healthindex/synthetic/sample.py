"""Draw one year's survey from the model: a stratified sample of PSUs, then households.

PSU and household effects enter through a Gaussian copula. They make neighbours alike and leave each
person's own chances as the model states them, which is why the true values can be computed exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from healthindex.errors import UsageError
from healthindex.estimators.arrays import Floats, Integers
from healthindex.synthetic import health, population
from healthindex.synthetic.population import FIRST_YEAR, LAST_YEAR

UNKNOWN = -1
FEWEST_PERSONS = 200

_PSU_SHARE_OF_VARIANCE, _HOUSEHOLD_SHARE_OF_VARIANCE = 0.025, 0.3
_UNKNOWN_SHARE = 0.005
_SAMPLE_ADULT_RESPONSE = 0.85
# Oversampling by race and income, and better response with age, make the weights informative.
_OVERSAMPLING = np.outer([1.4, 1.0, 1.5, 1.6, 1.8], [1.6, 1.3, 1.0])
_RESPONSE_BY_AGE = np.interp(np.arange(population.SURVEY_TOP_AGE + 1), [0, 25, 75], [1.0, 0.8, 1.5])
_WIDEST_WEIGHT, _LARGEST_MEAN_WEIGHT = 999_999, 20_000


@dataclass(frozen=True)
class Sample:
    """One entry a person, in household order. Categories count from 0; UNKNOWN is a refused answer."""

    year: int
    household: Integers
    number_in_household: Integers
    stratum: Integers
    psu: Integers
    weight: Integers
    # Positive for each household's sample adult and sample child, and 0 for everyone else.
    own_weight: Integers
    age: Integers
    sex: Integers
    region: Integers
    race: Integers
    income: Integers
    education: Integers
    married: Integers
    health: Integers
    level: Integers
    counts: dict[str, Integers]
    conditions: dict[str, Integers]


def draw_sample(year: int, persons: int, seed: int) -> Sample:
    """The same year, size and seed always give the same sample."""
    if not FIRST_YEAR <= year <= LAST_YEAR or persons < FEWEST_PERSONS or seed < 0:
        raise UsageError(
            f"Cannot generate {persons} persons in {year} from seed {seed}. Years run from {FIRST_YEAR} "
            f"to {LAST_YEAR}, a year has at least {FEWEST_PERSONS} persons, and a seed is not negative."
        )
    rng = np.random.default_rng([seed, year])
    sex, age, household = _draw_households(rng, year, persons)
    homes = int(household[-1]) + 1
    stratum, psu, cluster, region = _place_households(year, homes)
    race, income, home_weight = _draw_social_position(rng, region)
    region, race, income = region[household], race[household], income[household]
    education = _pick(rng.random(persons), population.EDUCATION_GIVEN_INCOME[income])

    def clustered_normal() -> Floats:
        shares = (_PSU_SHARE_OF_VARIANCE, _HOUSEHOLD_SHARE_OF_VARIANCE)
        shared = rng.normal(0, shares[0] ** 0.5, cluster.max() + 1)[cluster]
        shared += rng.normal(0, shares[1] ** 0.5, homes)
        return shared[household] + rng.normal(0, (1 - sum(shares)) ** 0.5, persons)

    def some_unknown(answers: Integers) -> Integers:
        return np.where(rng.random(persons) < _UNKNOWN_SHARE, UNKNOWN, answers)

    latent = health.ill_health(year, sex, age, region, race, income, education) + clustered_normal()
    perceived = np.searchsorted(health.HEALTH_CUTS, latent)
    level = _pick(ndtr(clustered_normal()), health.level_shares(year)[age, perceived])
    unscaled = home_weight[household] / _RESPONSE_BY_AGE[age]
    weight, own_weight = _scaled(year, unscaled, unscaled * _own_weight_factor(rng, year, household, age))
    return Sample(
        year=year,
        household=household,
        number_in_household=np.arange(persons) - np.searchsorted(household, household) + 1,
        stratum=stratum[household],
        psu=psu[household],
        weight=weight,
        own_weight=own_weight,
        age=age,
        sex=sex,
        region=region,
        race=race,
        income=np.where((rng.random(homes) < 0.08)[household], UNKNOWN, income),
        education=some_unknown(education),
        married=(rng.random(persons) < np.interp(age, [17, 35, 65, 85], [0, 0.65, 0.65, 0.35])).astype(int),
        health=some_unknown(perceived),
        # Only 1999-2018 has a code for not knowing whether someone is limited.
        level=some_unknown(level) if 1999 <= year <= 2018 else level,
        counts=_draw_counts(rng, age, perceived),
        conditions={
            name: some_unknown((rng.random(persons) < shares[age, perceived]).astype(int))
            for name, shares in health.condition_shares().items()
        },
    )


def _pick(uniform: Floats, shares: Floats) -> Integers:
    """The class that each uniform number falls in, given one row of shares for each."""
    return (uniform[:, None] >= np.cumsum(shares, axis=1)[:, :-1]).sum(axis=1)


def _draw_households(
    rng: np.random.Generator, year: int, persons: int
) -> tuple[Integers, Integers, Integers]:
    """Draw people one by one, then house adults of like age together and children with the younger ones."""
    chances = population.sex_age_shares(year) * _RESPONSE_BY_AGE
    drawn = rng.choice(chances.size, persons, p=(chances / chances.sum()).ravel())
    sex, age = np.divmod(drawn, chances.shape[1])
    adults, children = np.flatnonzero(age >= 18), np.flatnonzero(age < 18)
    adults = adults[np.argsort(age[adults] + rng.normal(0, 4, len(adults)))]
    # From 2019 the files hold one adult and at most one child from a household.
    opens_home = (rng.random(len(adults)) < 0.55) | (year >= 2019)
    opens_home[0] = True
    home = np.empty(persons, dtype=np.int64)
    home[adults] = np.cumsum(opens_home) - 1
    homes = int(opens_home.sum())
    home[children] = rng.choice(homes * 2 // 3, len(children), replace=year < 2019)
    home = rng.permutation(homes)[home]
    order = np.lexsort((-age, home))
    return sex[order], age[order], home[order]


def _place_households(year: int, homes: int) -> tuple[Integers, Integers, Integers, Integers]:
    """Deal households out evenly. Gives each one's stratum, PSU in it, PSU overall and region."""
    first, strata, psus = (100, 52, 6) if year >= 2016 else (1, 160, 2) if year >= 1995 else (1, 60, 4)
    regions = len(population.REGIONS)
    strata = min(strata, homes // (2 * psus * regions) * regions)
    cluster = np.arange(homes) % (strata * psus)
    stratum, psu = np.divmod(cluster, psus)
    return stratum + first, psu + 1, cluster, stratum % regions


def _draw_social_position(rng: np.random.Generator, region: Integers) -> tuple[Integers, Integers, Floats]:
    """Each household's race and income, and the weight that undoes their oversampling."""
    true = population.RACE_GIVEN_REGION[:, :, None] * population.INCOME_GIVEN_RACE
    sampled = true * _OVERSAMPLING
    sampled /= sampled.sum(axis=(1, 2), keepdims=True)
    drawn = _pick(rng.random(len(region)), sampled.reshape(len(true), -1)[region])
    race, income = np.divmod(drawn, len(population.INCOMES))
    region_weight = population.REGION_SHARES / np.bincount(region)
    weight = region_weight[region] * (true / sampled)[region, race, income]
    return race, income, weight * rng.uniform(0.7, 1.3, len(region))


def _own_weight_factor(rng: np.random.Generator, year: int, household: Integers, age: Integers) -> Floats:
    """Choose one adult and one child in each household; each stands for the others there."""
    if year >= 2019:
        return np.ones(len(age))
    pool = 2 * household + (age < 18)
    size = np.bincount(pool)
    chosen = np.searchsorted(pool, pool) + (rng.random(len(size)) * size).astype(int)[pool]
    responds = rng.random(len(age)) < _SAMPLE_ADULT_RESPONSE
    return ((chosen == np.arange(len(age))) & responds) * size[pool] / _SAMPLE_ADULT_RESPONSE


def _scaled(year: int, weight: Floats, own_weight: Floats) -> tuple[Integers, Integers]:
    """Whole weights that sum to the population, or to less where a small sample's would overrun the field."""
    scale = min(population.household_population(year), _LARGEST_MEAN_WEIGHT * len(weight)) / weight.sum()
    scale = min(scale, _WIDEST_WEIGHT / max(weight.max(), own_weight.max()))
    return np.rint(weight * scale).astype(np.int64), np.rint(own_weight * scale).astype(np.int64)


def _draw_counts(rng: np.random.Generator, age: Integers, perceived: Integers) -> dict[str, Integers]:
    counts = {}
    for name, model in health.COUNTS.items():
        size = np.minimum(rng.geometric(1 / model.uncapped_mean[age, perceived]), model.most)
        counts[name] = size * (rng.random(len(age)) < model.any[age, perceived])
    stays = counts["hospital_stays"]
    counts["hospital_nights"] = stays + rng.poisson(stays * health.EXTRA_NIGHTS[age, perceived])
    return counts
