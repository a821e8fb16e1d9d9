"""Every source of yearly data that healthindex knows by itself. A file is offered to each in this order.

A user's own survey is in no list here. `warehouse.stored_surveys` finds any survey, own or not.
"""

from healthindex.schemas.persons import SURVEY_PERSONS
from healthindex.schemas.table import Table
from healthindex.sources.brfss import BRFSS
from healthindex.sources.declaration import RemoteFile
from healthindex.sources.nhis import NHIS
from healthindex.sources.vital import VITAL

# BRFSS is first because it can tell its own SAS files, of a gigabyte each, without unpacking them.
_SOURCES = (BRFSS, NHIS, VITAL)

SOURCES = {source.name: source for source in _SOURCES}
SURVEYS = {source.name: source.survey for source in _SOURCES if source.survey}
# The datasets that commands read unless another is named.
DEFAULT_SURVEY, VITAL_DATASET = NHIS.name, VITAL.name


def persons_table(dataset: str) -> Table:
    """Where a survey's respondents are stored."""
    return SURVEYS[dataset].stored_in if dataset in SURVEYS else SURVEY_PERSONS


def files_of(year: int, survey: str = DEFAULT_SURVEY) -> list[RemoteFile]:
    """What `fetch` can download for a survey's year. The national life tables go with the national survey."""
    sources = (NHIS, VITAL) if survey == NHIS.name else (SOURCES[survey],)
    return [file for source in sources if source.downloads for file in source.downloads(year)]
