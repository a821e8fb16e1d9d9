"""A request for groups of the user's choosing, laid out as the domains of a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Mask
from healthindex.indicators.conditions import (
    PREVALENCE,
    condition_counts,
    condition_groups,
    conditions_asked,
    prevalence_of,
)
from healthindex.indicators.correlations import Averages
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.domains import (
    OLDEST_AGE,
    Domain,
    Grid,
    Groups,
    StandardCell,
    ages_among,
    ages_label,
    people_of,
    within,
)
from healthindex.indicators.measures import HALEX_MEAN, MEASURES, Measure
from healthindex.indicators.sample import Sample
from healthindex.indicators.survey_indicators import QUARTILE_INDICATORS, STATE_SHARE
from healthindex.schemas.dimensions import ALL, SEX

DERIVED_GROUPINGS = ("age_group", "condition", "condition_count")
_MEASURES = {measure.indicator.name: measure for measure in MEASURES}
_MEASURES |= {name: score for name, (score, _) in QUARTILE_INDICATORS.items()}
_MEASURES[STATE_SHARE.name] = HALEX_MEAN


@dataclass(frozen=True)
class Request:
    indicator: str
    by: Sequence[str]
    domain: Mask
    # The columns that the domain's condition reads: they decide which weight applies.
    domain_columns: Sequence[str]
    # The kinds of person whom that condition would select, at each `sex` and `age`. None for everyone.
    admitted: pd.DataFrame | None
    age_groups: Sequence[AgeGroup]
    standard: Sequence[StandardCell] = ()
    total: bool = False


class Layout(NamedTuple):
    """A measure in the domains of a grid. `group_labels` has one row for each of the grid's groups."""

    measure: Measure
    condition: str | None
    grid: Grid
    weights: Floats
    group_labels: pd.DataFrame


def is_survey_indicator(name: str) -> bool:
    return name.removesuffix(AGE_ADJUSTED) in (*_MEASURES, PREVALENCE.name)


def measured_columns(name: str) -> list[str]:
    measure = _MEASURES.get(name.removesuffix(AGE_ADJUSTED))
    return [measure.column] if measure else []


def compares_means(name: str) -> bool:
    """Whether each group has one weighted mean, which quartiles and the shares of the states are not."""
    return name not in (*QUARTILE_INDICATORS, STATE_SHARE.name)


def has_total(name: str) -> bool:
    """Whether it counts people or events, which can be added up."""
    return name in (STATE_SHARE.name, PREVALENCE.name) or (
        name in _MEASURES and _MEASURES[name].kind != "mean"
    )


def top_code(sample: Sample) -> int | None:
    """The oldest age in the sample, if it stands for all older ages too."""
    oldest = int(np.nanmax(sample.numbers("age"), initial=0))
    return oldest if oldest >= (sample.survey.top_coded_age or NO_UPPER_AGE) else None


def _subjects(sample: Sample, request: Request) -> Iterator[tuple[Measure, str | None, Mask]]:
    """What is measured in whom. Conditions overlap, so each takes a pass of its own."""
    measure = _MEASURES.get(request.indicator.removesuffix(AGE_ADJUSTED))
    if (measure is None or {"condition", "condition_count"} & set(request.by)) and not conditions_asked(
        sample
    ):
        raise EstimationError(
            f'[surveys.{sample.survey.label}] needs conditions = ["NAME"], answered in every year asked for.'
            if sample.survey.is_own
            else "Conditions need the sample adult file of every year asked for, and years that ask them."
        )
    if measure is None:
        yield from ((prevalence_of(name), name, request.domain) for name in conditions_asked(sample))
    elif "condition" in request.by:
        for groups in condition_groups(sample):
            yield measure, str(groups.labels[0]), request.domain & (groups.codes == 0)
    else:
        yield measure, None, request.domain


def layouts(sample: Sample, request: Request) -> Iterator[Layout]:
    """One for each pass over the persons."""
    for measure, condition, members in _subjects(sample, request):
        yield _layout(sample, request, measure, condition, members)


