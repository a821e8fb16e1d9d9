"""A Prefect server for the length of one run, in a child process.

Prefect's own temporary server starts only after Prefect is imported, gives up after 20 seconds,
outlives a killed run, and prints tracebacks as it stops. This is the same application without those.
"""

import os
import shutil
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from healthindex.errors import HealthIndexError
from healthindex.pipeline.children import channel_to_parent, start_child, stop_child

_START_SECONDS = 600
_DATABASE = "prefect.db"


@contextmanager
def temporary_server(folder: Path, password: str, *, private: bool) -> Iterator[Callable[[], str]]:
    """Start the server, and yield at once a function that waits for it and gives its address.

    A private server keeps its database in `folder`. Otherwise it uses the user's own Prefect home.
    """
    env = {
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_BASE_PATH": "/api",
        "PREFECT_UI_ENABLED": "false",
    }
    if private:
        env["PREFECT_API_BLOCKS_REGISTER_ON_START"] = "false"
    log = folder / "server.log"
    with log.open("wb") as stderr:
        child = start_child(__name__, str(folder), "private" if private else "own", env=env, stderr=stderr)

    def address() -> str:
        assert child.stdout
        limit = threading.Timer(_START_SECONDS, child.kill)
        limit.start()
        try:
            port = child.stdout.readline().decode().strip()
        finally:
            limit.cancel()
        if not port:
            said = log.read_text(errors="replace").strip().splitlines()
            reason = said[-1] if said else f"no answer in {_START_SECONDS} s, or it was killed"
            raise HealthIndexError(
                f"Prefect's temporary server did not start ({reason}). --direct needs none."
            )
        return f"http://127.0.0.1:{port}/api"

    try:
        yield address
    finally:
        assert child.stdin
        child.stdin.close()
        # It stops by itself, once the states of the last tasks are recorded.
        with suppress(Exception):
            child.wait(timeout=0 if private else 5)
        stop_child(child)


def main() -> None:
    folder, private = Path(sys.argv[1]), sys.argv[2] == "private"
    channel = channel_to_parent()
    threading.Thread(target=_end_with_parent, args=(folder, private), daemon=True).start()
    migrated = private and _copy_empty_database(folder)
    if migrated:
        os.environ["PREFECT_API_DATABASE_MIGRATE_ON_START"] = "false"

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    starting = ExitStack()
    # Two servers that migrate one database at once break it.
    starting.enter_context(FileLock(get_current_settings().home / ".healthindex-start.lock"))

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                if private and not migrated:
                    _keep_empty_database(folder)
                starting.close()
                channel.write(b"%d\n" % listener.getsockname()[1])
                channel.flush()

    listener = socket.create_server(("127.0.0.1", 0))
    app = create_app(ephemeral=True, final=True)
    Server(uvicorn.Config(app, log_level="error", lifespan="on")).run([listener])
    os._exit(1)


def _end_with_parent(folder: Path, private: bool) -> None:
    os.read(sys.stdin.fileno(), 1)
    if not private:
        time.sleep(1.5)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _empty_database() -> Path:
    """Migrating a new database is much of a cold start, so an empty one is kept in the user's cache."""
    from importlib.metadata import version

    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "healthindex" / f"prefect-{version('prefect')}-empty.db"


def _copy_empty_database(folder: Path) -> bool:
    try:
        shutil.copyfile(_empty_database(), folder / _DATABASE)
        with closing(sqlite3.connect(folder / _DATABASE)) as database:
            database.execute("SELECT version_num FROM alembic_version")
            if database.execute("PRAGMA quick_check").fetchall() == [("ok",)]:
                return True
    except (OSError, RuntimeError, sqlite3.Error):
        pass
    (folder / _DATABASE).unlink(missing_ok=True)
    return False


def _keep_empty_database(folder: Path) -> None:
    with suppress(OSError, RuntimeError, sqlite3.Error):
        kept = _empty_database()
        kept.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=kept.parent) as aside:
            copy = Path(aside, _DATABASE)
            with (
                closing(sqlite3.connect(folder / _DATABASE)) as source,
                closing(sqlite3.connect(copy)) as target,
            ):
                source.backup(target)
            copy.replace(kept)
