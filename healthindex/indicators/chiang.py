"""Chiang's 1965 index from a year's surveyed persons and deaths, with its split of lost time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError, Finding
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.chiang_index import DAYS_A_YEAR, lost_time
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.intervals import t_interval
from healthindex.estimators.reliability import mean_flags, thin_band_flags
from healthindex.estimators.survey import Estimates
from healthindex.indicators.adjustment import Adjustment
from healthindex.indicators.correlations import Averages
from healthindex.indicators.definition import AGE_ADJUSTED, Indicator, IndicatorFamily, Results, YearData
from healthindex.indicators.domains import Domain, Grid, Groups, within
from healthindex.indicators.sample import Sample
from healthindex.schemas.dimensions import ALL, SEXES

_WIDEST_BAND_TO_SPLIT = 10
_SPLIT_BAND = caveat("deaths of a band that spans two age groups are shared by years of age")
_PARTS = {
    "chiang_index": ("Chiang's index", "Fraction of the year alive and not ill"),
    "chiang_lost_to_illness": ("Time lost to illness", "Fraction of the year spent ill"),
    "chiang_lost_to_death": ("Time lost to death", "Fraction of the year lost to deaths, half a year each"),
}


@dataclass(frozen=True)
class _Series:
    """One way of measuring illness. No two can be compared, so they have different names."""

    suffix: str
    label: str
    column: str
    window_days: float
    age_groups: tuple[str, ...]
    illness: str
    inputs: str

    @property
    def bands(self) -> list[AgeGroup]:
        return [AgeGroup.parse(label) for label in self.age_groups]

    def indicators(self) -> Iterator[Indicator]:
        for name, (label, definition) in _PARTS.items():
            name, label, unit = name + self.suffix, label + self.label, "fraction of a year, 0 to 1"
            crude = Indicator(name, label, unit, f"{definition}. Illness is {self.illness}", self.inputs, 4)
            yield from (crude, crude.age_adjusted)


_SERIES = (
    _Series(
        suffix="",
        label="",
        column="restricted_days_2wk",
        window_days=14,
        age_groups=("0-4", "5-14", "15-24", "25-44", "45-64", "65+"),
        illness="restricted-activity days in two weeks, over 14; in a user's survey, days of illness over "
        "the recall period; in a cohort, its recorded illness time",
        inputs="NHIS person file, 1985-1996, with deaths and population; or a user's survey or cohort",
    ),
    _Series(
        suffix="_bed_days",
        label=" (adults, bed days)",
        column="bed_days",
        window_days=DAYS_A_YEAR,
        age_groups=("18-24", "25-44", "45-64", "65+"),
        illness="an adult's bed days in 12 months, over 365; not comparable with chiang_index",
        inputs="NHIS sample adult file, 1997-2018, with deaths and population",
    ),
    _Series(
        suffix="_limited_days",
        label=" (adults, limited days)",
        column="activity_limitation_days",
        window_days=30,
        age_groups=("18-24", "25-44", "45-64", "65+"),
        illness="an adult's limited days in the past 30, over 30; not comparable with chiang_index",
        inputs="BRFSS, with the state's deaths and population",
    ),
)
ILLNESS_COLUMNS = tuple(series.column for series in _SERIES)


class _Vital(NamedTuple):
    deaths: float
    population: float
    flag: str | None


class _Mortality:
    """One sex's deaths and population, summed into any age band."""

    def __init__(self, mortality: pd.DataFrame, sex: str) -> None:
        own = (mortality["sex"] == sex) & (mortality.get("race_ethnicity", ALL) == ALL)
        rows = np.flatnonzero(own)
        rows = rows[np.argsort(mortality["age_start"].to_numpy()[rows])]
        self._start, end, self._deaths, self._population = (
            mortality[column].to_numpy(dtype=float, na_value=np.nan)[rows]
            for column in ("age_start", "age_end", "deaths", "population")
        )
        self._end = np.fmin(end, NO_UPPER_AGE)
        self._flags = mortality["flag"].to_numpy(dtype=object)[rows]

    def within(self, band: AgeGroup) -> _Vital:
        if not len(self._start):
            raise EstimationError("no file gives their deaths; add deaths and population by sex and age")
        years = np.minimum(self._end, band.end) - np.maximum(self._start, band.start)
        used = years > 0
        widths = (self._end - self._start)[used]
        share = years[used] / widths
        deaths, population = ((share * part[used]).sum() for part in (self._deaths, self._population))
        if years[used].sum() != band.end - band.start or (widths[share < 1] > _WIDEST_BAND_TO_SPLIT).any():
            raise EstimationError(f"the deaths are not given for ages {band.label}")
        if math.isnan(deaths):
            raise EstimationError(f"deaths are suppressed or missing at ages {band.label}")
        if not population > 0:
            raise EstimationError(f"the population is missing at ages {band.label}; add a Census file")
        split = _SPLIT_BAND if (share < 1).any() else None
        return _Vital(deaths, population, join_flags(*self._flags[used], split))


