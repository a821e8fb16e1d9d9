"""Every indicator. The run, `estimate`, the report and the data dictionary all read this list."""

import pandas as pd

from healthindex.estimators.flags import caveat, join_flags
from healthindex.indicators import chiang, cohort_catalogue, conditions, expectancies, survey_indicators
from healthindex.indicators.age_profile import age_profiles
from healthindex.indicators.definition import Results, YearData
from healthindex.indicators.gaps import gaps
from healthindex.indicators.sample import Sample
from healthindex.schemas.comparisons import AGE_PROFILES, COMPARED, COMPARISONS, PROFILED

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
    for indicators in (*(family.indicators for family in FAMILIES), cohort_catalogue.INDICATORS)
    for indicator in indicators
}


def compute_indicators(data: YearData) -> Results:
    """All that one dataset's tables allow, with findings that say what it lacks for the rest."""
    results = Results()
    for family in FAMILIES:
        computed = family.compute(data)
        tables = {name: frame.assign(year=data.year) for name, frame in computed.tables.items() if len(frame)}
        results += Results(tables, computed.findings)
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
    for label, people in sample.narrowed_to().items():
        rows, note = indices[label] == "all", caveat(f"the survey files hold only {people}")
        indices["flag"] = [
            join_flags(flag, row and note) for flag, row in zip(indices["flag"], rows, strict=True)
        ]
