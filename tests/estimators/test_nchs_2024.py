"""The figures that NCHS's surveytable package prints for `alot_diff` in the 2024 adult file."""

import numpy as np
import pandas as pd
import pytest

from healthindex.estimators.intervals import korn_graubard_interval
from healthindex.estimators.survey import Design

STANDARD = np.array([108_151_050, 37_030_152, 23_961_506, 18_135_514, 16_573_966])


@pytest.fixture(scope="module")
def means_by(reference):
    adults = pd.read_csv(reference / "data/nhis/2024_difficulty.csv.gz")
    design = Design(adults.pstrat, adults.ppsu)

    def means(column=None):
        cells = column and pd.factorize(adults[column], sort=True)[0]
        return design.means(adults.alot_diff.astype(float), adults.wtfa_a, cells)

    return means


def printed(estimates, row=0):
    limits = korn_graubard_interval(estimates.estimate, estimates.se, estimates.n, estimates.df)
    return [round(100 * column[row], 1) for column in (estimates.estimate, *limits)]


def test_all_adults(means_by):
    assert printed(means_by()) == [9.8, 9.3, 10.2]
    assert round(100 * means_by().se[0], 1) == 0.2


def test_women_and_men(means_by):
    assert [printed(means_by("sex_a"), row) for row in (0, 1)] == [[11.0, 10.5, 11.7], [8.4, 7.9, 9.0]]


def test_age_adjusted(means_by):
    assert printed(means_by("age_group_std").contrast(STANDARD / STANDARD.sum())) == [8.8, 8.4, 9.3]
