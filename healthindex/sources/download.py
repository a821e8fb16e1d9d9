"""One file from a web server: retried, resumed and checked before it takes its name."""

import re
import time
from collections.abc import Callable
from pathlib import Path

import httpx

from healthindex.errors import DataError, Finding
from healthindex.tables import limits
from healthindex.tables.byte_sources import ByteSource, find_sources
from healthindex.tables.formats import sniff_format
from healthindex.tables.text import decode_text
from healthindex.tables.workbooks import read_sheets

# The pauses before further tries. A try that brings new bytes starts the series again.
RETRY_SECONDS = (1.0, 3.0, 9.0)

_MOST_TRIES = 30
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LONGEST_RETRY_AFTER_SECONDS = 60

# Gets 0 as a transfer starts, then the bytes so far; and the total, where the server gives it.
Progress = Callable[[int, int | None], None]


class DownloadError(Exception):
    """Its text completes "The file could not be downloaded: ..."."""


class NotFound(DownloadError):
    pass


class Unreachable(DownloadError):
    pass


class _PassingFault(DownloadError):
    def __init__(self, message: str, wait_seconds: float = 0, unreachable: bool = False) -> None:
        super().__init__(message)
        self.wait_seconds, self.unreachable = wait_seconds, unreachable


def download(
    client: httpx.Client, url: str, target: Path, progress: Progress, say: Callable[[str], None]
) -> Path:
    """Fetch to a hidden file beside the target, and return that once it is whole and of the right kind."""
    part = target.with_name(f".{target.name}.part")
    failures = 0
    for _ in range(_MOST_TRIES):
        before = _size(part)
        try:
            resumed = _transfer(client, url, part, progress)
            _accept(part, target.name, resumed)
            return part
        except _PassingFault as fault:
            failures = 1 if _size(part) > before else failures + 1
            if failures > len(RETRY_SECONDS):
                raise (Unreachable if fault.unreachable else DownloadError)(str(fault)) from None
            say(f"{target.name}: {fault}; trying again")
            time.sleep(max(RETRY_SECONDS[failures - 1], fault.wait_seconds))
    raise DownloadError("the connection broke too often")


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _version_file(part: Path) -> Path:
    """Holds the server's mark of the version that was begun, so that two versions are never joined."""
    return part.with_suffix(".version")


def _discard(part: Path) -> None:
    part.unlink(missing_ok=True)
    _version_file(part).unlink(missing_ok=True)


def _transfer(client: httpx.Client, url: str, part: Path, progress: Progress) -> bool:
    """Bring the rest of the file, and say whether it was joined to an earlier start."""
    start = _size(part)
    headers = {"Range": f"bytes={start}-"} if start else {}
    begun = _version_file(part).read_text("ascii", "ignore") if _version_file(part).exists() else ""
    if start and begun:
        headers["If-Range"] = begun
    try:
        with client.stream("GET", url, headers=headers) as response:
            start = _start_of(response, part, start, begun)
            _version_file(part).write_text(_version(response), "ascii", "ignore")
            _write_body(response, part, start, progress)
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
        raise _PassingFault(f"the server cannot be reached ({error})", unreachable=True) from None
    except httpx.TransportError as error:
        raise _PassingFault(f"the connection broke or timed out ({type(error).__name__})") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise DownloadError(f"the server's answer cannot be used ({error})") from None
    return start > 0


def _version(response: httpx.Response) -> str:
    tag = response.headers.get("ETag", "")
    return tag if tag.startswith('"') else response.headers.get("Last-Modified", "")


def _start_of(response: httpx.Response, part: Path, asked: int, begun: str) -> int:
    """Where in the file this answer's body belongs."""
    status = response.status_code
    if status == 200:
        return 0
    if status in (206, 416):
        fits = re.match(rf"bytes {asked}-", response.headers.get("Content-Range", ""))
        if status == 206 and fits and _version(response) in (begun, ""):
            return asked
        _discard(part)
        raise _PassingFault("the server would not go on from where the download stopped")
    answer = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in _PASSING_STATUSES:
        wait = response.headers.get("Retry-After", "")
        raise _PassingFault(answer, min(int(wait), _LONGEST_RETRY_AFTER_SECONDS) if wait.isdecimal() else 0)
    raise (NotFound if status in (404, 410) else DownloadError)(answer)


def _write_body(response: httpx.Response, part: Path, start: int, progress: Progress) -> None:
    length = response.headers.get("Content-Length", "")
    total = start + int(length) if length.isdecimal() else None
    done = start
    progress(0, total)
    with part.open("ab" if start else "wb") as file:
        for block in response.iter_bytes():
            done += len(block)
            if max(done, total or 0) > limits.FILE_BYTES:
                break
            file.write(block)
            progress(done, total)
        else:
            return
    _discard(part)
    raise DownloadError(f"it is larger than the limit of {limits.size_text(limits.FILE_BYTES)}")


def _accept(part: Path, name: str, resumed: bool) -> None:
    fault = content_fault(part, name)
    if fault:
        is_page = _is_web_page(part)
        _discard(part)
        # Damage may come from the join or from a silent cut; an error page will only come again.
        raise DownloadError(fault) if is_page and not resumed else _PassingFault(fault)
    _version_file(part).unlink(missing_ok=True)


def _is_web_page(path: Path) -> bool:
    head = ByteSource(path.name, path).head()
    return sniff_format(head) in ("html", "xml") or head.lstrip().startswith(b"<")


def content_fault(path: Path, name: str) -> str | None:
    """Why this is not a whole file of the kind that its name promises, or None."""
    source = ByteSource(name, path)
    if _is_web_page(path):
        return "the server sent a web page in its place"
    try:
        if name.endswith(".sas"):
            return (
                None
                if re.search(r"(?is)\binput\b.*;", decode_text(source.read_bytes()))
                else "it is no SAS program"
            )
        if sniff_format(source.head()) not in ("zip", "xls"):
            return f"what came is not a {Path(name).suffix[1:]} file"
        if name.lower().endswith(".zip"):
            _read_through(path)
        else:
            read_sheets(source)
    except DataError:
        return "what came is damaged or cut off"
    return None


def _read_through(archive: Path) -> None:
    """Reading a member to its end checks its CRC."""
    sources, findings = find_sources([archive])
    if not sources or any(finding.severity == "error" for finding in findings):
        raise DataError(findings or Finding("error", "empty", "The archive is empty."))
    for source in sources:
        with source.open() as stream:
            while stream.read(limits.MIB):
                pass
