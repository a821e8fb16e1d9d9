"""Where CDC keeps each year's file."""

from healthindex.reference import reference_rows
from healthindex.sources.declaration import RemoteFile

CDC_URL = "https://www.cdc.gov/brfss/annual_data"


def survey_files(year: int) -> list[RemoteFile]:
    """A year newer than the table is looked for under the last one's pattern."""
    paths = {int(row["year"]): row["path"] for row in reference_rows("brfss_downloads")}
    last = max(paths)
    return [RemoteFile(year, "respondents", (paths.get(year, paths[last].replace(str(last), str(year))),))]
