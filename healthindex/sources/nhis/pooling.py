"""What has to change in NHIS's persons before several years can be read as one sample."""

import re

import pandas as pd

from healthindex.errors import EstimationError
from healthindex.sources.nhis.variables import IPUMS_NUMBERING

_ASIAN_OR_OTHER = "nh_other_incl_asian"


def reconcile_years(persons: pd.DataFrame, where: str | None) -> None:
    _require_one_numbering(persons)
    if {2019, 2020} <= set(persons["year"].unique()):
        _count_reinterviews_once(persons)
    groups = set(persons["race_ethnicity"].dropna().unique())
    if _ASIAN_OR_OTHER in groups and not groups.isdisjoint({"nh_asian", "nh_other"}):
        if re.search(r"nh_(asian|other)", where or "", re.IGNORECASE):
            raise EstimationError(
                "Asians are a group of their own only from 2006, so this condition would select different "
                "people in different years. Use --by race_ethnicity, which joins the groups."
            )
        persons["race_ethnicity"] = persons["race_ethnicity"].replace(
            ["nh_asian", "nh_other"], _ASIAN_OR_OTHER
        )


def _require_one_numbering(persons: pd.DataFrame) -> None:
    """Years that share PSUs can be read together only where they number them alike."""
    periods = persons.groupby("year")["design_period"].first()
    for period in periods.unique():
        if (own := period + IPUMS_NUMBERING) in periods.to_numpy():
            ipums, nchs = (", ".join(map(str, periods.index[periods == each])) for each in (own, period))
            raise EstimationError(
                f"These years share strata and PSUs, but IPUMS numbers them for {ipums} and NCHS for {nchs}, "
                "and the two are not known to match. Build all of them from one source."
            )
    if not {1995, 1996} <= set(periods.index):
        return
    earlier, later = (set(persons.loc[persons["year"] == year, "stratum"]) for year in (1995, 1996))
    # IPUMS means to number them alike, which is believed where both years have the same strata.
    if not (periods[1995].endswith(IPUMS_NUMBERING) and earlier == later):
        raise EstimationError(
            "1995 and 1996 share PSUs, but their files number the strata differently (NCHS's VARSTRAR and "
            "COLVARST), so they cannot be read as one sample. Leave out one of the two years."
        )


def _count_reinterviews_once(persons: pd.DataFrame) -> None:
    """A third of 2020's adults were 2019's, interviewed again; the partial weight leaves them out."""
    adults = (persons["year"] == 2020) & persons["adult_weight"].notna()
    if persons.loc[adults, "partial_weight"].isna().any():
        raise EstimationError(
            "2019 and 2020 share respondents, so pooling them needs the weight in the 2020 sample adult "
            "partial file (adultpart20). Add that file to the data folder, or PARTWEIGHT to an IPUMS "
            "extract, and run again."
        )
    for weight in ("weight", "adult_weight"):
        persons.loc[adults, weight] = persons.loc[adults, "partial_weight"]
