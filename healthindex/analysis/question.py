"""What `estimate`, `compare` and `trend` are asked: an indicator, for whom, and how it is adjusted."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from healthindex.analysis.admitted import admitted_by
from healthindex.analysis.standard import read_standard
from healthindex.analysis.stored_persons import (
    columns_in,
    for_each_place,
    load_persons,
    period_label,
    sample_of,
)
from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.adjustment import Adjustment
from healthindex.indicators.catalogue import INDICATORS
from healthindex.indicators.custom import custom_estimates
from healthindex.indicators.custom_layout import (
    DERIVED_GROUPINGS,
    Request,
    has_total,
    is_survey_indicator,
    measured_columns,
)
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.domains import StandardCell
from healthindex.indicators.naming import known_indicator
from healthindex.indicators.sample import Sample
from healthindex.schemas.comparisons import NO_PLACE
from healthindex.schemas.dimensions import AGE_BAND
from healthindex.schemas.places import NATION, PLACE
from healthindex.settings import consecutive_bands
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
from healthindex.tables.reading import ReadArguments, ReadOptions
from healthindex.warehouse.choosing import resolve
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.reading import read_frame
from healthindex.warehouse.slices import COHORT_PREFIX
from healthindex.warehouse.stored_adjustment import stored_adjustment
from healthindex.warehouse.stored_surveys import read_survey

_AGE_GROUPS = "0-17,18-44,45-64,65+"
_NOT_GROUPINGS = ("person_id", "psu", "dataset", "flag")


@dataclass(frozen=True)
class Question:
    warehouse: str | Path
    indicator: str
    dataset: str
    # The dataset's, or where it has no persons the national one, whose columns `where` may name.
    survey: Survey
    # None is each place in turn.
    place: str | None
    by_place: bool
    # The other groupings.
    by: list[str]
    where: str | None
    # Empty where the user gave none.
    age_groups: list[AgeGroup]
    standard: list[StandardCell]
    adjustment_bands: list[str]
    total: bool

    @property
    def is_of_persons(self) -> bool:
        """Any other figure rests on deaths or on a cohort, and is read as the run stored it."""
        return is_survey_indicator(self.indicator) and self.place != NO_PLACE

    @property
    def name(self) -> str:
        """The indicator, as the results name it."""
        return self.indicator + ("_standardized" if self.standard else "_total" if self.total else "")

    @property
    def names_its_place(self) -> bool:
        is_national = self.place == NATION and self.dataset in (DEFAULT_SURVEY, VITAL_DATASET)
        return self.by_place or not (is_national or self.place == NO_PLACE)

    def adjustment(self, years: Sequence[int]) -> Adjustment | None:
        if not self.indicator.endswith(AGE_ADJUSTED):
            return None
        with open_warehouse(self.warehouse) as connection:
            return stored_adjustment(connection, self.dataset, years, self.adjustment_bands)

    def request(self, sample: Sample) -> Request:
        members, where = sample.persons["in_domain"].to_numpy(), self.where
        ages = self.age_groups or self.survey.age_bands.recut(map(AgeGroup.parse, listed(_AGE_GROUPS)))
        columns, admitted = columns_in(where, sample.survey), admitted_by(sample, where)
        return Request(self.indicator, self.by, members, columns, admitted, ages, self.standard, self.total)


def ask(
    warehouse: str | Path,
    indicator: str,
    years: list[int],
    where: str | None,
    age_groups: str | Sequence[str] | None,
    standard: str | Path | pd.DataFrame | None,
    adjustment_bands: str | Sequence[str] | None,
    read_options: ReadArguments,
    *,
    by: str | Sequence[str],
    place: str | None,
    dataset: str | None,
    total: bool = False,
) -> Question:
    """Check the arguments, which `healthindex.estimate` describes, and find the dataset and the place."""
    indicator, groupings, bands = known_indicator(indicator), listed(by), listed(adjustment_bands or ())
    by_place = PLACE.name in groupings
    groupings = [name for name in groupings if name != PLACE.name]
    if age_groups is not None and "age_group" not in groupings:
        groupings.append("age_group")
    crude, every_place = indicator.removesuffix(AGE_ADJUSTED), by_place and place is None
    if dataset is not None and _is_cohort(warehouse, dataset):
        if place or by_place:
            raise UsageError(f"{dataset} is a cohort, and has no place.")
        place = NO_PLACE
    else:
        dataset, place = resolve(
            warehouse, dataset, place, crude, every_place=every_place, among_others=by_place
        )
    has_persons = dataset != VITAL_DATASET and place != NO_PLACE
    survey = read_survey(warehouse, dataset if has_persons else DEFAULT_SURVEY, years)
    if place != NO_PLACE:
        _require_groupings(groupings, survey)
    if total and (not has_total(indicator) or standard is not None or bands or place == NO_PLACE):
        raise UsageError(
            "--total adds up the people of a proportion, such as fair_poor_health, or the events of a rate. "
            "It goes with no mean, expectancy, age adjustment, standard or cohort."
        )
    cells = []
    if is_survey_indicator(indicator) and place != NO_PLACE:
        if not has_persons:
            raise UsageError(f"{indicator} comes from a survey, and the dataset {dataset} has no persons.")
        cells = _standard(indicator, standard, bands, groupings, read_options)
        indicator = crude if cells else crude + AGE_ADJUSTED if bands else indicator
    elif standard is not None or bands:
        raise UsageError(
            f"{indicator} needs deaths or a cohort's time, so only a run can adjust it. Set adjustment_bands "
            "or standard_population in healthindex.toml, and leave out --standard and --adjustment-bands."
        )
    ages = [AgeGroup.parse(label) for label in listed(age_groups or ())]
    if is_survey_indicator(indicator) and place != NO_PLACE:
        survey.require_whole_bands("--age-groups", ages)
        survey.require_whole_bands("--adjustment-bands", consecutive_bands("--adjustment-bands", bands))
        survey.require_whole_bands("the standard", (cell.ages for cell in cells))
    chosen = None if every_place else place
    return Question(
        warehouse, indicator, dataset, survey, chosen, by_place, groupings, where, ages, cells, bands, total
    )


def from_persons(
    question: Question,
    years: list[int],
    compute: Callable[[Sample, Request], pd.DataFrame] = custom_estimates,
) -> pd.DataFrame:
    """The rows of each place's sample, with the years pooled. They gain `year`, `indicator` and `place`."""
    where, dataset, place = question.where, question.dataset, question.place
    persons = load_persons(question.warehouse, years, where, dataset, place)
    survey, adjustment = read_survey(question.warehouse, dataset, years), question.adjustment(years)
    groupings = (name for name in question.by if name not in DERIVED_GROUPINGS)
    needed = [*measured_columns(question.indicator), *groupings]

    def of_place(own: pd.DataFrame) -> pd.DataFrame:
        sample = sample_of(own, where, needed, survey, adjustment)
        return compute(sample, question.request(sample))

    if place is None and PLACE.name in persons:
        results = for_each_place(persons, years, of_place)
    else:
        results = of_place(persons)
        results.insert(0, PLACE.name, place or NATION)
    results.insert(0, "indicator", question.name)
    if "year" not in results:
        results.insert(0, "year", period_label(years))
    return results


