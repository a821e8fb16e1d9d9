"""Helper processes that call a function for their parent. Threads would queue for Python's lock."""

import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import IO, Any, Self, TypeVar

from healthindex.pipeline.children import channel_to_parent, start_child, stop_child

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class HelperLostError(Exception):
    """The process died, or the function raised."""


class Helper:
    """One process, which imports `modules` while it waits for its first call."""

    def __init__(self, *modules: str) -> None:
        self._child = start_child(__name__, *modules)

    def call(self, function: Callable[[Item], Answer], item: Item) -> Answer:
        assert self._child.stdin and self._child.stdout
        try:
            _send((function, item), self._child.stdin)
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise HelperLostError from error

    def stop(self) -> None:
        stop_child(self._child)


class SpareCores:
    """Shares a list of like tasks between this process and a helper on each core that would be idle."""

    def __init__(self, count: int, *modules: str) -> None:
        self._count, self._modules = count, modules
        self._helpers: list[Helper] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for helper in self._helpers:
            helper.stop()

    def start(self) -> None:
        """A helper needs a second or two for its imports. Until this is called, `map` works alone."""
        self._helpers = self._helpers or [Helper(*self._modules) for _ in range(self._count)]

    def map(self, function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """What a helper fails at is done again here, so that any fault is raised here."""
        waiting, answers = deque(range(len(items))), dict[int, Answer]()

        def work(call: Callable[[Item], Answer]) -> None:
            while (at := _take(waiting)) is not None:
                answers[at] = call(items[at])

        def lend(helper: Helper) -> None:
            with suppress(Exception):
                work(lambda item: helper.call(function, item))

        lenders = [
            threading.Thread(target=lend, args=[helper], daemon=True)
            for helper in self._helpers[: max(len(items) - 1, 0)]
        ]
        for lender in lenders:
            lender.start()
        work(function)
        for lender in lenders:
            lender.join()
        return [answers[at] if at in answers else function(item) for at, item in enumerate(items)]


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def main() -> None:
    """In a helper: answer what arrives, and stop at once when the parent is gone."""
    replies = channel_to_parent()
    thread = ThreadPoolExecutor(1)
    try:
        for module in sys.argv[1:]:
            import_module(module)
        while True:
            function, item = pickle.load(sys.stdin.buffer)
            thread.submit(_reply, function, item, replies)
    finally:
        os._exit(0)


def _reply(function: Callable[[Any], object], item: object, replies: IO[bytes]) -> None:
    try:
        _send(function(item), replies)
    except BaseException:
        # The parent must never wait for a reply that cannot come.
        os._exit(1)
