"""Units built on an existing Dask cluster whose workers see the same folders."""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from healthindex.errors import HealthIndexError, UsageError
from healthindex.flows.prefect_session import LOOPBACK, turn_usage_reporting_off
from healthindex.pipeline.checksums import method_version
from healthindex.pipeline.units import WORKER_LOST, Result, Unit, build_unit, failure
from healthindex.pipeline.workers import Results, largest_first

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 15
_SECONDS_WITHOUT_WORKERS = 120


class ClusterUnavailableError(HealthIndexError):
    """The scheduler does not answer, or has no workers. That may pass."""


def require_dask() -> None:
    if not find_spec("prefect_dask"):
        raise UsageError('--dask needs the dask extra. In the healthindex checkout: pip install ".[dask]"')


def connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"--dask {address}: {error}. An address looks like tcp://HOST:8786.") from None
    except OSError:
        raise ClusterUnavailableError(f"No Dask scheduler answers at {address}.") from None


def _introduce(paths: list[Path], prefect_url: str | None) -> tuple[str, list[Path], bool]:
    """On a worker: its method version, the paths that it cannot see, and whether it reaches Prefect."""
    import socket

    turn_usage_reporting_off()
    reaches = True
    if prefect_url and (server := urlsplit(prefect_url)).hostname in LOOPBACK:
        try:
            socket.create_connection((server.hostname, server.port or 80), _CONNECT_SECONDS).close()
        except OSError:
            reaches = False
    return method_version(), [path for path in paths if not path.exists()], reaches


def check_workers(client: "Client", units: list[Unit], *, prefect_url: str | None = None) -> None:
    """Refuse a cluster that could not give this machine's results."""
    try:
        client.wait_for_workers(1, timeout=_SECONDS_WITHOUT_WORKERS)
    except OSError:
        raise ClusterUnavailableError("The Dask scheduler has no workers.") from None
    paths = [path for path in (units[0].folder, units[0].files[0].source.path) if path]
    for worker, reply in client.run(_introduce, paths, prefect_url, on_error="return").items():
        # A worker that has just died gives no work to refuse. One that joins later checks each unit itself.
        if not isinstance(reply, OSError) and (problem := _problem(reply)):
            raise HealthIndexError(f"The Dask worker {worker} {problem}")


def _problem(reply: Exception | tuple[str, list[Path], bool]) -> str | None:
    same = "Install the same healthindex on every worker, and restart them."
    if isinstance(reply, Exception):
        return f"cannot run this healthindex ({reply!r}). {same}"
    version, unseen, reaches_prefect = reply
    if version != method_version():
        return f"has method version {version}, and this run has {method_version()}. {same}"
    if unseen:
        return f"cannot see {unseen[0]}. It needs DATA_DIR and the warehouse's folder under the same paths."
    if not reaches_prefect:
        return "cannot reach Prefect on this machine's loopback. Set PREFECT_API_URL, or add --direct."
    return None


def gather(
    client: "Client", units: list[Unit], submit: Callable[[Unit], "Future"], unwrap: Callable[[Any], Result]
) -> Results:
    """Results as they are ready. Dask itself gives a dead worker's unit to another."""
    pending = {submit(unit): unit for unit in largest_first(units)}
    staffed_at = time.monotonic()
    while pending:
        for future in [future for future in pending if future.done()]:
            unit = pending.pop(future)
            try:
                result = unwrap(future.result(timeout=_SECONDS_WITHOUT_WORKERS))
            except Exception as error:
                result = failure(unit, WORKER_LOST, f"Dask could not build it: {error!r}")
            # Otherwise Dask would build it again if the worker that holds the result died.
            future.release()
            yield result
        if _has_workers(client):
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > _SECONDS_WITHOUT_WORKERS:
            break
        time.sleep(0.1)
    for unit in pending.values():
        yield failure(unit, WORKER_LOST, "The Dask cluster has no workers left.")


def _has_workers(client: "Client") -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False


def build_on_dask(address: str, units: list[Unit]) -> Results:
    """Without Prefect."""
    with connect(address) as client:
        check_workers(client, units)
        yield from gather(
            client, units, partial(client.submit, build_unit, pure=False), lambda result: result
        )
