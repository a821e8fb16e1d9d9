"""Annual indices of population health, with standard errors.

The names exported here are the public Python interface. Every submodule is internal.
"""

from importlib import import_module
from typing import Any

from healthindex.errors import (
    DataError,
    EstimationError,
    HealthIndexError,
    HealthIndexWarning,
    UsageError,
    WarehouseError,
)

__version__ = "0.1.0"

_FUNCTIONS = """demo run validate query estimate regress score decompose write_report export publish diff remove fetch
serve reproduce calc_rates calc_counts calc_durations calc_chiang calc_markov calc_life_table calc_schedule""".split()  # noqa: SIM905

__all__ = [
    "DataError",
    "EstimationError",
    "HealthIndexError",
    "HealthIndexWarning",
    "UsageError",
    "WarehouseError",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: pandas, SciPy and Prefect take seconds to import.
    if name in _FUNCTIONS:
        return getattr(import_module(f"healthindex.api.{name}"), name)
    raise AttributeError(f"module 'healthindex' has no attribute {name!r}")
