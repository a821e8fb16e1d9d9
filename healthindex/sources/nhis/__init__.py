"""NHIS public-use files from 1985 on: NCHS's own, any table with its variable names, or IPUMS's extracts.

Functions here import their modules when called, since a run with nothing to do reads this declaration too.
"""

from typing import TYPE_CHECKING

from healthindex.estimators.flags import caveat, join_flags
from healthindex.schemas.persons import PERSONS
from healthindex.settings import Settings
from healthindex.sources.declaration import Built, DataSource, InputFile, Questionnaire, SeriesBreak, Survey
from healthindex.sources.nchs_downloads import survey_files
from healthindex.tables.byte_sources import ByteSource

if TYPE_CHECKING:
    import pandas as pd


def recognise(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    """The kind and year of an NHIS file, from its content. `sources` may hold its program or codebook."""
    from healthindex.sources.nhis.ipums.recognise import recognise_codebook, recognise_fixed_width
    from healthindex.sources.nhis.recognise_records import recognise_program, recognise_records
    from healthindex.sources.nhis.recognise_table import recognise_table

    return (
        recognise_codebook(source)
        or recognise_fixed_width(source, sources)
        or recognise_records(source, sources)
        or recognise_program(source, sources)
        or recognise_table(source, sources)
    )


def _read_file(file: InputFile) -> object:
    from healthindex.sources.nhis.raw_file import can_be_read, read_raw

    return read_raw(file) if can_be_read(file) else None


def _build(year: int, files: list[InputFile], settings: Settings) -> Built:
    from healthindex.sources.nhis.build import build_nhis_year

    return build_nhis_year(year, files)


def _reconcile_years(persons: "pd.DataFrame", where: str | None) -> None:
    from healthindex.sources.nhis.pooling import reconcile_years

    reconcile_years(persons, where)


def _caveat(years: list[int]) -> str | None:
    return join_flags(
        1995 in years and caveat("the error rests on 1995's design variables, which are unconfirmed"),
        years
        and min(years) < 2025 <= max(years)
        and caveat("the error takes 2025 to share earlier years' design, which is unconfirmed"),
    )


_DEFINITION_CHANGES = (
    *(
        SeriesBreak(2018, "definition", "every stay counted", "stays top-coded at 6", indicator)
        for indicator in ("hospital_admission_rate", "hospital_admission_rate_age_adjusted")
    ),
    # HALex by condition needs none: from 2019 it is another indicator.
    *(
        SeriesBreak(2019, "definition", "four questions", "three questions", indicator, "heart_disease")
        for indicator in ("condition_prevalence", "condition_prevalence_age_adjusted")
    ),
)

NHIS = DataSource(
    "nhis",
    "NHIS",
    recognise,
    _build,
    Survey(
        "NHIS",
        questionnaires=(
            Questionnaire("1985-1996", 1985, "restricted_days_2wk"),
            Questionnaire("1997-2018", 1997, "bed_days", asks_conditions=True),
            Questionnaire("2019-", 2019, asks_conditions=True),
        ),
        top_coded_age=85,
        subsample_weights=("adult_weight", "child_weight"),
        reconcile_years=_reconcile_years,
        caveat=_caveat,
        stored_in=PERSONS,
    ),
    own_tables=("persons",),
    layout_kinds=("sas_program", "other", "ipums_codebook"),
    downloads=survey_files,
    read_file=_read_file,
    other_breaks=_DEFINITION_CHANGES,
    methods=(
        "Survey figures come from the National Health Interview Survey, which covers civilians living in "
        "households. Their standard errors allow for its strata, clusters and weights by Taylor "
        "linearisation. Intervals are t intervals for means and Korn–Graubard intervals for percentages. "
        "Age-adjusted figures use the 2000 US standard population.",
        "HALex, the Health and Activity Limitation Index, scores each person by limitation of activity and "
        "self-rated health. Healthy years weight a life table by the mean health of each age band "
        "(Sullivan's method), and differences in them are split by Nusselder and Looman's method.",
        "The questionnaire changed in 1997 and in 2019. Figures are never compared across either change, or "
        "across a change in the source of the life table.",
    ),
)
