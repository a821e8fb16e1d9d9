"""Any subgroup or pooled period, from stored persons."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from healthindex.analysis.admitted import admitted_by
from healthindex.analysis.standard import read_standard
from healthindex.analysis.stored_persons import (
    columns_in,
    for_each_place,
    load_persons,
    marked_if_synthetic,
    period_label,
    sample_of,
)
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.catalogue import INDICATORS
from healthindex.indicators.custom import (
    DERIVED_GROUPINGS,
    RESULT_COLUMNS,
    Request,
    custom_estimates,
    has_total,
    is_survey_indicator,
    measured_columns,
)
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.domains import StandardCell
from healthindex.schemas.places import NATION, PLACE, place_name
from healthindex.settings import consecutive_bands
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
from healthindex.tables.reading import ReadArguments, ReadOptions
from healthindex.warehouse.choosing import resolve
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.reading import read_frame
from healthindex.warehouse.stored_adjustment import stored_adjustment
from healthindex.warehouse.stored_surveys import read_survey

_AGE_GROUPS = "0-17,18-44,45-64,65+"
_NOT_GROUPINGS = ("person_id", "psu", "dataset", "flag")


def estimate_groups(
    indicator: str,
    years: list[int],
    by: str | Sequence[str],
    where: str | None,
    age_groups: str | Sequence[str] | None,
    standard: str | Path | pd.DataFrame | None,
    warehouse: str | Path,
    read_options: ReadArguments,
    *,
    adjustment_bands: str | Sequence[str] | None = None,
    total: bool = False,
    place: str | None = None,
    dataset: str | None = None,
) -> pd.DataFrame:
    """One row a group. `healthindex.estimate` describes the arguments."""
    indicator, groupings, bands = _known_indicator(indicator), _listed(by), _listed(adjustment_bands or ())
    by_place = PLACE.name in groupings
    groupings = [name for name in groupings if name != PLACE.name]
    if age_groups is not None and "age_group" not in groupings:
        groupings.append("age_group")
    crude, every_place = indicator.removesuffix(AGE_ADJUSTED), by_place and place is None
    dataset, place = resolve(warehouse, dataset, place, crude, every_place=every_place)
    _require_groupings(
        groupings, read_survey(warehouse, DEFAULT_SURVEY if dataset == VITAL_DATASET else dataset, years)
    )
    if total and (not has_total(indicator) or standard is not None or bands):
        raise UsageError(
            "--total adds up the people of a proportion, such as fair_poor_health, or the events of a rate. "
            "It goes with no mean, expectancy, age adjustment or standard."
        )
    chosen = None if every_place else place
    if is_survey_indicator(indicator):
        cells = _standard(indicator, standard, bands, groupings, read_options)
        ages = [AgeGroup.parse(label) for label in _listed(age_groups or _AGE_GROUPS)]
        name = crude if cells else crude + AGE_ADJUSTED if bands else indicator
        question = _Question(name, groupings, where, ages, cells, bands, total)
        results = _from_persons(question, years, warehouse, dataset, chosen)
    else:
        narrowed = where or age_groups or set(groupings) - {"sex", "age_group"}
        if narrowed or standard is not None or bands or len(years) > 1:
            raise UsageError(
                f"{indicator} needs deaths, which are known only for one year's whole population. "
                "Give one year, at most --by place,sex,age_group, and no other option."
            )
        results = _stored_rows(indicator, years[0], groupings, warehouse, dataset, chosen)
    if place == NATION and dataset in (DEFAULT_SURVEY, VITAL_DATASET) and not by_place:
        results = results.drop(columns=PLACE.name)
    return marked_if_synthetic(results, warehouse)


class _Question(NamedTuple):
    indicator: str
    by: list[str]
    where: str | None
    age_groups: list[AgeGroup]
    standard: list[StandardCell]
    adjustment_bands: list[str]
    total: bool


def _from_persons(
    question: _Question, years: list[int], warehouse: str | Path, dataset: str, place: str | None
) -> pd.DataFrame:
    """A `place` of None is each place in turn."""
    indicator, by, where, ages, standard, bands, total = question
    if dataset == VITAL_DATASET:
        raise UsageError(f"{indicator} comes from a survey, and the dataset {dataset} has no persons.")
    survey = read_survey(warehouse, dataset, years)
    persons, adjustment = load_persons(warehouse, years, where, dataset, place), None
    if indicator.endswith(AGE_ADJUSTED):
        with open_warehouse(warehouse) as connection:
            adjustment = stored_adjustment(connection, dataset, years, bands)
    needed = [*measured_columns(indicator), *(name for name in by if name not in DERIVED_GROUPINGS)]

    def compute(own: pd.DataFrame) -> pd.DataFrame:
        sample = sample_of(own, where, needed, survey, adjustment)
        members, admitted = sample.persons["in_domain"].to_numpy(), admitted_by(sample, where)
        request = Request(indicator, by, members, columns_in(where, survey), admitted, ages, standard, total)
        return custom_estimates(sample, request)

    if place is None and PLACE.name in persons:
        results = for_each_place(persons, years, compute)
    else:
        results = compute(persons)
        results.insert(0, PLACE.name, place or NATION)
    results.insert(0, "indicator", indicator + ("_standardized" if standard else "_total" if total else ""))
    if "year" not in results:
        results.insert(0, "year", period_label(years))
    return results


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


def _listed(names: str | Sequence[str]) -> list[str]:
    parts = (names if isinstance(names, str) else ",".join(names)).split(",")
    return list(dict.fromkeys(part.strip().lower() for part in parts if part.strip()))


def _known_indicator(indicator: str) -> str:
    name = indicator.strip().lower()
    if name not in INDICATORS:
        near = [known for known in INDICATORS if name in known][:1] or get_close_matches(name, INDICATORS)
        near = near or ["halex_mean", "fair_poor_health"]
        raise UsageError(
            f"There is no indicator {indicator!r}. Did you mean {' or '.join(near)}? "
            'To list them all: healthindex query "SELECT * FROM indicators"'
        )
    return name


def _require_groupings(names: list[str], survey: Survey) -> None:
    columns = survey.table.columns
    own = [column.name for column in columns if column.type != "DOUBLE" and column.name not in _NOT_GROUPINGS]
    known = dict.fromkeys([*DERIVED_GROUPINGS, PLACE.name, *own])
    if unknown := [name for name in names if name not in known]:
        raise UsageError(f"Cannot group by {unknown[0]!r}. Choose from: {', '.join(known)}.")


def _stored_rows(
    indicator: str, year: int, by: list[str], warehouse: str | Path, dataset: str, place: str | None
) -> pd.DataFrame:
    """An indicator that rests on mortality has no subgroups beyond those that the run stored."""
    rows = read_frame(
        warehouse,
        f"""SELECT year, indicator, place, sex, age_group, {", ".join(RESULT_COLUMNS)}, life_table_source
        FROM place_indices WHERE dataset IN ? AND place = coalesce(?, place) AND subgroup_type = 'all'
        AND indicator = ? AND year = ? AND (sex <> 'all') = ?""",
        [[dataset, VITAL_DATASET], place, indicator, year, "sex" in by],
    )
    if rows.empty:
        whose = (
            f"national {indicator}"
            if place == NATION
            else f"{indicator} of {place_name(place or 'any place')}"
        )
        whom = "by sex" if "sex" in by else "for both sexes together"
        raise EstimationError(
            f"{warehouse} has no {whose} for {year} {whom}. "
            f"It needs: {INDICATORS[indicator].inputs}. A cohort's rows are read with `query`."
        )
    ages = rows["age_group"].map(AgeGroup.parse)
    widest_first = sorted(set(ages), key=lambda group: (group.start, -group.end))
    rows["order"] = ages.map(widest_first.index)
    if "age_group" not in by:
        rows = rows[rows["order"] == rows.groupby(PLACE.name)["order"].transform("min")]
    rows = rows.sort_values([PLACE.name, "sex", "order"], ascending=[True, False, True], ignore_index=True)
    return rows.drop(columns="order")
