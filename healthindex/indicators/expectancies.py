"""Life expectancy, and the health expectancies that weight its years by a survey."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError, Finding
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.intervals import t_interval
from healthindex.estimators.life_table import LifeTable, band_label, band_of, bands_from
from healthindex.estimators.quantity import Z_95
from healthindex.estimators.reliability import mean_flags
from healthindex.estimators.sullivan import band_weights, health_band_starts, with_institutions
from healthindex.estimators.survey import Estimates
from healthindex.indicators.definition import Indicator, IndicatorFamily, Results, YearData
from healthindex.indicators.health_measures import (
    HEALTH_MEASURES,
    HealthMeasure,
    health_cells,
    institutions_by_band,
)
from healthindex.indicators.sample import Sample
from healthindex.schemas.dimensions import SEXES
from healthindex.schemas.vital import FROM_DEATHS, LIFE_TABLE_SOURCES

AGES = (0, 20, 25, 45, 65, 75, 85)
_FIRST_ADULT_BAND = 20
_THIN_BAND = 30

LIFE_EXPECTANCY = Indicator(
    "life_expectancy",
    "Life expectancy",
    "years",
    "Years left at an exact age, in the period life table that life_table_source names",
    "A published life table, or deaths and population",
    decimals=1,
)
LIFE_EXPECTANCY_FROM_DEATHS = Indicator(
    "life_expectancy_from_deaths",
    "Life expectancy from deaths",
    "years",
    "Years left at an exact age, by Chiang's method, open at 85+; a few tenths above NCHS's figure",
    "Deaths and population",
    decimals=1,
)

Rows = list[dict[str, object]]


@dataclass(frozen=True)
class _StoredTable:
    sex: str
    source: str
    selected: bool
    flag: str | None
    table: LifeTable


class _Expectancies:
    """Collects one year's rows and findings."""

    def __init__(self) -> None:
        self.indices: Rows = []
        self.bands: Rows = []
        self.findings: list[Finding] = []

    def add_life_expectancy(self, stored: _StoredTable, indicator: Indicator) -> None:
        table = stored.table
        shown = np.isin(table.starts, AGES)
        shown[0] = True
        years, se = table.expectancy()[shown], np.sqrt(table.mortality_variance()[shown])
        self.indices += _rows(
            {**_key(stored, indicator), **_WHOLE_POPULATION, "flag": stored.flag},
            age_group=table.starts[shown].astype(str),
            estimate=years,
            se=se,
            ci_low=years - Z_95 * se,
            ci_high=years + Z_95 * se,
        )

    def add_bands(self, key: dict[str, object], table: LifeTable, **health: Any) -> None:
        self.bands += _rows(
            key,
            age_start=table.starts,
            age_end=[*table.starts[1:].tolist(), None],
            survivors=table.survivors,
            person_years=table.person_years,
            **health,
        )

    def add_health_expectancy(
        self, stored: _StoredTable, measure: HealthMeasure, sample: Sample, institutions: pd.DataFrame | None
    ) -> None:
        starts = health_band_starts(stored.table.starts)
        starts = starts[starts >= self._first_age(measure, sample)]
        if not len(starts):
            return
        means = _band_means(sample, measure, stored.sex, starts)
        if (empty := means.n == 0).any():
            self._report_empty(measure, stored.sex, starts, empty)
            later = starts[np.flatnonzero(empty)[-1] + 1 :]
            if not np.isin(later, AGES).any():
                return
            starts = later[later >= later[np.isin(later, AGES)][0]]
            means = _band_means(sample, measure, stored.sex, starts)
        questionnaire = sample.persons["questionnaire"].iloc[0] if "questionnaire" in sample.persons else None
        self._add_sullivan(stored, measure.indicator, starts, means, questionnaire)
        if institutions is None:
            return
        found = institutions_by_band(institutions, stored.sex, measure.in_institutions, stored.table, starts)
        if found is None:
            self.report(
                "institutions",
                f"No {measure.with_institutions.name} for sex {stored.sex}: the table of institutions has "
                f"no rows for that sex, or no {measure.in_institutions} in them.",
            )
            return
        share, health = found
        everyone = with_institutions(means.estimate, share, health)
        adjusted = Estimates(means.design, everyone, means.influence * (1 - share), means.rows)
        self._add_sullivan(stored, measure.with_institutions, starts, adjusted, questionnaire)

    def _add_sullivan(
        self,
        stored: _StoredTable,
        indicator: Indicator,
        starts: np.ndarray,
        means: Estimates,
        questionnaire: str | None,
    ) -> None:
        table = stored.table.regroup(starts)
        shown = np.isin(starts, AGES)
        shown[0] = True
        years = means.contrast(band_weights(table, starts[shown]))
        se_survey, n, df = years.se, years.n, years.df
        # The deaths' variance is taken in the table's own bands, as for life expectancy.
        fine = stored.table.regroup(stored.table.starts[stored.table.starts >= starts[0]])
        of_deaths = fine.mortality_variance(means.estimate[band_of(fine.starts, starts)])
        se = np.sqrt(se_survey**2 + np.nan_to_num(of_deaths[np.isin(fine.starts, starts[shown])]))
        low, high = t_interval(years.estimate, se, df)
        thinnest = np.minimum.accumulate(means.n[::-1])[::-1][shown]
        thin = caveat(f"an age band has fewer than {_THIN_BAND} persons")
        flags = [
            join_flags(flag, stored.flag, thin if persons < _THIN_BAND else None)
            for flag, persons in zip(mean_flags(years.estimate, se, n, df), thinnest, strict=True)
        ]
        key = _key(stored, indicator)
        self.indices += _rows(
            {**key, **_WHOLE_POPULATION},
            age_group=starts[shown].astype(str),
            estimate=years.estimate,
            se=se,
            ci_low=low,
            ci_high=high,
            n=n,
            df=df,
            se_survey=se_survey,
            flag=flags,
        )
        health = {"mean_health": np.clip(means.estimate, 0, 1), "mean_health_se": means.se, "n": means.n}
        self.add_bands({**key, "questionnaire": questionnaire}, table, **health)

    def _first_age(self, measure: HealthMeasure, sample: Sample) -> int:
        """Adults alone start at 20, since 18 and 19 do not stand for the band 15-19."""
        covered = sample.ages_covered(measure.column)
        if covered is None or covered.start == 0:
            return 0
        if not measure.adults_only and sample.survey.ages.start == 0:
            name = measure.indicator.name
            self.report(
                "adults_only",
                f"{name} starts at age 20, since the survey files hold no children. To get it at birth, "
                "give the whole person file, or from 2019 the child file too.",
            )
        return _FIRST_ADULT_BAND

    def _report_empty(self, measure: HealthMeasure, sex: str, starts: np.ndarray, empty: np.ndarray) -> None:
        names = [band_label(band) for band, none in zip(bands_from(starts), empty, strict=True) if none]
        self.report(
            "empty_age_band",
            f"No {measure.indicator.name} for sex {sex} at ages up to the band {names[-1]}: the survey has "
            f"nobody with a known value at {', '.join(names)}.",
        )

    def results(self) -> Results:
        tables = {"indices": pd.DataFrame(self.indices), "expectancy_bands": pd.DataFrame(self.bands)}
        return Results({name: frame for name, frame in tables.items() if len(frame)}, self.findings)

    def report(self, check: str, message: str) -> None:
        if (finding := Finding("warning", check, message)) not in self.findings:
            self.findings.append(finding)


