"""Units built side by side in helper processes, where that pays for starting them."""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager, nullcontext
from queue import SimpleQueue

from healthindex.errors import UsageError
from healthindex.pipeline.helpers import Helper, HelperLostError
from healthindex.pipeline.sharing import offered, spare_cores, start_helpers, stop_helpers
from healthindex.pipeline.units import WORKER_LOST, Result, Unit, build_unit, failure
from healthindex.sources.registry import VITAL_DATASET

Build = Callable[[Unit], Result]
Results = Generator[Result, None, None]
BuildAll = Callable[[list[Unit]], Results]

_SETTING = "HEALTHINDEX_WORKERS"
_MOST_WORKERS, _MOST_SPARE_CORES = 8, 3
# Below this a unit is built in less time than a helper needs for its imports.
_LARGE_BYTES = 500_000
SMALL_UNITS_WORTH_A_HELPER = 20


def _size(unit: Unit) -> int:
    paths = {file.source.path for file in unit.files if file.family != VITAL_DATASET}
    return sum(path.stat().st_size for path in paths if path.exists())


def largest_first(units: list[Unit]) -> list[Unit]:
    return sorted(units, key=_size, reverse=True)


def core_count() -> int:
    if given := os.environ.get(_SETTING):
        if not given.isdecimal() or int(given) < 1:
            raise UsageError(f"{_SETTING} is {given!r}. Give a whole number, 1 or more.")
        return int(given)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS)


def worker_count(units: list[Unit]) -> int:
    is_given = bool(os.environ.get(_SETTING))
    return max(1, min(core_count(), sum(is_given or _size(unit) > _LARGE_BYTES for unit in units)))


def with_spare_cores() -> AbstractContextManager[None]:
    return spare_cores(min(core_count() - 1, _MOST_SPARE_CORES))


def build_alone(unit: Unit) -> Result:
    """In this process, while no other unit is being built."""
    with with_spare_cores() if _size(unit) > _LARGE_BYTES else nullcontext():
        return build_unit(unit)


@contextmanager
def builder(count: int) -> Iterator[Build]:
    """A function that builds a unit in a helper, and that `count` threads may call at once."""
    helpers = [Helper() for _ in range(count)]
    idle: SimpleQueue[int] = SimpleQueue()
    for lane in range(count):
        idle.put(lane)
    closing = threading.Lock()
    closed = False

    def build(unit: Unit) -> Result:
        lane = idle.get()
        try:
            return helpers[lane].call(build_unit, unit)
        except HelperLostError:
            with closing:
                if not closed:
                    helpers[lane].stop()
                    helpers[lane] = Helper()
            message = f"Its worker process died. If memory ran out, set {_SETTING}=1."
            return failure(unit, WORKER_LOST, message)
        finally:
            idle.put(lane)

    try:
        yield build
    finally:
        with closing:
            closed = True
            for helper in helpers:
                helper.stop()


def build_locally(units: list[Unit]) -> Results:
    """Results in the order in which they are ready."""
    count = worker_count(units)
    if count == 1:
        largest, *others = largest_first(units)
        if len(others) >= SMALL_UNITS_WORTH_A_HELPER:
            start_helpers()
        small = offered(build_unit, others)
        yield build_alone(largest)
        yield from small
        return
    stop_helpers()
    # The builder closes first, so that on Ctrl-C no thread is left waiting for a build.
    with ThreadPoolExecutor(count) as threads, builder(count) as build:
        for future in as_completed([threads.submit(build, unit) for unit in largest_first(units)]):
            yield future.result()
