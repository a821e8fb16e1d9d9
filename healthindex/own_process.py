"""Settings for a process that is healthindex's alone. As a library, it must leave these as they are."""

import os
import sys


def tune_own_process() -> None:
    # Builds hold BLAS to one thread, and idle ones spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Where this library for tests is installed, Pandera spends a fifth of a second importing it.
    sys.modules.setdefault("hypothesis", None)  # type: ignore[arg-type]
    # A thread that only passes work to a helper should not wait the usual 5 ms for each turn.
    sys.setswitchinterval(0.001)
