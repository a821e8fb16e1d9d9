import numpy as np
import pandas as pd
from pytest import approx

from healthindex.indicators.catalogue import compute_indicators
from healthindex.indicators.definition import YearData
from healthindex.schemas.persons import PERSONS
from healthindex.settings import Settings


def fair_or_poor(year, **columns):
    given = {"year": year, "questionnaire": "2019-" if year > 2018 else "1997-2018", "design_period": "one"}
    given |= {"stratum": 1, "psu": [1, 2, 1, 2], "weight": 1.0, "perceived_health": [1, 1, 1, 5]}
    persons = pd.DataFrame(given | columns).reindex(columns=PERSONS.column_names)
    rows = compute_indicators(YearData(year, Settings(), persons)).tables["indices"]
    return rows[rows.indicator == "fair_poor_health"].set_index(["sex", "age_group"])


def test_an_adult_who_refused_their_age_is_still_an_adult():
    rows = fair_or_poor(2023, sex=["male", "female"] * 2, age=[20, 30, 70, np.nan], adult_weight=1.0)
    assert rows.estimate["all"].to_dict() == approx({"18+": 1 / 4, "18-44": 0, "65+": 0})


def test_a_subset_of_the_person_file_says_whom_it_holds():
    flags = fair_or_poor(2017, sex="female", age=[20, 30, 70, 80]).flag
    assert "hold only females" in flags["all", "all"] and "hold only adults" in flags["all", "all"]
    assert "hold only" not in flags["female", "18+"]
