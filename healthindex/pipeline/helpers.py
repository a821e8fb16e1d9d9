"""Helper processes that call a function for their parent. Threads would queue for Python's lock."""

import os
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import IO, Any, TypeVar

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

    def wait_for_imports(self) -> None:
        self.call(bool, None)

    def stop(self) -> None:
        stop_child(self._child)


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
