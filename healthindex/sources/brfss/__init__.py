"""The Behavioral Risk Factor Surveillance System from 2011 on: each state's telephone survey of adults.

Functions here import their modules when called, since a run with nothing to do reads this declaration too.
"""

from healthindex.estimators.age_groups import AgeGroup
from healthindex.schemas.places import STATES
from healthindex.settings import Settings
from healthindex.sources.brfss.downloads import survey_files
from healthindex.sources.declaration import Built, DataSource, InputFile, Survey
from healthindex.tables.byte_sources import ByteSource

# Mobile phones and raked weights came in 2011, and CDC warns against comparing with earlier years.
FIRST_YEAR = 2011


def _recognise(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    from healthindex.sources.brfss.recognise import recognise

    return recognise(source)


def _build(year: int, files: list[InputFile], settings: Settings) -> Built:
    from healthindex.sources.brfss.build import build_brfss_year

    return build_brfss_year(year, files)


BRFSS = DataSource(
    "brfss",
    "BRFSS",
    _recognise,
    _build,
    Survey(
        "BRFSS",
        ages=AgeGroup(18),
        top_coded_age=80,
        adjustment_bands=("18-24", "25-34", "35-44", "45-64", "65+"),
        nation=STATES,
    ),
    downloads=survey_files,
    methods=(
        "Survey figures for states come from the Behavioral Risk Factor Surveillance System, a telephone "
        "survey of adults that each state runs. It leaves out people in nursing homes and prisons. Standard "
        "errors allow for its strata and weights by Taylor linearisation. Age-adjusted figures use the 2000 "
        "US standard population in CDC's bands: 18-24, 25-34, 35-44, 45-64 and 65 and over.",
        "A state's healthy years weight its own life table by the mean health of each five-year age band "
        "from 20 to 80 and over (Sullivan's method). BRFSS figures cannot be compared with those of the "
        "National Health Interview Survey.",
    ),
)