def _layout(
    sample: Sample, request: Request, measure: Measure, condition: str | None, members: Mask
) -> Layout:
    columns = [measure.column, *(name for name in request.by if name not in DERIVED_GROUPINGS)]
    if {"condition", "condition_count"} & set(request.by):
        columns.append(conditions_asked(sample)[0])
    if not (covered := sample.ages_covered(*columns)):
        raise EstimationError(f"Nobody has values for all of: {', '.join(columns)}.")
    keys = [name for name in request.by if name not in ("sex", "age_group", "condition")]
    groups, group_labels = _crossed(sample, keys, members)
    ages = within(request.age_groups if "age_group" in request.by else [AgeGroup()], covered)
    sexes = SEX.names if "sex" in request.by else (ALL,)
    admitted = _admitted(sample, request, group_labels)
    bands = [cell.ages for cell in request.standard] or sample.adjustment.bands
    if request.standard:
        _require_inside(request.standard, Grid(sample, groups, ages, sexes, admitted=admitted))
        admitted = [people & people_of(request.standard) for people in admitted]
    elif request.indicator.endswith(AGE_ADJUSTED):
        ages = within(ages, sample.adjustment.ages)
    grid = Grid(sample, groups, ages, sexes, bands, admitted)
    weights = sample.weights_for(*columns, *request.domain_columns)
    if grid.domains:
        cells = (
            grid.standardisation(standard_cells(grid, request))[0] if request.standard else grid.domain_cells
        )
        in_a_row = np.isin(grid.cells, np.flatnonzero(cells.any(axis=0)))
        sample.require_weights(in_a_row & sample.known(measure.column), weights)
    return Layout(measure, condition, grid, weights, group_labels)


def averages_of(layout: Layout, request: Request) -> Averages:
    """Each domain's figure as a weighted sum of means."""
    grid = layout.grid
    if request.standard:
        return Averages(grid.cells, *grid.standardisation(standard_cells(grid, request)))
    return Averages.of_domains(grid, is_adjusted=request.indicator.endswith(AGE_ADJUSTED))


def _admitted(sample: Sample, request: Request, group_labels: pd.DataFrame) -> list[Mask]:
    """For each group, a table of sex by single age that marks whom the condition lets into it."""
    if (kinds := request.admitted) is None:
        return [people_of([StandardCell(ALL, AgeGroup(), 0)])] * len(group_labels)
    oldest = top_code(sample) or OLDEST_AGE

    def people(rows: pd.DataFrame) -> Mask:
        marked = people_of([])
        marked[pd.Index(SEX.names).get_indexer(rows["sex"]), rows["age"].to_numpy(dtype=int)] = True
        marked[:, oldest:] = marked[:, [oldest]]
        return marked

    if not (shared := [name for name in group_labels if name in kinds and name != "age"]):
        return [people(kinds)] * len(group_labels)
    by_values = {values: people(rows) for values, rows in kinds.groupby(shared)}
    return [by_values.get(values, people_of([])) for values in group_labels[shared].itertuples(False, None)]


def _crossed(sample: Sample, keys: Sequence[str], members: Mask) -> tuple[Groups, pd.DataFrame]:
    """The combinations of the keys that occur. Someone with an unknown key is in none."""
    if not keys:
        return Groups(members.astype(np.int64) - 1, [0]), pd.DataFrame(index=[0])
    persons = sample.persons
    if "condition_count" in keys:
        counts = condition_counts(sample)
        persons = persons.assign(condition_count=pd.Categorical.from_codes(counts.codes, counts.labels))
    grouped = persons.loc[members, list(keys)].groupby(list(keys), observed=True)
    codes = np.full(len(persons), -1)
    codes[members] = grouped.ngroup().fillna(-1)
    return Groups(codes, range(grouped.ngroups)), grouped.size().index.to_frame(index=False)


def standard_cells(grid: Grid, request: Request) -> list[list[StandardCell]]:
    return [_cells_for(domain, grid, request.standard) for domain in grid.domains]


def _cells_for(domain: Domain, grid: Grid, standard: Sequence[StandardCell]) -> list[StandardCell]:
    """The standard's cells of the sexes that the domain holds."""
    held = [name for name, ages in zip(SEX.names, grid.people_in(domain), strict=False) if ages.any()]
    return [
        cell._replace(sex=domain.sex) if cell.sex == ALL else cell
        for cell in standard
        if cell.sex in (ALL, *held)
    ]


def _require_inside(standard: Sequence[StandardCell], grid: Grid) -> None:
    for domain in grid.domains:
        people = grid.people_in(domain)
        for cell in _cells_for(domain, grid, standard) if people.any() else ():
            ages = ages_among(people & people_of([cell._replace(ages=AgeGroup())]))
            if not ages[cell.ages.start : cell.ages.end].all():
                raise EstimationError(
                    f"The standard has people aged {cell.ages.label}, but this estimate covers only ages "
                    f"{ages_label(ages)}. Leave the others out of the standard."
                )
