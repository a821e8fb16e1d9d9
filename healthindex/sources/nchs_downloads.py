"""Where NCHS keeps each year's files, and the record of those that were downloaded."""

import hashlib
from pathlib import Path

from healthindex.reference import reference_rows
from healthindex.sources.declaration import RemoteFile
from healthindex.tables.byte_sources import CHECKSUM_FILE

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


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def recorded_checksums(folder: Path) -> dict[str, str]:
    """By file name. The record is in the format of `sha256sum`."""
    record = folder / CHECKSUM_FILE
    lines = record.read_text("utf-8", "replace").splitlines() if record.exists() else []
    return {line[66:]: line[:64] for line in lines if line[66:]}


def record_checksum(path: Path, checksum: str) -> None:
    checksums = recorded_checksums(path.parent) | {path.name: checksum}
    unfinished = path.with_name(f".{CHECKSUM_FILE}.part")
    lines = (f"{digest}  {name}\n" for name, digest in sorted(checksums.items()))
    unfinished.write_text("".join(lines), "utf-8", newline="\n")
    unfinished.replace(path.with_name(CHECKSUM_FILE))
