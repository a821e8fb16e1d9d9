"""Helper processes that call a function for their parent. Threads would queue for Python's lock."""

import gc
import os
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import IO, Any, TypeVar

from healthindex.own_process import tune_own_process
from healthindex.pipeline.children import channel_to_parent, start_child, stop_child

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_LENGTH_BYTES = 8
_PIPE_BYTES = 1 << 20


class HelperLostError(Exception):
    """The process died, or the function raised."""


class Helper:
    """One process, which imports `modules` while it waits for its first call."""

    def __init__(self, *modules: str) -> None:
        self._child = start_child(__name__, *modules)
        # Only Linux can widen a pipe, and it may refuse.
        with suppress(ImportError, AttributeError, OSError):
            import fcntl

            for pipe in filter(None, (self._child.stdin, self._child.stdout)):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def call(self, function: Callable[[Item], Answer], item: Item) -> Answer:
        assert self._child.stdin and self._child.stdout
        try:
            _send((function, item), self._child.stdin)
            return _receive(self._child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise HelperLostError from error

    def wait_for_imports(self) -> None:
        self.call(bool, None)

    def stop(self) -> None:
        stop_child(self._child)


def _send(message: object, pipe: IO[bytes]) -> None:
    pickled = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(pickled).to_bytes(_LENGTH_BYTES))
    pipe.write(pickled)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    """In one piece: after each read, a thread must queue for Python's lock while the helper stands idle."""
    return pickle.loads(pipe.read(int.from_bytes(pipe.read(_LENGTH_BYTES))))


def main() -> None:
    """In a helper: answer what arrives, and stop at once when the parent is gone."""
    replies = channel_to_parent()
    thread = ThreadPoolExecutor(1)
    tune_own_process()
    try:
        gc.disable()
        for module in sys.argv[1:]:
            import_module(module)
        # The libraries stay for good, so they need not be searched for garbage.
        gc.freeze()
        gc.enable()
        while True:
            function, item = _receive(sys.stdin.buffer)
            thread.submit(_reply, function, item, replies)
    finally:
        os._exit(0)


def _reply(function: Callable[[Any], object], item: object, replies: IO[bytes]) -> None:
    try:
        _send(function(item), replies)
    except BaseException:
        # The parent must never wait for a reply that cannot come.
        os._exit(1)
