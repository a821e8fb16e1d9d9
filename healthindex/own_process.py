"""Settings for a process that is healthindex's alone. As a library, it must leave these as they are."""

import os
import sys
from importlib.machinery import ModuleSpec


class _WithoutFortranTools:
    """SciPy imports every part of NumPy. The one that compiles Fortran is slow to import, and never used."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, None, is_package=True) if name == "numpy.f2py" else None


def tune_own_process() -> None:
    # Builds hold BLAS to one thread, and idle ones spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Where this library for tests is installed, Pandera spends a fifth of a second importing it.
    sys.modules.setdefault("hypothesis", None)  # type: ignore[arg-type]
    sys.meta_path.insert(0, _WithoutFortranTools)
    # A thread that only passes work to a helper should not wait the usual 5 ms for each turn.
    sys.setswitchinterval(0.001)
