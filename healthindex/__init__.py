"""Annual indices of population health, with standard errors.

The names exported here are the public Python interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from healthindex.errors import (
    DataError,
    EstimationError,
    HealthIndexError,
    HealthIndexWarning,
    UsageError,
    WarehouseError,
)

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "EstimationError",
    "HealthIndexError",
    "HealthIndexWarning",
    "UsageError",
    "WarehouseError",
    "calc_chiang",
    "calc_counts",
    "calc_durations",
    "calc_life_table",
    "calc_markov",
    "calc_rates",
    "calc_schedule",
    "compare",
    "decompose",
    "demo",
    "diff",
    "estimate",
    "export",
    "fetch",
    "list_indicators",
    "publish",
    "query",
    "regress",
    "remove",
    "reproduce",
    "run",
    "score",
    "serve",
    "trend",
    "validate",
    "write_report",
]

if TYPE_CHECKING:
    from healthindex.api.analysis import decompose, estimate, list_indicators, regress, reproduce, score
    from healthindex.api.building import demo, fetch, run, serve, validate
    from healthindex.api.calc import calc_chiang, calc_counts, calc_durations, calc_rates
    from healthindex.api.comparing import compare, trend
    from healthindex.api.life_table import calc_life_table
    from healthindex.api.markov import calc_markov, calc_schedule
    from healthindex.api.warehouse import diff, export, publish, query, remove, write_report
else:
    _SUBJECTS = {
        "analysis": ("decompose", "estimate", "list_indicators", "regress", "reproduce", "score"),
        "comparing": ("compare", "trend"),
        "building": ("demo", "fetch", "run", "serve", "validate"),
        "warehouse": ("diff", "export", "publish", "query", "remove", "write_report"),
        "calc": ("calc_chiang", "calc_counts", "calc_durations", "calc_rates"),
        "life_table": ("calc_life_table",),
        "markov": ("calc_markov", "calc_schedule"),
    }

    def __getattr__(name: str) -> object:
        # Loaded on first use: pandas, SciPy and Prefect take seconds to import.
        if name in __all__:
            module = next(subject for subject, names in _SUBJECTS.items() if name in names)
            return getattr(import_module(f"healthindex.api.{module}"), name)
        raise AttributeError(f"module 'healthindex' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
