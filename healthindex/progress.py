"""How long work tells whoever is watching, without knowing how it is shown."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Watcher:
    """Shows nothing. The command line has one that does."""

    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        """What is going on now."""

    def note(self, text: str) -> None:
        """Something that should stay on the screen."""

    def finish(self) -> None:
        """The work is done, and its results are about to be shown."""


_watcher: ContextVar[Watcher] = ContextVar("watcher")


def watcher() -> Watcher:
    return _watcher.get(Watcher())


@contextmanager
def watching(shown: Watcher) -> Iterator[None]:
    token = _watcher.set(shown)
    try:
        yield
    finally:
        _watcher.reset(token)


# Set at Ctrl-C by the command line. DuckDB and Arrow turn that into errors of their own, which a step
# could take for a fault in one file and carry on from.
interrupted = threading.Event()


def stop_if_interrupted() -> None:
    if interrupted.is_set():
        raise KeyboardInterrupt
