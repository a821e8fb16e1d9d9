import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.custom import custom_estimates
from healthindex.indicators.custom_layout import Request
from healthindex.indicators.pooling import pool
from healthindex.indicators.sample import Sample


def year_of(year, **columns):
    persons = {"year": year, "questionnaire": "2019-" if year > 2018 else "1997-2018", "design_period": "one"}
    persons |= {"stratum": 1, "psu": [1, 2], "age": 40, "sex": "male", "race_ethnicity": "hispanic"}
    persons |= {"weight": 10.0, "adult_weight": 10.0, "child_weight": np.nan, "partial_weight": np.nan}
    return pd.DataFrame(persons | columns)


def pooled(*years, needed=()):
    return pool(pd.concat(years, ignore_index=True), needed)


def test_weights_are_divided_by_the_number_of_years():
    assert pooled(year_of(2016), year_of(2017)).weight.sum() == 20


def test_a_questionnaire_change_is_refused():
    with pytest.raises(EstimationError, match="change of questionnaire"):
        pooled(year_of(2018), year_of(2019))


def test_2019_with_2020_takes_the_partial_weight_or_is_refused():
    with pytest.raises(EstimationError, match="adultpart20"):
        pooled(year_of(2019), year_of(2020))
    assert pooled(year_of(2019), year_of(2020, partial_weight=[0.0, 20.0])).weight.tolist() == [5, 5, 0, 10]
    assert pooled(year_of(2020, partial_weight=[0.0, 20.0]), year_of(2021)).weight.tolist() == [5] * 4


def test_a_year_that_lacks_a_column_does_not_drop_out_in_silence():
    with pytest.raises(EstimationError, match="region in 2004"):
        pooled(year_of(2003, region="west"), year_of(2004, region=None), needed=["region"])


def test_asians_join_other_where_some_year_has_them_there():
    persons = pooled(
        year_of(2005, race_ethnicity="nh_other_incl_asian"), year_of(2006, race_ethnicity="nh_asian")
    )
    assert set(persons.race_ethnicity) == {"nh_other_incl_asian"}


def test_children_of_only_one_year_are_not_pooled_in():
    persons = pooled(
        year_of(2021, perceived_health=[5, 1]), year_of(2022, age=[40, 9], perceived_health=[5, 5])
    )
    request = Request("fair_poor_health", [], np.ones(4, bool), [], None, [AgeGroup()])
    (row,) = custom_estimates(Sample(persons), request).itertuples()
    assert (row.age_group, row.estimate) == ("18+", approx(2 / 3))


@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_a_period_across_two_designs_agrees_with_the_textbook_formula(demo_warehouse):
    persons = healthindex.query("FROM persons WHERE year IN (2015, 2016)", warehouse=demo_warehouse)
    weight = persons.weight.where(persons.halex.notna(), 0)
    mean = (weight * persons.halex).sum() / weight.sum()
    score = (weight * (persons.halex - mean)).fillna(0) / weight.sum()
    by_stratum = score.groupby([persons.year, persons.stratum, persons.psu]).sum().groupby(level=[0, 1])
    se = (by_stratum.var() * by_stratum.size()).sum() ** 0.5

    (row,) = healthindex.estimate("halex_mean", year="2015-2016", warehouse=demo_warehouse).itertuples()
    assert (row.year, row.synthetic) == ("2015-2016", True)
    assert (row.estimate, row.se, row.df) == approx((mean, se, (by_stratum.size() - 1).sum()))
