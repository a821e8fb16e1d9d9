"""Any subgroup or pooled period, from stored persons."""

import pandas as pd

from healthindex.analysis.question import Question, from_persons
from healthindex.analysis.stored_persons import marked_if_synthetic
from healthindex.analysis.stored_rows import at_broadest_ages, stored_rows
from healthindex.errors import UsageError
from healthindex.indicators.custom import RESULT_COLUMNS
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import PLACE


def estimate_groups(question: Question, years: list[int]) -> pd.DataFrame:
    """One row a group. `healthindex.estimate` describes them."""
    results = from_persons(question, years) if question.is_of_persons else _stored(question, years)
    if not question.names_its_place:
        results = results.drop(columns=PLACE.name)
    return marked_if_synthetic(results, question.warehouse)


def _stored(question: Question, years: list[int]) -> pd.DataFrame:
    if len(years) > 1 and "year" not in question.by:
        raise UsageError(
            f"{question.indicator} needs deaths or a cohort's time, so its years cannot be pooled. "
            "Give one year, or --by year."
        )
    rows = stored_rows(question, years)
    if "age_group" not in question.by:
        rows = at_broadest_ages(rows, ["year", PLACE.name, "subgroup"])
    groups = [name for name in rows["subgroup_type"].unique() if name != ALL]
    labels = ["year", "indicator", PLACE.name, "sex", "age_group", *groups]
    return rows[[*labels, *RESULT_COLUMNS, "life_table_source"]].reset_index(drop=True)
