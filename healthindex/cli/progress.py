"""Progress on stderr: a live bar on a terminal, and one plain line a step in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from healthindex.cli.common import say
from healthindex.progress import Watcher, watching

if TYPE_CHECKING:
    from rich.progress import Progress


class Lines(Watcher):
    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        if not done:
            say(f"{text} ...")

    def note(self, text: str) -> None:
        say(text)


class _Bar(Lines):
    def __init__(self, progress: "Progress") -> None:
        self._progress = progress

    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        if not done:
            for earlier in self._progress.task_ids:
                self._progress.remove_task(earlier)
            self._progress.add_task(text, total=total)
        self._progress.update(self._progress.task_ids[-1], completed=done)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the steps and notes of any run or validation made inside."""
    if not sys.stderr.isatty():
        with watching(Lines()):
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    progress = Progress(
        TextColumn("{task.description}", markup=False),
        *(BarColumn(), TaskProgressColumn(), TimeElapsedColumn()),
        console=Console(file=sys.stderr, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
    with progress, watching(_Bar(progress)):
        yield
