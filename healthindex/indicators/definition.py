"""What an indicator is, and what it is computed from."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.survey import Design
from healthindex.settings import Settings


@dataclass(frozen=True)
class Indicator:
    name: str
    label: str
    unit: str
    definition: str
    inputs: str
    decimals: int = 3


@dataclass(frozen=True)
class YearData:
    """One year's harmonised tables, or a pooled period's. A table that is lacking is None."""

    year: int
    settings: Settings
    persons: pd.DataFrame | None = None
    design: Design | None = None
    mortality: pd.DataFrame | None = None
    life_tables: pd.DataFrame | None = None
    institutions: pd.DataFrame | None = None


@dataclass
class Results:
    """Rows for warehouse tables, by table name, and what could not be computed and why."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class IndicatorFamily:
    """Indicators that one estimator computes together."""

    indicators: tuple[Indicator, ...]
    compute: Callable[[YearData], Results]
