"""Where NCHS keeps each year's files."""

from healthindex.reference import reference_rows
from healthindex.sources.declaration import RemoteFile

NCHS_URL = "https://ftp.cdc.gov/pub/Health_Statistics/NCHS"
FIRST_YEAR = 1985

_LIFE_TABLES = {"01": "life_table_all", "02": "life_table_male", "03": "life_table_female"}


def survey_files(year: int) -> list[RemoteFile]:
    return [_remote(row, year, row["kind"]) for row in _rows(year) if row["kind"] != "life_table"]


def life_table_files(year: int) -> list[RemoteFile]:
    rows = [row for row in _rows(year) if row["kind"] == "life_table"]
    return [_remote(row, year, kind, table) for row in rows for table, kind in _LIFE_TABLES.items()]


def _rows(year: int) -> list[dict[str, str]]:
    rows = reference_rows("downloads")
    return [row for row in rows if int(row["first_year"]) <= year <= int(row["last_year"] or year)]


def _remote(row: dict[str, str], year: int, kind: str, table: str = "") -> RemoteFile:
    return RemoteFile(
        year, kind, tuple(row["paths"].format(year=year, yy=f"{year % 100:02}", table=table).split())
    )
