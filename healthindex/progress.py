"""How long work tells whoever is watching, without knowing how it is shown."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Watcher:
    """Shows nothing. The command line has one that does."""

    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        """What is going on now."""

    def note(self, text: str) -> None:
        """Something that should stay on the screen."""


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
