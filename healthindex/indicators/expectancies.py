"""Life expectancy, and the health expectancies that weight its years by a survey."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.intervals import t_interval
from healthindex.estimators.life_table import LifeTable, band_label, band_of, bands_from
from healthindex.estimators.quantity import Z_95
from healthindex.estimators.reliability import mean_flags, thin_band_flags
from healthindex.estimators.sullivan import band_weights, health_band_starts, with_institutions
from healthindex.estimators.survey import Estimates
from healthindex.estimators.whole_bands import WholeBands
from healthindex.indicators.definition import Indicator, IndicatorFamily, Results, YearData
from healthindex.indicators.health_measures import (
    HEALTH_MEASURES,
    RACE,
    HealthMeasure,
    LifeParts,
    health_cells,
    institutions_by_band,
)
from healthindex.indicators.sample import Sample
from healthindex.indicators.stored_life_tables import StoredTable, flag_mixed_sources, stored_tables
from healthindex.schemas.dimensions import ADULTS, ALL, SEXES
from healthindex.schemas.places import NATION
from healthindex.schemas.vital import FROM_DEATHS

AGES = (0, 20, 25, 45, 65, 75, 85)
_FIRST_ADULT_BAND = 20
_THIN_BAND = 30
# Health falls fast with age, so an open band that starts younger than this is a rough stand-in.
_OLD_ENOUGH = 75
_NATIONAL_FILES = (
    "Add NCHS's life tables for the year, or a CDC WONDER export of its deaths by sex and age with a Census "
    "population file."
)
_LOCAL_FILES = (
    "The nation's is never used for a place. Add a CDC WONDER export of the year's deaths by state, sex and "
    "age, the state's life tables from NCHS or the US Mortality DataBase, or your own table of deaths and "
    "population."
)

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
    "Years left at an exact age, by Chiang's method, open at up to 100+; a few tenths above NCHS's figure",
    "Deaths and population",
    decimals=1,
)

Rows = list[dict[str, object]]


class _Expectancies:
    """Collects one year's rows and findings."""

    def __init__(self) -> None:
        self.indices: Rows = []
        self.bands: Rows = []
        self.findings: list[Finding] = []

    def add_life_expectancy(self, stored: StoredTable, indicator: Indicator) -> None:
        table = stored.table
        shown = np.isin(table.starts, AGES)
        shown[0] = True
        years, se = table.expectancy()[shown], np.sqrt(table.mortality_variance()[shown])
        self.indices += _rows(
            _key(stored, indicator),
            flag=[stored.flags[age] for age in table.starts[shown]],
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
        self, stored: StoredTable, measure: HealthMeasure, sample: Sample, institutions: pd.DataFrame | None
    ) -> None:
        starts = _band_starts(stored.table, sample.survey.age_bands)
        oldest = sample.survey.top_coded_age or NO_UPPER_AGE
        starts = starts[(starts >= self._first_age(measure, sample)) & (starts <= oldest)]
        if not len(starts):
            if sample.survey.age_bands:
                message = (
                    "No health expectancy: none of the survey's age bands starts where the life table's do."
                )
                self.report("ages_not_reached", message)
            return
        if oldest < _OLD_ENOUGH:
            note = caveat(f"one mean health stands for all ages from {starts[-1]}")
            stored = replace(stored, flags={age: join_flags(own, note) for age, own in stored.flags.items()})
        means = _band_means(sample, measure, stored, starts)
        if (empty := means.n == 0).any():
            self._report_empty(measure, stored, starts, empty)
            later = starts[np.flatnonzero(empty)[-1] + 1 :]
            if not np.isin(later, AGES).any():
                return
            starts = later[later >= later[np.isin(later, AGES)][0]]
            means = _band_means(sample, measure, stored, starts)
        questionnaire = sample.persons["questionnaire"].iloc[0] if "questionnaire" in sample.persons else None
        # A survey's own bands may start at none of the usual ages.
        shown = np.isin(starts, [*AGES, starts[0], *(band.start for band in sample.survey.age_bands.bands)])
        self._add_sullivan(stored, measure.parts, starts, shown, means, questionnaire)
        # The table of institutions is of all races together.
        if institutions is None or measure.in_institutions is None or stored.race != ALL:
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
        adjusted = replace(means, estimate=everyone, influence=means.influence * (1 - share))
        self._add_sullivan(stored, measure.parts_with_institutions, starts, shown, adjusted, questionnaire)

    def _add_sullivan(
        self,
        stored: StoredTable,
        parts: LifeParts,
        starts: np.ndarray,
        shown: np.ndarray,
        means: Estimates,
        questionnaire: str | None,
    ) -> None:
        table = stored.table.regroup(starts)
        weights = band_weights(table, starts[shown])
        years = means.contrast(weights)
        healthy, survey_error, n, df = years.estimate, years.se, years.n, years.df
        life = table.expectancy()[shown]
        of_deaths = _variances_from_deaths(
            stored.table, starts, means.estimate, starts[shown], healthy / life
        )
        of_sample = zip(starts[shown], _sample_flags(means, years, weights), strict=True)
        notes = [join_flags(*flags, stored.flags[age]) for age, flags in of_sample]
        estimates = (healthy, np.maximum(life - healthy, 0), np.minimum(healthy / life, 1))
        for indicator, estimate, variance in zip(parts, estimates, of_deaths, strict=True):
            scale = life if indicator is parts.share else 1
            se_survey, se = survey_error / scale, np.sqrt(survey_error**2 + variance) / scale
            low, high = t_interval(estimate, se, df)
            if indicator is not parts.healthy:
                low, high = np.clip([low, high], 0, 1 if indicator is parts.share else None)
            self.indices += _rows(
                _key(stored, indicator),
                age_group=starts[shown].astype(str),
                estimate=estimate,
                se=se,
                ci_low=low,
                ci_high=high,
                n=n,
                df=df,
                se_survey=se_survey,
                flag=list(map(join_flags, mean_flags(estimate, se, n, df), notes)),
            )
        health = {"mean_health": np.clip(means.estimate, 0, 1), "mean_health_se": means.se, "n": means.n}
        self.add_bands({**_key(stored, parts.healthy), "questionnaire": questionnaire}, table, **health)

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
        if covered.start < ADULTS.start or sample.survey.age_bands:
            return covered.start
        return max(covered.start, _FIRST_ADULT_BAND)

    def _report_empty(
        self, measure: HealthMeasure, stored: StoredTable, starts: np.ndarray, empty: np.ndarray
    ) -> None:
        names = [band_label(band) for band, none in zip(bands_from(starts), empty, strict=True) if none]
        self.report(
            "empty_age_band",
            f"No {measure.indicator.name} for {stored.whose} at ages up to the band {names[-1]}: the survey "
            f"has nobody with a known value at {', '.join(names)}.",
        )

    def results(self) -> Results:
        tables = {"indices": pd.DataFrame(self.indices), "expectancy_bands": pd.DataFrame(self.bands)}
        return Results({name: frame for name, frame in tables.items() if len(frame)}, self.findings)

    def report(self, check: str, message: str) -> None:
        if (finding := Finding("warning", check, message)) not in self.findings:
            self.findings.append(finding)


