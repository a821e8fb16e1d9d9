"""Several survey years as one sample."""

from collections.abc import Collection

import pandas as pd

from healthindex.errors import EstimationError

_WEIGHTS = ["weight", "adult_weight", "child_weight"]
_ASIAN_OR_OTHER = "nh_other_incl_asian"


def pool(persons: pd.DataFrame, needed: Collection[str] = ()) -> pd.DataFrame:
    """Weights divided by the number of years. Refuses years that cannot be read as one period."""
    by_year = persons.groupby("year")
    years = list(by_year.groups)
    questionnaires = list(by_year["questionnaire"].first().unique())
    if len(questionnaires) > 1:
        raise EstimationError(
            f"These years span a change of questionnaire ({' and '.join(questionnaires)}), so their "
            "answers cannot be pooled. Choose years on one side of it."
        )
    require_every_year(persons, needed)
    if len(years) == 1:
        return persons
    pooled = persons.copy()
    if 2019 in years and 2020 in years:
        _count_reinterviews_once(pooled)
    if splits_asians_in_some_years(pooled):
        pooled["race_ethnicity"] = pooled["race_ethnicity"].replace(["nh_asian", "nh_other"], _ASIAN_OR_OTHER)
    pooled[_WEIGHTS] /= len(years)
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


def splits_asians_in_some_years(persons: pd.DataFrame) -> bool:
    groups = set(persons["race_ethnicity"].dropna().unique())
    return _ASIAN_OR_OTHER in groups and not groups.isdisjoint({"nh_asian", "nh_other"})


def _count_reinterviews_once(persons: pd.DataFrame) -> None:
    """A third of 2020's adults were 2019's, interviewed again; the partial weight leaves them out."""
    adults = (persons["year"] == 2020) & persons["adult_weight"].notna()
    if persons.loc[adults, "partial_weight"].isna().any():
        raise EstimationError(
            "2019 and 2020 share respondents, so pooling them needs the weight in the 2020 sample adult "
            "partial file (adultpart20). Add that file to the data folder and run again."
        )
    for weight in ("weight", "adult_weight"):
        persons.loc[adults, weight] = persons.loc[adults, "partial_weight"]
