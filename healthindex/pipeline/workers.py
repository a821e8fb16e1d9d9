"""Units built side by side in helper processes, where that pays for starting them."""

import os
import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from queue import SimpleQueue
from typing import IO

from healthindex.errors import UsageError
from healthindex.pipeline.children import channel_to_parent, start_child, stop_child
from healthindex.pipeline.units import WORKER_LOST, Result, Unit, build_unit, failure
from healthindex.sources.registry import VITAL_DATASET

Build = Callable[[Unit], Result]
Results = Generator[Result, None, None]
BuildAll = Callable[[list[Unit]], Results]

_MOST_WORKERS = 8
# Below this a unit is built in less time than a helper needs for its imports.
_LARGE_BYTES = 500_000


def _size(unit: Unit) -> int:
    paths = {file.source.path for file in unit.files if file.family != VITAL_DATASET}
    return sum(path.stat().st_size for path in paths if path.exists())


def largest_first(units: list[Unit]) -> list[Unit]:
    return sorted(units, key=_size, reverse=True)


def worker_count(units: list[Unit]) -> int:
    if given := os.environ.get("HEALTHINDEX_WORKERS"):
        if not given.isdecimal() or int(given) < 1:
            raise UsageError(f"HEALTHINDEX_WORKERS is {given!r}. Give a whole number, 1 or more.")
        return max(1, min(int(given), len(units)))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, _MOST_WORKERS, sum(_size(unit) > _LARGE_BYTES for unit in units)))


@contextmanager
def builder(count: int) -> Iterator[Build]:
    """A function that builds a unit, and that `count` threads may call at once."""
    if count == 1:
        yield build_unit
        return
    children = [start_child(__name__) for _ in range(count)]
    idle: SimpleQueue[int] = SimpleQueue()
    for lane in range(count):
        idle.put(lane)
    closing = threading.Lock()
    closed = False

    def build(unit: Unit) -> Result:
        lane = idle.get()
        child = children[lane]
        try:
            assert child.stdin and child.stdout
            _send(unit, child.stdin)
            return pickle.load(child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with closing:
                if not closed:
                    stop_child(child)
                    children[lane] = start_child(__name__)
            message = "Its worker process died. If memory ran out, set HEALTHINDEX_WORKERS=1."
            return failure(unit, WORKER_LOST, message)
        finally:
            idle.put(lane)

    try:
        yield build
    finally:
        with closing:
            closed = True
            for child in children:
                stop_child(child)


def build_locally(units: list[Unit]) -> Results:
    """Results in the order in which they are ready."""
    count = worker_count(units)
    if count == 1:
        # The first unit imports Pandera, which the reading of large files hides.
        yield from map(build_unit, largest_first(units))
        return
    # The builder closes first, so that on Ctrl-C no thread is left waiting for a build.
    with ThreadPoolExecutor(count) as threads, builder(count) as build:
        for future in as_completed([threads.submit(build, unit) for unit in largest_first(units)]):
            yield future.result()


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def main() -> None:
    """A helper: build what arrives, and stop at once when the parent is gone."""
    replies = channel_to_parent()
    thread = ThreadPoolExecutor(1)
    try:
        while True:
            thread.submit(_reply, pickle.load(sys.stdin.buffer), replies)
    finally:
        os._exit(0)


def _reply(unit: Unit, replies: IO[bytes]) -> None:
    try:
        _send(build_unit(unit), replies)
    except BaseException:
        # The parent must never wait for a reply that cannot come.
        os._exit(1)
