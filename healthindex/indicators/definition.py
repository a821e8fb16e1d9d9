"""What an indicator is, and what it is computed from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.survey import SurveyDesign
from healthindex.indicators.adjustment import Adjustment
from healthindex.indicators.sample import Sample
from healthindex.schemas.places import NATION
from healthindex.settings import Settings
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS

AGE_ADJUSTED = "_age_adjusted"


@dataclass(frozen=True)
class Indicator:
    name: str
    label: str
    unit: str
    definition: str
    inputs: str
    decimals: int = 3

    @property
    def age_adjusted(self) -> "Indicator":
        return replace(
            self,
            name=self.name + AGE_ADJUSTED,
            label=f"{self.label}, age-adjusted",
            definition=f"{self.name}, directly standardised to the 2000 US standard population",
        )


@dataclass(frozen=True)
class YearData:
    """One year's harmonised tables, or a pooled period's. A table that is lacking is None."""

    year: int
    settings: Settings
    persons: pd.DataFrame | None = None
    design: SurveyDesign | None = None
    mortality: pd.DataFrame | None = None
    life_tables: pd.DataFrame | None = None
    institutions: pd.DataFrame | None = None
    # The source whose results these are to be: the survey of `persons`, or with none the vital statistics.
    dataset: str = DEFAULT_SURVEY
    # Every table here holds this place's rows alone.
    place: str = NATION
    # For a user's own survey, which the registry does not list.
    survey: Survey | None = None

    @cached_property
    def sample(self) -> Sample | None:
        if self.persons is None:
            return None
        survey, settings = self.survey or SURVEYS[self.dataset], self.settings
        adjustment = Adjustment.of(survey, settings.adjustment_bands, settings.standard_population)
        return Sample(self.persons, self.design, survey, adjustment)


@dataclass
class Results:
    """Rows for warehouse tables, by table name, and what could not be computed and why."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def __add__(self, other: "Results") -> "Results":
        tables = self.tables | other.tables
        for name in self.tables.keys() & other.tables.keys():
            tables[name] = pd.concat([self.tables[name], other.tables[name]], ignore_index=True)
        return Results(tables, [*self.findings, *other.findings])


@dataclass(frozen=True)
class IndicatorFamily:
    """Indicators that one estimator computes together."""

    indicators: tuple[Indicator, ...]
    compute: Callable[[YearData], Results]
