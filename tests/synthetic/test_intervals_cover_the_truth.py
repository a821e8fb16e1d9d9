"""95% intervals against the generator's true values, over many seeded samples."""

import numpy as np
import pandas as pd
import pytest

from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators import expectancies
from healthindex.indicators.definition import YearData
from healthindex.indicators.domains import Grid, Groups
from healthindex.indicators.measures import MEASURES
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import Tabulation, labelled, to_frame
from healthindex.settings import Settings
from healthindex.synthetic.sample import draw_sample
from healthindex.synthetic.truth import true_values
from tests.synthetic.harmonised import life_tables_frame, measures_frame

YEAR, PERSONS, SAMPLES = 2017, 8000, 400
SURVEY_INDICATORS = ("halex_mean", "fair_poor_health", "activity_limitation", "hospital_admission_rate")
AGES = [AgeGroup.parse(label) for label in ("all", "18-44", "45-64", "65+")]


def estimates(seed, life_tables):
    persons = measures_frame(draw_sample(YEAR, PERSONS, seed))
    sample = Sample(persons)
    grid = Grid(sample, Groups.single(np.ones(PERSONS, bool)), AGES)
    rows = [
        labelled(
            Tabulation(measure, grid, sample.numbers("weight")).crude(), indicator=measure.indicator.name
        )
        for measure in MEASURES
        if measure.indicator.name in SURVEY_INDICATORS
    ]
    scores = persons[["age", "sex", "weight", "halex"]]
    data = YearData(YEAR, Settings(), scores, sample.design, life_tables=life_tables)
    return [to_frame(rows), expectancies.health_expectancies(data).tables["indices"]]


def beside_truth(seeds):
    life_tables = life_tables_frame(YEAR)
    found = pd.concat(frame for seed in seeds for frame in estimates(seed, life_tables))
    truth = true_values(YEAR).query("subgroup_type == 'all'")
    both = found.merge(truth, on=["indicator", "sex", "age_group"])
    return both.assign(covers=both["truth"].between(both["ci_low"], both["ci_high"]))


@pytest.fixture(scope="module")
def results():
    return beside_truth(range(SAMPLES))


@pytest.mark.parametrize("indicator", [*SURVEY_INDICATORS, "years_of_healthy_life"])
def test_coverage_is_93_to_97_per_cent(results, indicator):
    # Several groups a sample bring the error of the coverage to about 0.6 points.
    covers = results.loc[results["indicator"] == indicator, "covers"]
    assert len(covers) >= 6 * SAMPLES
    assert 0.93 <= covers.mean() <= 0.97


def test_no_estimate_is_biased(results):
    sampled = results[results["indicator"] != "life_expectancy"]
    errors = (sampled["estimate"] - sampled["truth"]).groupby(
        [sampled[key] for key in ("indicator", "sex", "age_group")]
    )
    assert (errors.mean().abs() < 4 * errors.sem()).all()


def test_ignoring_the_design_would_fail_these_tests(results):
    """Clusters and weights matter here, so the coverage above is not that of a simple random sample."""
    total = results.query("indicator == 'halex_mean' and sex == 'all' and age_group == 'all'")
    persons = measures_frame(draw_sample(YEAR, PERSONS, 0)).dropna(subset="halex")
    scores, shares = persons["halex"], persons["weight"] / persons["weight"].sum()
    unclustered_error = np.linalg.norm(shares * (scores - shares @ scores))
    assert total["estimate"].std() > 1.15 * unclustered_error
    assert abs(scores.mean() - total["truth"].iloc[0]) > 5 * scores.sem()
