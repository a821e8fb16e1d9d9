"""Several survey years as one sample."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.flags import caveat
from healthindex.indicators.adjustment import Adjustment
from healthindex.indicators.sample import Sample, design_of
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS

UNMATCHED_PSUS = caveat("the error takes the two as independent, though they share PSUs")
_RECONCILED = ("year", "design_period", "stratum", "psu", "weight", "adult_weight", "race_ethnicity")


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
    require_every_year(persons, needed, survey)
    if len(years) == 1:
        return persons
    pooled = persons.copy()
    if survey.reconcile_years:
        survey.reconcile_years(pooled, where)
    pooled[["weight", *survey.subsample_weights]] /= len(years)
    return pooled


def require_every_year(persons: pd.DataFrame, columns: Collection[str], survey: Survey | None = None) -> None:
    """A year that lacks a column in use would otherwise drop out unseen."""
    for column, counts in (
        persons[list(dict.fromkeys(columns))].notna().groupby(persons["year"]).sum().items()
    ):
        if lacking := [str(year) for year, count in counts.items() if not count]:
            if survey and survey.is_own:
                raise EstimationError(
                    f"Nobody in {survey.label} has a value for {column} in {', '.join(lacking)}. "
                    f"`healthindex validate` names what to add under [surveys.{survey.label}.columns]."
                )
            raise EstimationError(
                f"Nobody has a value for {column} in {', '.join(lacking)}: the survey did not ask it then, "
                "or the file that holds it was not in the run. Choose other years, or add the file."
            )


def years_that_share_psus(years: Iterable[int], periods: Mapping[int, str]) -> list[list[int]]:
    """Each design period's years, where it has several. Those of different periods are independent.

    A period's name has a suffix where another publisher has numbered its PSUs.
    """
    named = {year: periods[year] for year in sorted(set(years)) if periods.get(year)}
    shared: dict[str, list[int]] = {}
    for year, name in named.items():
        shared.setdefault(min(filter(name.startswith, named.values()), key=len), []).append(year)
    return [own for own in shared.values() if len(own) > 1]


def side_by_side(
    persons: pd.DataFrame, survey: Survey, adjustment: Adjustment | None = None
) -> tuple[Sample, str | None]:
    """Years in one design, each with its own weights and groups, for the covariances between them.

    Years that share PSUs but do not number them alike are kept apart, and the flag says so.
    """
    flag = None
    if persons["year"].nunique() > 1 and _refusal(persons, survey):
        flag, periods = UNMATCHED_PSUS, persons["design_period"].astype(str)
        for period in periods.unique():
            if _refusal(persons[own := periods == period], survey):
                periods = periods.mask(own, persons["year"].astype(str))
        persons = persons.assign(design_period=periods)
    return Sample(persons, design_of(persons, warn=False), survey, adjustment), flag


def require_same_people(persons: pd.DataFrame, survey: Survey, where: str) -> None:
    """Refuse a condition on groups that the survey defined differently in these years."""
    if (error := _refusal(persons, survey, where)) and not _refusal(persons, survey):
        raise error


def _refusal(persons: pd.DataFrame, survey: Survey, where: str | None = None) -> EstimationError | None:
    """Why the years' designs cannot be joined. It is tried on a copy, and needs no weight for pooling."""
    if survey.reconcile_years:
        copy = persons.reindex(columns=_RECONCILED).assign(partial_weight=0.0)
        # Only a condition on the groups can be refused, and joining them is most of the work.
        copy["race_ethnicity"] = copy["race_ethnicity"].astype(object) if where else np.nan
        try:
            survey.reconcile_years(copy, where)
        except EstimationError as error:
            return error
    return None
