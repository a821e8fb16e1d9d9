"""Every indicator. The run, `estimate`, the report and the data dictionary all read this list."""

import pandas as pd

from healthindex.indicators import chiang, cohort_catalogue, conditions, expectancies, survey_indicators
from healthindex.indicators.definition import Results, YearData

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
    if data.persons is not None and "questionnaire" in data.persons and "indices" in results.tables:
        indices = results.tables["indices"]
        indices.loc[indices["dataset"] == "nhis", "questionnaire"] = data.persons["questionnaire"].iloc[0]
    return results
