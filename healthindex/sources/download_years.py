"""Every source's files for some years, downloaded into a folder a year with a record of checksums."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from numbers import Integral
from pathlib import Path, PurePosixPath

import httpx
import pandas as pd
from filelock import FileLock, Timeout

from healthindex import __version__
from healthindex.errors import DataError, Finding, HealthIndexError, UsageError
from healthindex.findings import name_list, warn
from healthindex.progress import watcher
from healthindex.sources import brfss
from healthindex.sources.brfss.downloads import CDC_URL
from healthindex.sources.declaration import RemoteFile
from healthindex.sources.download import DownloadError, NotFound, Unreachable, content_fault, download
from healthindex.sources.nchs_downloads import FIRST_YEAR, NCHS_URL
from healthindex.sources.registry import DEFAULT_SURVEY, files_of
from healthindex.tables.byte_sources import CHECKSUM_FILE
from healthindex.tables.safe_write import move_into_place, replacing

_TIMEOUT = httpx.Timeout(60, connect=15)
# Byte ranges count the bytes as sent, so they must not be compressed on the way.
_HEADERS = {"User-Agent": f"healthindex/{__version__}", "Accept-Encoding": "identity"}


def download_years(
    years: int | Iterable[int], folder: Path, base_url: str | None, refresh: bool, dataset: str | None = None
) -> pd.DataFrame:
    """One row a file. `healthindex.fetch` describes the arguments."""
    publishers = {DEFAULT_SURVEY: (NCHS_URL, FIRST_YEAR), brfss.BRFSS.name: (CDC_URL, brfss.FIRST_YEAR)}
    survey = DEFAULT_SURVEY if dataset is None else str(dataset).lower()
    if survey not in publishers:
        raise UsageError(f"{dataset!r} cannot be downloaded. Choose from: {', '.join(publishers)}.")
    url, first_year = publishers[survey]
    files = [file for year in _checked_years(years, first_year) for file in files_of(year, survey)]
    base = _checked_url(url if base_url is None else base_url, url)
    _warn_of_lacking_life_tables(files)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Give a folder to download to.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with (
            FileLock(folder / ".fetch.lock", timeout=0),
            httpx.Client(base_url=base, headers=_HEADERS, timeout=_TIMEOUT, follow_redirects=True) as client,
        ):
            return _fetch_all(client, files, folder, refresh)
    except Timeout:
        raise HealthIndexError(f"Another fetch is writing to {folder}. Wait for it to finish.") from None


def _checked_years(years: int | Iterable[int], first_year: int) -> list[int]:
    given = list(years) if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    if not given:
        raise UsageError("Give at least one year.")
    checked: set[int] = set()
    for year in given:
        if not isinstance(year, Integral) or not first_year <= int(year) <= date.today().year:
            raise UsageError(f"{year!r} is not a year from {first_year} to {date.today().year}.")
        checked.add(int(year))
    return sorted(checked)


def _checked_url(text: str, example: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host and not url.query and (url.port or 0) < 65536:
            return url
    raise UsageError(f"The base address must be that of a folder on a web server, like {example}.")


def _warn_of_lacking_life_tables(files: list[RemoteFile]) -> None:
    years = {file.year for file in files} - {
        file.year for file in files if file.kind.startswith("life_table")
    }
    if years:
        advice = "For expectancies, add a CDC WONDER export."
        warn(f"No address is known for life tables of {name_list(years)}. {advice}")


def _fetch_all(client: httpx.Client, files: list[RemoteFile], folder: Path, refresh: bool) -> pd.DataFrame:
    rows, faults = [], []
    for position, file in enumerate(files, 1):
        year_folder = folder / str(file.year)
        year_folder.mkdir(exist_ok=True)
        try:
            kept = None if refresh else _already_there(file, year_folder)
            path, status = (kept, "kept") if kept else _download_first(client, file, year_folder)
            rows.append((file.year, file.kind, str(path), status, path.stat().st_size, sha256(path)))
        except DownloadError as error:
            faults.append(_failure(client, file, error))
            if isinstance(error, Unreachable) and position < len(files):
                message = f"The {len(files) - position} files after it were not tried."
                faults.append(Finding("error", "download", message))
                break
        finally:
            with suppress(OSError):
                year_folder.rmdir()  # only if nothing came
    if faults:
        advice = f"{len(rows)} of {len(files)} files are in {folder}. Fetch again, or get the rest by hand."
        raise DataError([*faults, Finding("error", "download", advice)])
    return pd.DataFrame(rows, columns=["year", "kind", "file", "status", "bytes", "sha256"])


def _failure(client: httpx.Client, file: RemoteFile, error: DownloadError) -> Finding:
    address = client.base_url.copy_with(username=None, password=None).join(file.paths[0])
    message = f"It could not be downloaded from {address}: {error}."
    if isinstance(error, NotFound):
        message += " It may have moved, or not be published yet."
    return Finding(
        "error", "download", message, f"{file.year}/{PurePosixPath(file.paths[0]).name}", year=file.year
    )


def _already_there(file: RemoteFile, folder: Path) -> Path | None:
    """A sound file stays, even one that the user put there. A damaged one is downloaded again."""
    for path in (folder / PurePosixPath(remote).name for remote in file.paths):
        if path.is_file():
            recorded, checksum = recorded_checksums(folder).get(path.name), sha256(path)
            if checksum != recorded and content_fault(path, path.name):
                watcher().note(f"{path} is damaged")
                continue
            if recorded is None:
                record_checksum(path, checksum)
            elif checksum != recorded:
                warn(f"{path} has changed since it was downloaded. It was kept; --refresh replaces it.")
            return path
    return None


def _download_first(client: httpx.Client, file: RemoteFile, folder: Path) -> tuple[Path, str]:
    for remote in file.paths[:-1]:
        with suppress(NotFound):
            return _download(client, remote, folder)
    return _download(client, file.paths[-1], folder)


def _download(client: httpx.Client, remote: str, folder: Path) -> tuple[Path, str]:
    path = folder / PurePosixPath(remote).name
    step = f"Downloading {folder.name}/{path.name}"
    part = download(
        client, remote, path, lambda done, total: watcher().step(step, done, total), watcher().note
    )
    checksum = sha256(part)
    status = "downloaded" if not path.is_file() else "unchanged" if sha256(path) == checksum else "replaced"
    move_into_place(part, path)
    record_checksum(path, checksum)
    return path, status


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
    with replacing(path.with_name(CHECKSUM_FILE)) as record:
        record.writelines(f"{digest}  {name}\n".encode() for name, digest in sorted(checksums.items()))
