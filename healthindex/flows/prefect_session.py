"""Where a flow runs: on the user's Prefect server if they have one, and otherwise on a temporary one.

Prefect reads its settings as it is imported, so nothing here imports it before they are in place.
"""

import logging
import os
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from healthindex.errors import HealthIndexError
from healthindex.flows.prefect_server import temporary_server
from healthindex.progress import watcher

LOOPBACK = ("127.0.0.1", "localhost", "::1")
_DRAIN_SECONDS = 30


def turn_usage_reporting_off() -> None:
    """Unless the user has turned it on."""
    wanted = os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
    if wanted.lower() not in ("1", "true", "yes", "on"):
        os.environ.setdefault("DO_NOT_TRACK", "1")
        os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _has_own_prefect() -> bool:
    names = ("PREFECT_HOME", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH", "PREFECT_API_URL")
    database = any(name.startswith("PREFECT_") and "DATABASE" in name for name in os.environ)
    profiles = os.path.exists(os.path.expanduser("~/.prefect/profiles.toml"))  # noqa: PTH110, PTH111
    return database or profiles or any(map(os.environ.get, names))


def configured_server() -> str | None:
    turn_usage_reporting_off()
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Check that the server answers. One on this machine is never reached through a proxy."""
    from prefect.client.orchestration import get_client

    local = urlsplit(url).hostname in LOOPBACK
    with _environment({"NO_PROXY": "*", "no_proxy": "*"} if local else {}):
        try:
            with get_client(sync_client=True) as client:
                client.hello()
        except Exception as error:
            parts = urlsplit(url)
            shown = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
            reason = str(error).replace(url, shown).partition("\n")[0]
            raise HealthIndexError(
                f"The Prefect server at {shown} does not answer ({reason}). Start it, or check "
                "PREFECT_API_URL and PREFECT_API_AUTH_STRING. With --direct, run and validate need none."
            ) from None
        yield


@contextmanager
def prefect_session(meanwhile: Callable[[], None]) -> Iterator[None]:
    """Flows may be called inside. `meanwhile` is work to get done while a server starts."""
    turn_usage_reporting_off()
    own = _has_own_prefect()
    with ExitStack() as stack:
        may_name_server = own or "prefect" in sys.modules
        if not (url := may_name_server and configured_server()):
            url = _start_server(stack, meanwhile, private=not own)
        stack.enter_context(reaching(url))
        stack.enter_context(_quiet_console())
        stack.callback(drain)
        yield


def _start_server(stack: ExitStack, meanwhile: Callable[[], None], *, private: bool) -> str:
    watcher().step("Starting a temporary Prefect server (--direct needs none)")
    folder = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="healthindex-", ignore_cleanup_errors=True)
    )
    if private:
        stack.enter_context(_environment({"PREFECT_HOME": folder}))
    # Other users of the machine can reach a loopback port.
    password = f"healthindex:{secrets.token_hex(16)}"
    address = stack.enter_context(temporary_server(Path(folder), password, private=private))

    from prefect.settings import temporary_settings

    meanwhile()
    url = address()
    stack.enter_context(temporary_settings({"api.url": url, "api.auth_string": password}))
    return url


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Prefect's log goes to its server. The run says for itself what happened, without tracebacks."""
    import prefect.main  # noqa: F401 (sets up the handlers)
    from prefect.logging.handlers import PrefectConsoleHandler

    def is_shown(record: logging.LogRecord) -> bool:
        return "PREFECT_LOGGING_LEVEL" in os.environ or not record.name.startswith("prefect")

    consoles = [each for each in logging.getLogger().handlers if isinstance(each, PrefectConsoleHandler)]
    for console in consoles:
        console.addFilter(is_shown)
    try:
        yield
    finally:
        for console in consoles:
            console.removeFilter(is_shown)


def drain() -> None:
    """Send the events and log lines that are still queued, while the server is there to take them."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogHandler

    def send() -> None:
        with suppress(TimeoutError):
            asyncio.run(asyncio.wait_for(APILogHandler.aflush(), _DRAIN_SECONDS))
        # Prefect has no public way to wait for events: the worker inherits this method from a private
        # class. So pyproject.toml admits only the minor versions of Prefect that have been tried.
        EventsWorker.drain_all(timeout=_DRAIN_SECONDS)

    # In a thread, because under an event loop (a notebook, a Dask worker) neither call could wait.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(send).result()