def _key(stored: StoredTable, indicator: Indicator) -> dict[str, object]:
    group = {"subgroup_type": ALL if stored.race == ALL else RACE.name, "subgroup": stored.race}
    return {"indicator": indicator.name, "sex": stored.sex, "life_table_source": stored.source, **group}


def _rows(shared: dict[str, object], **columns: Any) -> Rows:
    lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
    return [shared | dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _band_starts(table: LifeTable, bands: WholeBands) -> np.ndarray:
    """The ages at which both the life table and the survey can be cut."""
    own = np.intersect1d(table.starts, [band.start for band in bands.bands]).astype(np.int64)
    starts = np.union1d(health_band_starts(table.starts), own)
    return starts[[not bands.split_at(age) for age in starts]]


def _band_means(sample: Sample, measure: HealthMeasure, stored: StoredTable, starts: np.ndarray) -> Estimates:
    cells = health_cells(sample, stored.sex, starts, stored.race)
    return sample.design.means(measure.values(sample), sample.weights_for(measure.column), cells, len(starts))


def _sample_flags(means: Estimates, years: Estimates, weights: Floats) -> Iterator[tuple[str | None, ...]]:
    """For each age, what is weak in the bands from there on. The life table is their standard population."""
    leans_on_few = thin_band_flags(weights / weights.sum(axis=1, keepdims=True), means.n)
    for used, few, of_design, n in zip(weights > 0, leans_on_few, years.flags, years.n, strict=True):
        is_thin = (means.n[used] < _THIN_BAND).any()
        thin = caveat(f"an age band has fewer than {_THIN_BAND} persons") if is_thin else None
        yield few if n >= _THIN_BAND else None, of_design, thin


def _variances_from_deaths(
    table: LifeTable, starts: np.ndarray, health: Floats, ages: np.ndarray, share: Floats
) -> tuple[Floats, Floats, Floats]:
    """At each age: of healthy years, of unhealthy years, and of their `share` times life expectancy.

    Fewer deaths raise both kinds of years, so most of their effect on the share cancels. The variances are
    taken in the table's own bands, as for life expectancy, and are 0 where its deaths are unknown.
    """
    fine = table.regroup(table.starts[table.starts >= starts[0]])
    health, at = health[band_of(fine.starts, starts)], np.isin(fine.starts, ages)
    healthy, unhealthy, whole = (
        np.nan_to_num(fine.mortality_variance(weight)[at]) for weight in (health, 1 - health, 1.0)
    )
    covariance = (healthy + whole - unhealthy) / 2
    return healthy, unhealthy, np.maximum(healthy - 2 * share * covariance + share**2 * whole, 0)


def life_expectancies(data: YearData) -> Results:
    if data.sample:
        return Results()
    stored, year = stored_tables(data), _Expectancies()
    for one in flag_mixed_sources([one for one in stored if one.selected]):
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
    selected = flag_mixed_sources([one for one in stored_tables(data) if one.selected])
    sampled = {ALL}
    if RACE.name in sample.persons and any(one.race != ALL for one in selected):
        sampled.update(sample.persons[RACE.name].dropna().unique())
    year = _Expectancies()
    if not sample.known("age").any():
        return Results()
    if (ages := sample.survey.ages).end != NO_UPPER_AGE:
        message = (
            f"No health expectancy: it needs the oldest ages, and the survey covers {ages.label}. "
            f'If older people could be sampled, add ages = "{AgeGroup(ages.start).label}" to its settings.'
        )
        year.report("ages_not_reached", message)
        return year.results()
    sexes = SEXES if sample.known("sex").any() else (ALL,)
    for measure in HEALTH_MEASURES:
        if sample.known(measure.column).any():
            for one in (one for one in selected if one.race in sampled and one.sex in sexes):
                year.add_health_expectancy(one, measure, sample, data.institutions)
    if unsampled := sorted({one.race for one in selected} - sampled):
        message = f"No health expectancy for {', '.join(unsampled)}: the survey has no such group this year."
        year.report("group_not_sampled", message)
    if lacking := [sex for sex in sexes if (ALL, sex) not in {(one.race, one.sex) for one in selected}]:
        year.report(
            "no_life_table",
            f"No life expectancy or health expectancy for sex {', '.join(lacking)}: there is no life "
            f"table for {data.year}. {_NATIONAL_FILES if data.place == NATION else _LOCAL_FILES}",
        )
    return year.results()


LIFE = IndicatorFamily((LIFE_EXPECTANCY, LIFE_EXPECTANCY_FROM_DEATHS), life_expectancies)
HEALTH = IndicatorFamily(
    tuple(indicator for measure in HEALTH_MEASURES for indicator in measure.indicators), health_expectancies
)