class _Target(NamedTuple):
    """One published row: an average over bands, by their own populations unless a standard is given."""

    ages: AgeGroup
    bands: list[AgeGroup]
    standard: list[float] | None = None


def _targets(bands: list[AgeGroup], adjustment: Adjustment) -> list[_Target]:
    crude = [_Target(band, [band]) for band in bands]
    crude += [_Target(AgeGroup(bands[0].start, bands[-1].end), bands)] if len(bands) > 1 else []
    standards = {
        ages: adjustment.populations(ages) for ages in within((each.ages for each in crude), adjustment.ages)
    }
    return crude + [
        _Target(ages, list(parts), list(parts.values())) for ages, parts in standards.items() if parts
    ]


def _rows(
    target: _Target, illness: Estimates, own: list[int], mortality: _Mortality
) -> list[dict[str, object]]:
    """The index and its two parts. `own` gives the positions of the target's bands in `illness`.

    Households span age bands, so the survey's covariances count.
    """
    sizes = illness.n[own]
    deaths, population, flags = zip(*(mortality.within(band) for band in target.bands), strict=True)
    if empty := [band.label for band, n in zip(target.bands, sizes, strict=True) if n == 0]:
        raise EstimationError(f"the sample has nobody with known illness days at ages {empty[0]}")
    weights = np.array(target.standard or population)
    index, ill, dead = lost_time(
        target.bands,
        illness=illness.estimate[own],
        illness_variance=np.zeros(len(weights)),
        death_rate=np.divide(deaths, population),
        population=population,
    ).average(weights)
    shares = weights / weights.sum()
    survey = illness.contrast(np.bincount(own, shares, len(illness.estimate)))
    se_survey, n, df = survey.se[0], survey.n, survey.df
    estimate = np.array([index.estimate, ill.estimate])
    se = np.array([math.hypot(se_survey, dead.se), se_survey])
    low, high = np.clip(t_interval(estimate, se, df), 0, 1)
    thin = thin_band_flags(shares, sizes) if len(weights) > 1 else []
    index_flag, ill_flag = (
        join_flags(flag, *thin, *survey.flags) for flag in mean_flags(estimate, se, n.repeat(2), df.repeat(2))
    )
    names = ("estimate", "se", "ci_low", "ci_high", "n", "df", "se_survey", "flag")
    rows = (
        (estimate[0], se[0], low[0], high[0], n[0], df[0], se_survey, join_flags(index_flag, *flags)),
        (estimate[1], se[1], low[1], high[1], n[0], df[0], se_survey, ill_flag),
        (*dead[1:], None, None, 0.0, join_flags(*flags)),
    )
    return [dict(zip(names, row, strict=True)) for row in rows]