def _is_cohort(warehouse: str | Path, dataset: str) -> bool:
    return len(read_frame(warehouse, "FROM partitions WHERE partition = ?", [COHORT_PREFIX + dataset])) > 0


def _standard(
    indicator: str,
    source: str | Path | pd.DataFrame | None,
    bands: list[str],
    by: list[str],
    read_options: ReadArguments,
) -> list[StandardCell]:
    adjustable = indicator.removesuffix(AGE_ADJUSTED) + AGE_ADJUSTED in INDICATORS
    if bands and not adjustable:
        raise UsageError("--adjustment-bands applies to means, proportions and rates.")
    if source is None:
        return []
    if not adjustable or "age_group" in by:
        raise UsageError("--standard applies to means, proportions and rates, without --by age_group.")
    return _in_bands(read_standard(source, ReadOptions(**read_options)), bands)


def _in_bands(standard: list[StandardCell], labels: list[str]) -> list[StandardCell]:
    """The standard's people, counted in wider bands if any are given."""
    if not (bands := consecutive_bands("--adjustment-bands", labels)):
        return standard
    counts: dict[tuple[str, AgeGroup], float] = defaultdict(float)
    for sex, ages, population in standard:
        if not (band := next((band for band in bands if band.overlap(ages) == ages), None)):
            raise UsageError(
                f"The standard counts people aged {ages.label} together, and no band of --adjustment-bands "
                "holds all those ages. Change the bands, or leave them out to use the standard's own."
            )
        counts[sex, band] += population
    return [StandardCell(*key, population) for key, population in counts.items()]


def listed(names: str | Sequence[str]) -> list[str]:
    parts = (names if isinstance(names, str) else ",".join(names)).split(",")
    return list(dict.fromkeys(part.strip().lower() for part in parts if part.strip()))


def _require_groupings(names: list[str], survey: Survey) -> None:
    if survey.age_bands and "age" in names:
        raise UsageError(f"{survey.label} knows ages only in bands. Group by {AGE_BAND} or age_group.")
    columns = survey.table.columns
    own = [column.name for column in columns if column.type != "DOUBLE" and column.name not in _NOT_GROUPINGS]
    known = dict.fromkeys([*DERIVED_GROUPINGS, PLACE.name, *own])
    if unknown := [name for name in names if name not in known]:
        raise UsageError(f"Cannot group by {unknown[0]!r}. Choose from: {', '.join(known)}.")
