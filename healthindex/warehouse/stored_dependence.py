"""The covariances of stored figures.

Deaths of two years or groups are independent, unless they are pooled over years that overlap. So are a
survey's figures, unless they share PSUs: those of one year do, and so do the years of one design period,
and the places of a survey with replicate weights. Their correlation is worked out from the persons.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from healthindex.database import Connection
from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat, join_flags
from healthindex.indicators import chiang
from healthindex.indicators.correlations import Averages, Dependence, correlations
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.domains import Grid, Groups
from healthindex.indicators.health_measures import HEALTH_MEASURES, RACE, HealthMeasure, health_cells
from healthindex.indicators.measures import MEASURES
from healthindex.indicators.pooling import UNMATCHED_PSUS, side_by_side, years_that_share_psus
from healthindex.indicators.sample import Sample
from healthindex.schemas.comparisons import NO_PLACE
from healthindex.schemas.places import NATION, PLACE, STATES
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import SURVEYS, VITAL_DATASET
from healthindex.warehouse.compared_figures import Figure, grouped
from healthindex.warehouse.stored_adjustment import stored_adjustment
from healthindex.warehouse.stored_frames import PersonsByYear, design_periods, frame_of
from healthindex.warehouse.stored_surveys import stored_survey

_DESIGN = (
    *("year", PLACE.name, "questionnaire", "design_period", "stratum", "psu", "weight"),
    *("age", "sex", RACE.name),
)
_SAME_PEOPLE = caveat("the error takes the two years as independent, though they may share people")
_SAME_DEATHS = caveat("the error takes the place's deaths as independent of the nation's, which hold them")
# Each figure takes a pass over the persons, which thousands of places cannot afford.
_MOST_JOINED = 200
_POOLED_DEATHS = re.compile(r"deaths of (\d+)-(\d+) are pooled")
_MEASURES = {each.indicator.name: each for each in MEASURES}
_HEALTH_MEASURES = {one.name: each for each in HEALTH_MEASURES for one in each.indicators}


def numbers(figures: Sequence[Figure], name: str) -> Floats:
    return np.array([getattr(each, name) for each in figures], dtype=float)


class StoredDependence:
    """Keeps the last sample that it read, so ask about the same years and place in a row."""

    def __init__(self, connection: Connection) -> None:
        # No cache holds a method: the cycle would keep the persons in memory long after.
        self._periods = cache(partial(design_periods, connection))
        self._survey = cache(partial(stored_survey, connection))
        self._adjustment = cache(partial(stored_adjustment, connection))
        self._bands = cache(partial(_read_bands, connection))
        self._persons = PersonsByYear(connection)
        sql = "FROM place_mortality WHERE (place, year) = (?, ?)"
        self._mortality = lru_cache(maxsize=8)(partial(frame_of, connection, sql))
        self._last: dict[tuple, tuple[Sample, str | None]] = {}
        # Of the last sample, by ages and sex.
        self._grids: dict[tuple[AgeGroup, str], Grid] = {}

    def joins_places(self, dataset: str) -> bool:
        """Whether the dataset's places are one sample."""
        return bool((survey := self._survey(dataset)) and survey.has_replicates)

    def among(self, figures: Sequence[Figure]) -> Dependence:
        """The figures are of one indicator and dataset."""
        se, se_survey = numbers(figures, "se"), numbers(figures, "se_survey")
        in_survey, flags = np.zeros((len(figures), len(figures))), []
        for place, own in self._sharing_psus(figures):
            in_survey[np.ix_(own, own)], flag = self._correlations(place, [figures[at] for at in own])
            flags.append(flag)
        places = {each.place for each in figures}
        if NO_PLACE in places and len({each.year for each in figures}) > 1:
            flags.append(_SAME_PEOPLE)
        if NATION in places and places & STATES and (se > np.nan_to_num(se_survey)).any():
            flags.append(_SAME_DEATHS)
        return Dependence.of(se, se_survey, in_survey, _shared_deaths(figures), join_flags(*flags))

    def _sharing_psus(self, figures: Sequence[Figure]) -> Iterator[tuple[str | None, list[int]]]:
        """The positions of figures from one sample, with its place, or None for every place.

        A nation's sample may hold its states'.
        """
        dataset, places = figures[0].dataset, {each.place for each in figures}
        if dataset == VITAL_DATASET or NO_PLACE in places:
            return
        inside = SURVEYS[dataset].nation if dataset in SURVEYS and NATION in places else ()
        periods = self._periods(dataset)
        shared = years_that_share_psus((each.year for each in figures), periods)
        first_year = {year: years[0] for years in shared for year in years}

        are_joined = len(places) > 1 and self.joins_places(dataset)

        def sample_of(at: int) -> tuple[str | None, int]:
            place, year = figures[at].place, figures[at].year
            return None if are_joined else NATION if place in inside else place, first_year.get(year, year)

        for (place, year), own in grouped(range(len(figures)), sample_of).items():
            if len(own) > 1 and year in periods:
                yield place, own

    def _correlations(self, place: str | None, figures: list[Figure]) -> tuple[Floats | float, str | None]:
        if not numbers(figures, "se_survey").any():
            return 0, None
        if len(figures) > _MOST_JOINED:
            return 0, UNMATCHED_PSUS
        try:
            sample, flag = self.sample(figures[0].dataset, place, *sorted({each.year for each in figures}))
            terms = [self._terms(sample, each) for each in figures]
        except EstimationError:
            return 0, UNMATCHED_PSUS
        averages = [
            own.among(sample.of_year_and_place(figure.year, figure.place))
            for figure, (_, _, own) in zip(figures, terms, strict=True)
        ]
        column, values, _ = terms[0]
        found = correlations(sample, values, sample.weights_for(column), averages)
        is_unknown = np.isnan(np.diag(found)) & (numbers(figures, "se_survey") != 0)
        return found, UNMATCHED_PSUS if is_unknown.any() else flag

    def _terms(self, sample: Sample, figure: Figure) -> tuple[str, Floats, Averages]:
        """The column behind a figure, each person's value, and the means of it that the figure weights."""
        if health := _HEALTH_MEASURES.get(figure.indicator):
            return health.column, health.values(sample), self._healthy_years(sample, health, figure)
        ages, crude = AgeGroup.parse(figure.age_group), figure.indicator.removesuffix(AGE_ADJUSTED)
        if measure := _MEASURES.get(crude):
            if (ages, figure.sex) not in self._grids:
                everyone = Groups.of(sample)
                self._grids[ages, figure.sex] = Grid.adjustable(sample, everyone, [ages], [figure.sex])
            grid = self._grids[ages, figure.sex]
            averages = Averages.of_domains(grid, is_adjusted=crude != figure.indicator)
            return measure.column, measure.values(sample), averages
        mortality = self._mortality(figure.place, figure.year)
        column, averages = chiang.illness_terms(figure.indicator, sample, figure.sex, ages, mortality)
        return column, sample.numbers(column), averages

    def _healthy_years(self, sample: Sample, measure: HealthMeasure, of: Figure) -> Averages:
        """Unhealthy years and the healthy share move with the healthy years."""
        with_institutions = of.indicator not in (each.name for each in measure.parts)
        name = (measure.with_institutions if with_institutions else measure.indicator).name
        own_bands = self._bands(of.dataset, of.year, name).get((of.place, of.sex, of.subgroup), [])
        bands = [row[3:] for row in own_bands if row[3] >= int(of.age_group)]
        if not bands:
            raise EstimationError(f"The age bands of {name} are not stored.")
        starts, years, stored_se = map(np.array, zip(*bands, strict=True))
        band = health_cells(sample, of.sex, starts, of.subgroup)
        if with_institutions:
            # Each band's stored error is the survey's times its share in households.
            own = np.where(sample.of_year_and_place(of.year, of.place), band, -1)
            weights = sample.weights_for(measure.column)
            se = sample.design.means(measure.values(sample), weights, own, len(starts)).se
            years = years * stored_se / np.where(se > 0, se, np.inf)
        return Averages.of_bands(band, years)

    def sample(self, dataset: str, place: str | None, *years: int) -> tuple[Sample, str | None]:
        """As `side_by_side` gives it. Raises EstimationError where the years cannot be one design."""
        if (key := (dataset, place, years)) not in self._last:
            self._last.clear()
            self._grids.clear()
            self._last[key] = self._read_sample(*key)
        return self._last[key]

    def _read_sample(
        self, dataset: str, place: str | None, years: tuple[int, ...]
    ) -> tuple[Sample, str | None]:
        survey = self._survey(dataset, years) or Survey(dataset)
        measured = [each.column for each in HEALTH_MEASURES]
        periods = self._periods(dataset)
        if place is None or years_that_share_psus(periods, periods):
            measured += [each.column for each in MEASURES]
        illness = [survey.illness.column] if survey.illness else chiang.ILLNESS_COLUMNS
        columns = {*_DESIGN, *survey.subsample_weights, *measured, *illness}
        persons = self._persons.read(dataset, place, years, columns)
        if persons["year"].nunique() < len(years):
            raise EstimationError("A year's persons are not stored.")
        adjustment = self._adjustment(dataset, years[-1:])
        return side_by_side(persons, survey, adjustment)


def _read_bands(connection: Connection, dataset: str, year: int, indicator: str) -> dict[tuple, list[tuple]]:
    """By place, sex and subgroup."""
    rows = connection.execute(
        "SELECT place, sex, subgroup, age_start, person_years, coalesce(mean_health_se, 0) "
        "FROM place_expectancy_bands WHERE (dataset, year, indicator) = (?, ?, ?) ORDER BY age_start",
        [dataset, year, indicator],
    ).fetchall()
    return grouped(rows, lambda row: row[:3])


def _shared_deaths(figures: Sequence[Figure]) -> Floats | float:
    """The correlation of one people's figures from pooled deaths: the share of years that they share."""
    pooled = [_POOLED_DEATHS.search(each.flag or "") for each in figures]
    peoples = {(each.place, each.sex, each.age_group, each.subgroup) for each in figures}
    if not any(pooled) or len(peoples) > 1:
        return 0
    last = numbers(figures, "year")
    first = np.array([int(window[1]) if window else year for window, year in zip(pooled, last, strict=True)])
    shared = np.maximum(np.minimum.outer(last, last) - np.maximum.outer(first, first) + 1, 0)
    return shared / np.sqrt(np.outer(last - first + 1, last - first + 1))
