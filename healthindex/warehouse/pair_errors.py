"""The rows of `comparisons` for a family of stored figures.

Deaths of two years or groups are independent. So are a survey's figures, unless they share PSUs: those of
one year do, and so do the years of one design period. Their correlation is worked out from the persons.
"""

from functools import cache, lru_cache

import numpy as np

from healthindex.database import Connection
from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat, join_flags
from healthindex.indicators import correlations
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.gaps import difference_rows
from healthindex.indicators.health_measures import HEALTH_MEASURES, RACE
from healthindex.indicators.measures import MEASURES
from healthindex.indicators.sample import Sample, design_of
from healthindex.indicators.tabulate import Rows, labelled
from healthindex.schemas.comparisons import NO_PLACE, YEARS
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import VITAL_DATASET
from healthindex.warehouse.compared_figures import Figure
from healthindex.warehouse.pairs import Family
from healthindex.warehouse.stored_frames import design_periods, stored_persons
from healthindex.warehouse.stored_surveys import stored_survey

_SAME_PEOPLE = caveat("the error takes the two years as independent, though they may share people")
_SAME_PSUS = caveat("the error takes the two as independent, though they share PSUs")
_MEASURES = {each.indicator.name: each for each in MEASURES}
_HEALTH_MEASURES = {each.indicator.name: each for each in HEALTH_MEASURES}
_DESIGN = ("year", "questionnaire", "design_period", "stratum", "psu", "weight", "age", "sex", RACE.name)


def _numbers(figures: list[Figure], name: str) -> Floats:
    return np.array([getattr(each, name) for each in figures], dtype=float)


class PairErrors:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._periods = cache(lambda dataset: design_periods(connection, dataset))
        self._sample = lru_cache(maxsize=1)(self._read_sample)

    def rows(self, family: Family) -> Rows:
        groups, first = list(family.groups.values()), family.first
        references = [family.reference] * len(groups)
        correlation = np.array([self._correlation(each, family.reference) for each in groups])
        shared = np.nan_to_num(
            correlation * _numbers(groups, "se_survey") * _numbers(references, "se_survey")
        )
        se, se_survey = (
            np.sqrt(np.maximum(_numbers(groups, name) ** 2 + _numbers(references, name) ** 2 - 2 * shared, 0))
            for name in ("se", "se_survey")
        )
        of_cohort = _SAME_PEOPLE if (first.place, family.kind) == (NO_PLACE, YEARS) else None
        flags = [
            join_flags(each.flag, family.reference.flag, of_cohort, _SAME_PSUS if is_unknown else None)
            for each, is_unknown in zip(groups, np.isnan(correlation), strict=True)
        ]
        df = np.fmin(_numbers(groups, "df"), _numbers(references, "df"))
        rows = difference_rows(_numbers(groups, "estimate"), _numbers(references, "estimate"), se, df, flags)
        rows |= {
            "se_survey": se_survey,
            "year": _numbers(groups, "year").astype(int),
            "group": np.array(list(family.groups), dtype=object),
            "run_id": np.maximum(_numbers(groups, "run_id"), family.reference.run_id).astype(int),
        }
        return labelled(
            rows,
            **{name: getattr(first, name) for name in ("dataset", "place", "indicator")},
            **{name: getattr(family, name) for name in ("kind", "subgroup_type", "sex", "age_group")},
            reference=family.reference_name,
        )

    def _correlation(self, one: Figure, other: Figure) -> float:
        """NaN where they share PSUs that cannot be matched."""
        if one.dataset == VITAL_DATASET or one.place == NO_PLACE or not self._share_psus(one, other):
            return 0
        sample = self._sample(one.dataset, one.place, *sorted({one.year, other.year}))
        if sample is None:
            return np.nan
        if measure := _HEALTH_MEASURES.get(one.indicator):
            sides = [self._healthy_years(each) for each in (one, other)]
            is_stored = all(len(side.starts) for side in sides)
            return correlations.between_expectancies(sample, measure, sides) if is_stored else np.nan
        crude = one.indicator.removesuffix(AGE_ADJUSTED)
        if crude in _MEASURES:
            column, values = _MEASURES[crude].column, _MEASURES[crude].values(sample)
        elif sample.illness_column:
            # The survey's part in Chiang's index is its days of illness.
            column = sample.illness_column
            values = sample.numbers(column)
        else:
            return np.nan
        ages, is_adjusted = AgeGroup.parse(one.age_group), crude != one.indicator
        weights = sample.weights_for(column)
        return correlations.between_years(sample, values, weights, one.sex, ages, is_adjusted=is_adjusted)

    def _share_psus(self, one: Figure, other: Figure) -> bool:
        """A period's name has a suffix where another publisher has numbered its PSUs."""
        periods = self._periods(one.dataset)
        first, second = sorted((periods.get(each.year, "") for each in (one, other)), key=len)
        return bool(first) and second.startswith(first)

    def _read_sample(self, dataset: str, place: str, *years: int) -> Sample | None:
        try:
            return self._sample_of(dataset, place, years)
        except EstimationError:
            return None

    def _sample_of(self, dataset: str, place: str, years: tuple[int, ...]) -> Sample | None:
        """Raises EstimationError where the years cannot be read as one design."""
        survey = stored_survey(self._connection, dataset, years) or Survey(dataset)
        illness = [each.illness_days for each in survey.questionnaires if each.illness_days]
        illness += [survey.illness.column] if survey.illness else []
        measured = [each.column for each in HEALTH_MEASURES] + [each.column for each in MEASURES if years[1:]]
        columns = {*_DESIGN, "place", *survey.subsample_weights, *measured, *illness}
        persons = stored_persons(self._connection, dataset, place, years, columns)
        if persons["year"].nunique() < len(years):
            return None
        if survey.reconcile_years and years[1:]:
            # Only to learn whether the PSUs are numbered alike. Each year keeps its own weights and groups.
            survey.reconcile_years(persons.assign(partial_weight=0.0, **{RACE.name: None}), None)
        return Sample(persons, design_of(persons, warn=False), survey)

    def _healthy_years(self, of: Figure) -> correlations.HealthyYears:
        bands = self._connection.execute(
            "SELECT age_start, person_years FROM place_expectancy_bands "
            "WHERE (dataset, place, year, indicator, sex, subgroup) = (?, ?, ?, ?, ?, ?) "
            "AND age_start >= ? ORDER BY age_start",
            [*of[:5], of.subgroup, int(of.age_group)],
        ).fetchnumpy()
        starts = np.asarray(bands["age_start"], dtype=np.int64)
        return correlations.HealthyYears(
            of.year, of.sex, of.subgroup, starts, np.asarray(bands["person_years"])
        )
