"""Every indicator. The run, `estimate`, the report and the data dictionary all read this list."""

import pandas as pd

from healthindex.estimators.flags import caveat, join_flags
from healthindex.indicators import chiang, cohort_catalogue, conditions, expectancies, survey_indicators
from healthindex.indicators.definition import Results, YearData
from healthindex.indicators.sample import Sample

FAMILIES = (survey_indicators.FAMILY, conditions.FAMILY, expectancies.FAMILY, chiang.FAMILY)

INDICATORS = {
    indicator.name: indicator
    for indicators in (*(family.indicators for family in FAMILIES), cohort_catalogue.INDICATORS)
    for indicator in indicators
}


def compute_indicators(data: YearData) -> Results:
    """All that the year's tables allow, with findings that say what it lacks for the rest."""
    parts: dict[str, list[pd.DataFrame]] = {}
    results = Results()
    for family in FAMILIES:
        computed = family.compute(data)
        results.findings += computed.findings
        for name, frame in computed.tables.items():
            if len(frame):
                parts.setdefault(name, []).append(frame.assign(year=data.year))
    results.tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if data.persons is not None and "indices" in results.tables:
        _describe_survey(results.tables["indices"], Sample(data.persons, data.design))
    return results


def _describe_survey(indices: pd.DataFrame, sample: Sample) -> None:
    from_survey = indices["dataset"] == "nhis"
    if "questionnaire" in sample.persons:
        indices.loc[from_survey, "questionnaire"] = sample.persons["questionnaire"].iloc[0]
    for label, people in sample.narrowed_to().items():
        rows, note = from_survey & (indices[label] == "all"), caveat(f"the survey files hold only {people}")
        indices["flag"] = [
            join_flags(flag, row and note) for flag, row in zip(indices["flag"], rows, strict=True)
        ]
