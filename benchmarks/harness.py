"""Timing, memory and the shape of a result."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from threading import Event, Thread
from typing import TypeVar

import numpy as np
import pandas as pd
import psutil

HERE = Path(__file__).resolve().parent
REFERENCE = Path(os.environ.get("HEALTHINDEX_REFERENCE", HERE.parents[1] / "shared")).resolve()
US2017 = REFERENCE / "data/us2017"
HEALTHINDEX = str(Path(sys.executable).with_name("healthindex"))
KEY = ["indicator", "sex", "age_group", "subgroup"]

T = TypeVar("T")


@dataclass(frozen=True)
class Comparison:
    work: str
    figures: str
    ratio: float
    at_least: float = 0
    at_most: float = np.inf

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if self.at_least else f"<= {self.at_most:g}"
        verdict = "met" if self.at_least <= self.ratio <= self.at_most else "MISSED"
        return f"{self.work:<58}{self.figures:<24}{self.ratio:>8.2f}  {target:<8}{verdict}"


def faster(work: str, ours: float, peer: float, at_least: float) -> Comparison:
    return Comparison(f"{work}, times faster", f"{ours:.3g} s, {peer:.3g} s", peer / ours, at_least=at_least)


def share(work: str, ours: float, base: float, at_most: float, unit: str = "s") -> Comparison:
    return Comparison(work, f"{ours:.3g} {unit}, {base:.3g} {unit}", ours / base, at_most=at_most)


def timed(work: Callable[[], T], repeats: int) -> tuple[float, T]:
    """The median time after one warm-up, and the result."""
    result, seconds = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return median(seconds), result


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    gigabytes: float
    stdout: str


def measured(command: Sequence[object], **environment: str) -> Usage:
    """One run of a process. Memory is its resident size plus its children's, sampled ten times a second."""
    before, peak, done = os.times(), [0], Event()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = psutil.Popen(
            list(map(str, command)), stdout=out, stderr=errors, env=os.environ | environment
        )

        def watch() -> None:
            while not done.wait(0.1):
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak[0] = max(peak[0], sum(member.memory_info().rss for member in family))

        Thread(target=watch, daemon=True).start()
        _, status = os.waitpid(process.pid, 0)
        seconds = time.perf_counter() - start
        done.set()
        out.seek(0), errors.seek(0)
        if status:
            raise subprocess.SubprocessError(f"{command} failed:\n{errors.read()}")
        cpu_seconds = sum(os.times()[2:4]) - sum(before[2:4])
        return Usage(seconds, cpu_seconds, peak[0] / 1e9, out.read())


def medians(runs: Sequence[Callable[[], Usage]], repeats: int) -> list[Usage]:
    """The runs take turns, so that a slow spell of the machine falls on all of them alike."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [
        Usage(
            median(usage.seconds for usage in usages),
            median(usage.cpu_seconds for usage in usages),
            max(usage.gigabytes for usage in usages),
            usages[0].stdout,
        )
        for usages in zip(*rounds, strict=True)
    ]


def fresh_run(folder: Path, warehouse: Path, *options: str) -> Usage:
    warehouse.unlink(missing_ok=True)
    return measured([HEALTHINDEX, "run", folder, "--warehouse", warehouse, *options])


def require_same(ours: pd.DataFrame, peer: pd.DataFrame, tolerance: float) -> None:
    """Every row of the peer's is among ours, with the same estimate and error."""
    theirs = peer.set_index(KEY)[["estimate", "se"]]
    matched = ours.set_index(KEY).reindex(theirs.index)[["estimate", "se"]]
    np.testing.assert_allclose(matched, theirs, rtol=0, atol=tolerance, equal_nan=False)
