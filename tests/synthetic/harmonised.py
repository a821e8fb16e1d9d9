"""A generated sample as `persons`, straight from memory: no file, reader or SQL."""

import numpy as np
import pandas as pd

from healthindex.synthetic import population
from healthindex.synthetic.sample import UNKNOWN
from healthindex.synthetic.truth import halex_scores


def known(values):
    return np.where(values == UNKNOWN, np.nan, values)


def words(classes, names, unknown=None):
    return np.array([*names, unknown], dtype=object)[classes]


def measures_frame(sample):
    """The columns that the headline indicators need."""
    year = sample.year
    scored = (sample.health != UNKNOWN) & (sample.level != UNKNOWN)
    score = np.where(scored, halex_scores(year)[sample.health, sample.level], np.nan)
    columns = {
        "year": year,
        "stratum": sample.stratum,
        "psu": sample.psu,
        "weight": sample.weight,
        "age": sample.age,
        "sex": words(sample.sex, population.SEXES),
        "perceived_health": known(sample.health) + 1,
        "hospitalized": sample.counts["hospital_stays"] > 0,
    }
    if year >= 2019:
        return pd.DataFrame(columns | {"halex_approx": np.where(sample.age >= 18, score, np.nan)})
    stays = np.minimum(sample.counts["hospital_stays"], 6 if year == 2018 else 99)
    return pd.DataFrame(
        columns | {"halex": score, "limitation_level": known(sample.level) + 1, "hospital_stays": stays}
    )


def persons_frame(sample):
    """Also the subgroups, weights and conditions, as far as the year's files hold them."""
    year, adult = sample.year, sample.age >= 18
    races = population.RACES if year >= 2006 else (*population.RACES[:3], *["nh_other_incl_asian"] * 2)
    incomes = population.INCOMES if year >= 1997 else ("under_100", "100_plus", "100_plus")
    columns = {
        "race_ethnicity": words(sample.race, races),
        "income": words(sample.income, incomes, "unknown"),
        "education": np.where(sample.age >= 25, words(sample.education, population.EDUCATIONS), None),
    }
    if year != 2004:
        columns["region"] = words(sample.region, population.REGIONS)
    if year < 2018:
        columns["hospital_nights"] = sample.counts["hospital_nights"]
    if year < 1997:
        columns |= {name: sample.counts[name] for name in ("bed_days", "restricted_days_2wk")}
        return measures_frame(sample).assign(**columns)
    chosen = sample.own_weight > 0
    columns["child_weight"] = np.where(chosen & ~adult, sample.own_weight, np.nan)
    answers = {"adult_weight": sample.own_weight}
    asked_from = {"asthma": 2001, "arthritis": 2002, "copd": 2012}
    for name, has in sample.conditions.items():
        if year >= asked_from.get(name, 1997) and not (
            name == "kidney_disease" and year in (2019, 2022, 2023)
        ):
            answers[name] = known(has)
    if year < 2019:
        answers["bed_days"] = sample.counts["bed_days"]
    columns |= {name: np.where(chosen & adult, values, np.nan) for name, values in answers.items()}
    return measures_frame(sample).assign(**columns)


def life_tables_frame(year):
    tables = {sex: population.life_table(population.death_rates_of(year, sex)) for sex in population.SEXES}
    shared = {"year": year, "life_table_source": "published_nchs", "selected": True, "flag": None}
    return pd.concat(
        pd.DataFrame(shared | vars(table) | {"sex": sex, "age_start": np.arange(len(table.survivors))})
        for sex, table in tables.items()
    )
