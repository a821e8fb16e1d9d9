"""Whom a `--where` admits, by sex and age, so that a row's labels can say who is in it."""

import pandas as pd

from healthindex.analysis.stored_persons import columns_in, meeting
from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.domains import OLDEST_AGE
from healthindex.indicators.sample import Sample
from healthindex.schemas.dimensions import AGE_BAND, SEX

_MOST_KINDS_OF_PERSON = 1000


def admitted_by(sample: Sample, where: str | None) -> pd.DataFrame | None:
    """One row for each kind of person whom `where` would select: `sex`, `age` and the columns that it reads.

    Members are tried at every sex and age, since the youngest who was sampled need not be at the limit.
    """
    columns = columns_in(where, sample.survey)
    others = [name for name in columns if name not in ("sex", "age")]
    members = sample.persons.loc[sample.persons["in_domain"], ["sex", "age", *others]]
    if not where or members.empty:
        return None
    kinds = members.assign(sex=0, age=0).drop_duplicates().head(_MOST_KINDS_OF_PERSON)[others]
    tried = kinds.merge(pd.DataFrame({"sex": [*SEX.names, None]}), how="cross")
    tried = tried.merge(pd.DataFrame({"age": range(OLDEST_AGE + 1)}), how="cross")
    for name in others:
        # A question for adults admits no child, unless another part of the condition does.
        ages = members["age"][members[name].notna()].dropna()
        if (asked := sample.ages_covered(name)) and ages.between(asked.start, asked.end - 1).all():
            tried = tried[tried[name].isna() | tried["age"].between(asked.start, asked.end - 1)]
    if AGE_BAND in others:
        for label in kinds[AGE_BAND].dropna().unique():
            band = AgeGroup.parse(label)
            tried = tried[~tried[AGE_BAND].isin([label]) | tried["age"].between(band.start, band.end - 1)]
    if {"sex", "age"} & set(columns):
        tried = tried[meeting(tried, where, sample.survey)]
    return pd.concat([tried, members.dropna(subset="age").drop_duplicates()], ignore_index=True)