_WHOLE_POPULATION = {"subgroup_type": "all", "subgroup": "all"}


def _key(stored: _StoredTable, indicator: Indicator) -> dict[str, object]:
    return {"indicator": indicator.name, "sex": stored.sex, "life_table_source": stored.source}


def _rows(shared: dict[str, object], **columns: Any) -> Rows:
    lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
    return [shared | dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _band_means(sample: Sample, measure: HealthMeasure, sex: str, starts: np.ndarray) -> Estimates:
    cells, weights = health_cells(sample, sex, starts), sample.weights_for(measure.column)
    return sample.design.means(measure.values(sample), weights, cells, len(starts))


def _stored_tables(data: YearData) -> list[_StoredTable]:
    if data.life_tables is None or data.life_tables.empty:
        return []
    if data.life_tables["year"].nunique() > 1:
        raise EstimationError("An expectancy belongs to one year's life table. Ask for one year at a time.")
    deaths = {}
    if data.mortality is not None:
        deaths = dict(iter(data.mortality.sort_values("age_start").groupby("sex")))
    stored = []
    for (sex, source), rows in data.life_tables.sort_values("age_start").groupby(
        ["sex", "life_table_source"]
    ):
        survivors, person_years = (rows[name].to_numpy(dtype=float) for name in ("survivors", "person_years"))
        table = LifeTable(rows["age_start"].to_numpy(dtype=np.int64), survivors, person_years)
        if sex in deaths:
            table = table.with_deaths(
                deaths[sex]["age_start"].to_numpy(dtype=np.int64), deaths[sex]["deaths"]
            )
        stored.append(
            _StoredTable(sex, source, rows["selected"].iloc[0], join_flags(rows["flag"].iloc[0]), table)
        )
    return sorted(stored, key=lambda one: SEXES.index(one.sex))


def _flag_mixed_sources(selected: list[_StoredTable]) -> list[_StoredTable]:
    """Mark the sexes that fell back on a lesser source than another sex of the same year has."""
    best = min((stored.source for stored in selected), key=LIFE_TABLE_SOURCES.index, default=None)
    mixed = caveat("the life table comes from another source than the other sexes', so do not compare them")
    return [one if one.source == best else replace(one, flag=join_flags(one.flag, mixed)) for one in selected]


def life_expectancies(data: YearData) -> Results:
    if data.sample:
        return Results()
    stored, year = _stored_tables(data), _Expectancies()
    for one in _flag_mixed_sources([one for one in stored if one.selected]):
        year.add_life_expectancy(one, LIFE_EXPECTANCY)
        banded = one.table.regroup(health_band_starts(one.table.starts))
        year.add_bands({**_key(one, LIFE_EXPECTANCY), "mean_health": 1.0}, banded)
    for one in stored:
        if one.source == FROM_DEATHS:
            year.add_life_expectancy(one, LIFE_EXPECTANCY_FROM_DEATHS)
    return year.results()


def health_expectancies(data: YearData) -> Results:
    if not (sample := data.sample):
        return Results()
    selected, year = (
        _flag_mixed_sources([one for one in _stored_tables(data) if one.selected]),
        _Expectancies(),
    )
    for measure in HEALTH_MEASURES:
        if sample.known(measure.column).any():
            for one in selected:
                year.add_health_expectancy(one, measure, sample, data.institutions)
    if lacking := [sex for sex in SEXES if sex not in {one.sex for one in selected}]:
        year.report(
            "no_life_table",
            f"No life expectancy or health expectancy for sex {', '.join(lacking)}: there is no life "
            f"table for {data.year}. Add NCHS's life tables for the year, or a CDC WONDER export of its "
            "deaths by sex and age with a Census population file.",
        )
    return year.results()


LIFE = IndicatorFamily((LIFE_EXPECTANCY, LIFE_EXPECTANCY_FROM_DEATHS), life_expectancies)
HEALTH = IndicatorFamily(
    (
        *(measure.indicator for measure in HEALTH_MEASURES),
        *(measure.with_institutions for measure in HEALTH_MEASURES),
    ),
    health_expectancies,
)