def _tabulate(series: _Series, sample: Sample, mortality: pd.DataFrame) -> Results:
    grid = Grid.adjustable(sample, Groups.of(sample), series.bands)
    illness = sample.numbers(series.column) / series.window_days
    totals = sample.design.sum_by_psu(illness, sample.weights_for(series.column), grid.cells, grid.cell_count)
    rows: list[dict[str, object]] = []
    lacking: dict[str, str] = {}
    targets = _targets(series.bands, sample.adjustment)
    bands = sorted({band for target in targets for band in target.bands})
    for sex in SEXES:
        deaths = _Mortality(mortality, sex)
        means = totals.merge(grid.membership([Domain(0, sex, band) for band in bands])).ratios()
        for target in targets:
            try:
                parts = _rows(target, means, [bands.index(band) for band in target.bands], deaths)
            except EstimationError as error:
                lacking.setdefault(sex, str(error).rstrip("."))
                continue
            if target.standard and (note := sample.adjustment.caveat):
                parts = [part | {"flag": join_flags(part["flag"], note)} for part in parts]
            suffix = series.suffix + (AGE_ADJUSTED if target.standard else "")
            key = {"sex": sex, "age_group": target.ages.label, "subgroup_type": "all", "subgroup": "all"}
            rows += [
                {"indicator": name + suffix} | key | part for name, part in zip(_PARTS, parts, strict=True)
            ]
    findings = []
    for reason in dict.fromkeys(lacking.values()):
        sexes = ", ".join(sex for sex in lacking if lacking[sex] == reason)
        message = f"chiang_index{series.suffix} lacks rows for sex {sexes}: {reason}."
        findings.append(Finding("warning", "chiang_index", message))
    if not rows:
        return Results(findings=findings)
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    counts = {name: pd.array(columns[name], dtype="Int64") for name in ("n", "df")}
    return Results({"indices": pd.DataFrame(columns | counts)}, findings)


def illness_terms(
    indicator: str, sample: Sample, sex: str, ages: AgeGroup, mortality: pd.DataFrame
) -> tuple[str, Averages]:
    """The survey's part in a stored figure: the column of days ill, and how its bands are weighted."""
    series = next(each for each in _SERIES if indicator in (one.name for one in each.indicators()))
    series = _own_series(sample) or series
    if indicator.endswith(AGE_ADJUSTED):
        people = sample.adjustment.populations(ages)
    else:
        deaths = _Mortality(mortality, sex)
        people = {band: deaths.within(band).population for band in within(series.bands, ages)}
    grid = Grid(sample, Groups.of(sample), list(people), [sex])
    shares = np.array([list(people.values())])
    return sample.illness_column or series.column, Averages(grid.cells, grid.domain_cells, shares)


def _own_series(sample: Sample) -> _Series | None:
    """With the survey's recall period, at the ages that it asked about and can tell apart."""
    illness, top = sample.survey.illness, sample.survey.top_coded_age or NO_UPPER_AGE
    if not (illness and sample.known("age").any() and (covered := sample.ages_covered(illness.column))):
        return None
    series = next((one for one in _SERIES if one.column == illness.column), _SERIES[0])
    if not (bands := [band for band in within(series.bands, covered) if band.start <= top]):
        return None
    bands[-1] = AgeGroup(bands[-1].start, covered.end)
    labels = tuple(band.label for band in sample.survey.age_bands.recut(bands))
    return replace(series, column=illness.column, window_days=illness.recall_days, age_groups=labels)


def _compute(data: YearData) -> Results:
    def lacks(message: str) -> Results:
        return Results(findings=[Finding("info", "chiang_index", message)])

    if data.persons is None or data.persons.empty or not (sample := data.sample):
        return Results()
    asked = sample.questionnaire
    if asked and not asked.illness_days:
        return lacks(
            f"No Chiang's index: from {asked.first_year} {sample.survey.label} asks neither bed days nor "
            "restricted-activity days."
        )
    usable = (
        one
        for one in _SERIES
        if (one.column == asked.illness_days if asked else sample.known(one.column).any())
    )
    if (series := _own_series(sample) if sample.survey.is_own else next(usable, None)) is None:
        return Results()
    name = f"chiang_index{series.suffix}"
    if not sample.known(series.column).any():
        return lacks(f"No {name}: no file gives {series.column}. It needs the {series.inputs.split(';')[0]}.")
    if data.mortality is None or data.mortality.empty:
        return lacks(f"No {name}: add this year's deaths and population by age, such as a WONDER export.")
    return _tabulate(series, sample, data.mortality)


FAMILY = IndicatorFamily(
    tuple(indicator for series in _SERIES for indicator in series.indicators()), _compute
)
