"""Work shared with a helper process on each core that would be idle.

What no helper has begun when it is needed is done here. So is what a helper fails at, so that any fault is
raised here. Without helpers all is done here, in order.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import Any

from healthindex.errors import HealthIndexWarning
from healthindex.findings import warn
from healthindex.pipeline.helpers import Answer, Helper, HelperLostError, Item

# Between them these import all that a build needs.
_MODULES = ("healthindex.pipeline.build_year", "healthindex.sources.vital.build", "pandera.pandas")


class SpareCores:
    """Up to `count` helpers, which import `modules` before they take any work."""

    def __init__(self, count: int, modules: Sequence[str] = ()) -> None:
        self._count, self._modules = count, modules
        self.helpers: list[Helper] = []
        # None tells a helper's thread to end.
        self._offers: SimpleQueue[tuple[Future, Callable[[Any], object], object] | None] = SimpleQueue()

    def start(self) -> None:
        while len(self.helpers) < self._count:
            self.helpers.append(Helper(*self._modules))
            Thread(target=self._lend, args=[self.helpers[-1]], daemon=True).start()

    def stop(self) -> None:
        self._count = 0
        while self.helpers:
            self._offers.put(None)
            self.helpers.pop().stop()

    def stop_when_done(self) -> None:
        """Free the helpers' memory once they have done what was offered."""
        for _ in self.helpers:
            self._offers.put(None)

    def offered(self, function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """The answers, in order. Helpers begin at once, and this process joins in when one is asked for."""
        jobs: list[tuple[Future, Item]] = [(Future(), item) for item in items]
        for future, item in jobs if self.helpers else ():
            self._offers.put((future, function, item))
        return _gathered(function, jobs)

    def _lend(self, helper: Helper) -> None:
        """A helper takes no work until it has its imports, which need a second or so."""
        with suppress(HelperLostError):
            helper.wait_for_imports()
            for future, function, item in iter(self._offers.get, None):
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(helper.call(partial(_with_warnings, function), item))
                    except Exception as error:
                        future.set_exception(error)
            helper.stop()


_spare = ContextVar("spare", default=SpareCores(0))  # noqa: B039 (with no cores it never changes)


@contextmanager
def spare_cores(count: int) -> Iterator[None]:
    """In the block, this thread may start that many helpers. An outer block's serve an inner one."""
    if has_helpers():
        yield
        return
    spare = SpareCores(count, _MODULES)
    token = _spare.set(spare)
    try:
        yield
    finally:
        _spare.reset(token)
        spare.stop()


def start_helpers() -> None:
    """To be called as soon as it is known that there will be a few seconds of work."""
    _spare.get().start()


def has_helpers() -> bool:
    return bool(_spare.get().helpers)


def stop_helpers() -> None:
    _spare.get().stop()


def offered(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    return _spare.get().offered(function, items)


def shared(function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """The first item is never sent away."""
    others = offered(function, items[1:])
    return [*map(function, items[:1]), *others]


def _gathered(function: Callable[[Item], Answer], jobs: list[tuple[Future, Item]]) -> Iterator[Answer]:
    done_here: dict[int, Answer] = {}
    # Rather than wait for a helper, go on to the next job that nobody has begun.
    unbegun = (at for at, (future, _) in enumerate(jobs) if future.cancel())
    for at, (future, item) in enumerate(jobs):
        while not future.done() and (own := next(unbegun, None)) is not None:
            done_here[own] = function(jobs[own][1])
        if at in done_here:
            yield done_here.pop(at)
        elif future.exception():
            yield function(item)
        else:
            answer, messages = future.result()
            for message in messages:
                warn(message)
            yield answer


def _with_warnings(function: Callable[[Item], Answer], item: Item) -> tuple[Answer, list[str]]:
    """In a helper, whose own warnings would not reach the user."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HealthIndexWarning)
        answer = function(item)
    return answer, [str(each.message) for each in caught if each.category is HealthIndexWarning]
