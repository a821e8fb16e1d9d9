"""Every indicator. The run, `estimate`, the report and the data dictionary all read this list."""

import pandas as pd

from healthindex.estimators.flags import caveat, join_flags
from healthindex.indicators import chiang, conditions, expectancies, survey_indicators
from healthindex.indicators.age_profile import age_profiles
from healthindex.indicators.definition import Indicator, Results, YearData
from healthindex.indicators.gaps import gaps
from healthindex.indicators.sample import Sample
from healthindex.schemas.comparisons import AGE_PROFILES, COMPARED, COMPARISONS, PROFILED

_COHORT_FILES = "A cohort's spells, episodes, diaries or visits"

# Chiang's 1965 index and a health plan's rates are not listed: cohorts share those with the surveys.
_OF_COHORTS = (
    Indicator(
        "markov_index",
        "Chiang's Markov index of health",
        "0 to 1",
        "Expected share of a year in each state of health, weighted and summed (Chiang 1976). Unless the "
        "cohort's settings say otherwise, the healthy state weighs 1, death 0, and any other state its "
        "rate of recovery per day.",
        _COHORT_FILES,
    ),
    Indicator(
        "markov_index_age_adjusted",
        "Chiang's Markov index of health, age-adjusted",
        "0 to 1",
        "markov_index, fitted in each age band and directly standardised to the 2000 US standard population, "
        "or to the standard in the settings.",
        _COHORT_FILES,
    ),
    Indicator(
        "markov_index_weighted_total",
        "Chiang's Markov index, weighted total of sex and age groups",
        "0 to 1",
        "The mean of markov_index over the cohort's sex and age bands, each weighted by its person-time "
        "(Chiang 1976, formula 21).",
        _COHORT_FILES,
    ),
    Indicator(
        "markov_expected_duration",
        "Expected time in each state of health",
        "share of a year",
        "The part of a year that a person is expected to spend in the state that subgroup names, death "
        "included, from the starting prevalences and the transition rates (Chiang 1976, formula 10).",
        _COHORT_FILES,
    ),
    Indicator(
        "markov_transition_rate",
        "Rate of moving between states of health",
        "per person-year",
        "The rate of the move that subgroup names, as in well>ill, per year spent in the first state.",
        _COHORT_FILES,
    ),
)


FAMILIES = (
    survey_indicators.FAMILY,
    conditions.FAMILY,
    expectancies.LIFE,
    expectancies.HEALTH,
    chiang.FAMILY,
)

# Tables that a survey's year gets from its persons and its finished indices, if it has these indicators.
FROM_INDICES = {COMPARISONS: (COMPARED, gaps), AGE_PROFILES: (PROFILED, age_profiles)}

INDICATORS = {
    indicator.name: indicator
    for indicators in (*(family.indicators for family in FAMILIES), _OF_COHORTS)
    for indicator in indicators
}


def compute_indicators(data: YearData) -> Results:
    """All that one dataset's tables allow, with findings that say what it lacks for the rest."""
    computed = [family.compute(data) for family in FAMILIES]
    results = Results(findings=[finding for each in computed for finding in each.findings])
    for name in dict.fromkeys(name for each in computed for name in each.tables):
        if parts := [each.tables[name] for each in computed if len(each.tables.get(name, ()))]:
            results.tables[name] = pd.concat(parts, ignore_index=True).assign(year=data.year)
    if (indices := results.tables.get("indices")) is not None:
        indices["dataset"] = data.dataset
        if data.sample:
            _describe_survey(indices, data.sample)
            for table, (_, compute) in FROM_INDICES.items():
                if len(rows := compute(data.sample, indices)):
                    results.tables[table.name] = rows.assign(dataset=data.dataset, year=data.year)
    return results


def _describe_survey(indices: pd.DataFrame, sample: Sample) -> None:
    if "questionnaire" in sample.persons:
        indices["questionnaire"] = sample.persons["questionnaire"].iloc[0]
    if sample.caveat:
        indices["flag"] = [join_flags(flag, sample.caveat) for flag in indices["flag"]]
    for label, people in sample.narrowed_to().items():
        rows, note = indices[label] == "all", caveat(f"the survey files hold only {people}")
        if rows.any():
            indices["flag"] = [
                join_flags(flag, row and note) for flag, row in zip(indices["flag"], rows, strict=True)
            ]
