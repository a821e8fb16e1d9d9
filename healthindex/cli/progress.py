"""Messages and progress, on stderr so that stdout holds only results."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from healthindex.cli.layout import printable
from healthindex.progress import Watcher, watching

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that names no step of its own gets a bar after this long.
_SECONDS_IN_SILENCE = 1.5


def say(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


class Lines(Watcher):
    """Progress for a log: one plain line a step."""

    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        if not done:
            say(f"{text} ...")

    def note(self, text: str) -> None:
        say(text)


class _Bar(Lines):
    """Progress for a terminal: a live bar, which goes when the results come."""

    def __init__(self) -> None:
        self._progress: Progress | None = None
        self._lock, self._finished = threading.RLock(), False
        self._timer = threading.Timer(_SECONDS_IN_SILENCE, self._break_silence)
        self._timer.start()

    def _break_silence(self) -> None:
        with self._lock:
            if self._progress is None:
                self.step("Working")

    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        with self._lock:
            if self._finished:
                return
            progress = self._progress = self._progress or _started_bar()
            if [task.description for task in progress.tasks] != [text]:
                for earlier in progress.task_ids:
                    progress.remove_task(earlier)
                progress.add_task(text, total=total)
            progress.update(progress.task_ids[-1], completed=done, total=total)

    def finish(self) -> None:
        self._timer.cancel()
        with self._lock:
            self._finished = True
            if self._progress:
                self._progress.stop()


def _started_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    progress = Progress(
        TextColumn("{task.description}", markup=False),
        *(BarColumn(), TaskProgressColumn(), TimeElapsedColumn()),
        console=Console(file=sys.stderr, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
    progress.start()
    return progress


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the steps and notes of the work done inside."""
    shown = _Bar() if sys.stderr.isatty() else Lines()
    try:
        with watching(shown):
            yield
    finally:
        shown.finish()
