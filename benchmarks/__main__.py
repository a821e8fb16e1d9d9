"""python -m benchmarks [NAME...]: run each comparison, check that the numbers agree, and print ratios."""

import os
import platform
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

from healthindex import HealthIndexWarning

NAMES = ("domains", "fixed_width", "whole_run", "states", "brfss_years", "scaling", "diary", "many_groups")


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No benchmark {unknown.pop()}. Choose from: {', '.join(NAMES)}.")
    warnings.simplefilter("ignore", HealthIndexWarning)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{'Comparison':<58}{'Ours, other':<24}{'Ratio':>8}  Target")
    for name in sys.argv[1:] or NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            for comparison in import_module(f"benchmarks.{name}").compare(Path(scratch)):
                print(comparison, flush=True)


# Dask's workers import this module again.
if __name__ == "__main__":
    main()
