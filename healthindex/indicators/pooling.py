"""Several survey years as one sample."""

from collections.abc import Collection

import pandas as pd

from healthindex.errors import EstimationError
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS


def pool(
    persons: pd.DataFrame,
    needed: Collection[str] = (),
    survey: Survey = SURVEYS[DEFAULT_SURVEY],
    where: str | None = None,
) -> pd.DataFrame:
    """Weights divided by the number of years. Refuses years that cannot be read as one period."""
    by_year = persons.groupby("year")
    years = list(by_year.groups)
    questionnaires = list(by_year["questionnaire"].first().dropna().unique())
    if len(questionnaires) > 1:
        raise EstimationError(
            f"These years span a change of questionnaire ({' and '.join(questionnaires)}), so their "
            "answers cannot be pooled. Choose years on one side of it."
        )
    require_every_year(persons, needed)
    if len(years) == 1:
        return persons
    pooled = persons.copy()
    if survey.reconcile_years:
        survey.reconcile_years(pooled, where)
    pooled[["weight", *survey.subsample_weights]] /= len(years)
    return pooled


def require_every_year(persons: pd.DataFrame, columns: Collection[str]) -> None:
    """A year that lacks a column in use would otherwise drop out unseen."""
    for column, counts in (
        persons[list(dict.fromkeys(columns))].notna().groupby(persons["year"]).sum().items()
    ):
        if lacking := [str(year) for year, count in counts.items() if not count]:
            raise EstimationError(
                f"Nobody has a value for {column} in {', '.join(lacking)}: the survey did not ask it then, "
                "or the file that holds it was not in the run. Choose other years, or add the file."
            )
