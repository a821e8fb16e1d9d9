"""Where NCHS keeps each year's files, and the record of those that were downloaded."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from healthindex.readers.sources import CHECKSUM_FILE
from healthindex.reference import reference_rows

NCHS_URL = "https://ftp.cdc.gov/pub/Health_Statistics/NCHS"
FIRST_YEAR = 1985

_LIFE_TABLES = {"01": "life_table_all", "02": "life_table_male", "03": "life_table_female"}


@dataclass(frozen=True)
class RemoteFile:
    year: int
    kind: str
    # Under the base address. Where the exact one is unconfirmed there are several, to be tried in order.
    paths: tuple[str, ...]


def files_of(year: int) -> list[RemoteFile]:
    files = []
    for row in reference_rows("downloads"):
        if int(row["first_year"]) <= year <= int(row["last_year"] or year):
            kinds = _LIFE_TABLES if row["kind"] == "life_table" else {"": row["kind"]}
            for table, kind in kinds.items():
                paths = row["paths"].format(year=year, yy=f"{year % 100:02}", table=table)
                files.append(RemoteFile(year, kind, tuple(paths.split())))
    return files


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
