"""A survey indicator for groups of the user's choosing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.flags import caveat, join_flags
from healthindex.findings import warn
from healthindex.indicators.conditions import (
    NO_CONDITION,
    PREVALENCE,
    condition_counts,
    condition_groups,
    conditions_asked,
    count_caveat,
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
from healthindex.indicators.survey_indicators import QUARTILE_INDICATORS, STATE_SHARE, state_rows
from healthindex.indicators.tabulate import Rows, Tabulation, labelled, to_frame
from healthindex.schemas.dimensions import ALL, SEX

DERIVED_GROUPINGS = ("age_group", "condition", "condition_count")
RESULT_COLUMNS = ["estimate", "se", "ci_low", "ci_high", "n", "df", "se_survey", "flag"]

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


def custom_estimates(sample: Sample, request: Request) -> pd.DataFrame:
    """One row a group that holds somebody: sex, age_group, the other groupings, and the result."""
    table = _estimates(sample, request)
    labels = dict.fromkeys(part for label in table["age_group"] for part in label.split(","))
    if (top := _top_code(sample)) is not None:
        for ages in (AgeGroup.parse(label) for label in labels if label != "unknown"):
            if ages.start <= top < ages.end < NO_UPPER_AGE:
                warn(f"Ages are top-coded at {top}, so {ages.label} holds everyone older too.")
    if request.by and (request.standard or request.indicator.endswith(AGE_ADJUSTED)):
        _warn_of_lost_groups(sample, table, request)
    notes = [[sample.caveat] * len(table)]
    for column, people in sample.narrowed_to().items():
        note = caveat(f"the survey files hold only {people}")
        notes.append([note if label == ALL else None for label in table[column]])
    flags = [join_flags(*parts) for parts in zip(table["flag"], *notes, strict=True)]
    return table.assign(flag=pd.Series(flags, table.index, dtype=object))


def _top_code(sample: Sample) -> int | None:
    """The oldest age in the sample, if it stands for all older ages too."""
    oldest = int(np.nanmax(sample.numbers("age"), initial=0))
    return oldest if oldest >= (sample.survey.top_coded_age or NO_UPPER_AGE) else None


def _warn_of_lost_groups(sample: Sample, adjusted: pd.DataFrame, request: Request) -> None:
    crude = replace(request, indicator=request.indicator.removesuffix(AGE_ADJUSTED), standard=())
    if not request.standard and "age_group" in request.by:
        crude = replace(crude, age_groups=within(request.age_groups, sample.adjustment.ages))
    crude_rows = _estimates(sample, crude)
    keys = list(dict.fromkeys([*request.by, *crude_rows.columns.intersection(["condition"])]))
    every, kept = (
        ["/".join(map(str, row)) for row in rows[keys].to_numpy()] for rows in (crude_rows, adjusted)
    )
    if lost := sorted(set(every) - set(kept), key=every.index):
        names = ", ".join(lost[:20]) + (", ..." if len(lost) > 20 else "")
        message = f"{len(lost)} of {len(every)} groups have no row: {names}. {_why_empty(sample, request)}"
        warn(message)


def _estimates(sample: Sample, request: Request) -> pd.DataFrame:
    frames = []
    for layout in layouts(sample, request):
        frame, condition = _grouped(request, layout), layout.condition
        if "condition_count" in request.by or condition == NO_CONDITION:
            frame["flag"] = [join_flags(flag, count_caveat(sample)) for flag in frame["flag"]]
        frames.append(frame.assign(condition=condition) if condition else frame)
    table = pd.concat(frames, ignore_index=True)
    if table.empty:
        raise EstimationError(_why_empty(sample, request))
    labels = dict.fromkeys(
        ["sex", "age_group", *request.by, *(c for c in ("condition", "halex_state") if c in table)]
    )
    return table[[*labels, *RESULT_COLUMNS]]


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
            grid.standardisation(_standard_cells(grid, request))[0] if request.standard else grid.domain_cells
        )
        in_a_row = np.isin(grid.cells, np.flatnonzero(cells.any(axis=0)))
        sample.require_weights(in_a_row & sample.known(measure.column), weights)
    return Layout(measure, condition, grid, weights, group_labels)


def averages_of(layout: Layout, request: Request) -> Averages:
    """Each domain's figure as a weighted sum of means."""
    grid = layout.grid
    if request.standard:
        return Averages(grid.cells, *grid.standardisation(_standard_cells(grid, request)))
    return Averages.of_domains(grid, is_adjusted=request.indicator.endswith(AGE_ADJUSTED))


def _grouped(request: Request, layout: Layout) -> pd.DataFrame:
    tables = list(_tables(request, layout.measure, layout.grid, layout.weights))
    if not tables or not len(tables[0]["estimate"]):
        return pd.DataFrame(columns=RESULT_COLUMNS)
    frame = to_frame(tables)
    # Age groups that overlap can come to the same ages once the condition has narrowed them.
    frame = frame.drop_duplicates(
        list(frame.columns.intersection(["subgroup", "sex", "age_group", "halex_state"]))
    )
    return frame.join(layout.group_labels, on="subgroup")


def _admitted(sample: Sample, request: Request, group_labels: pd.DataFrame) -> list[Mask]:
    """For each group, a table of sex by single age that marks whom the condition lets into it."""
    if (kinds := request.admitted) is None:
        return [people_of([StandardCell(ALL, AgeGroup(), 0)])] * len(group_labels)
    oldest = _top_code(sample) or OLDEST_AGE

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


def _tables(request: Request, measure: Measure, grid: Grid, weights: Floats) -> Iterator[Rows]:
    if not grid.domains:
        return
    table = Tabulation(measure, grid, weights)
    if request.standard:
        yield table.standardised(*grid.standardisation(_standard_cells(grid, request)))
    elif request.indicator.endswith(AGE_ADJUSTED):
        yield table.age_adjusted()
    elif request.indicator == STATE_SHARE.name:
        yield from (
            labelled(rows, halex_state=state)
            for state, rows in state_rows(grid, weights, total=request.total)
        )
    elif request.total:
        yield table.totals()
    elif request.indicator not in QUARTILE_INDICATORS:
        yield table.crude()
    elif quartiles := table.quartiles():
        yield quartiles[QUARTILE_INDICATORS[request.indicator][1]]


def _standard_cells(grid: Grid, request: Request) -> list[list[StandardCell]]:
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


def _why_empty(sample: Sample, request: Request) -> str:
    if request.standard:
        return (
            "The sample has nobody in this group for some age and sex of the standard. "
            "Give the standard in wider age groups, or pool years."
        )
    if request.indicator.endswith(AGE_ADJUSTED):
        bands = ", ".join(band.label for band in sample.adjustment.bands)
        return (
            f"Age adjustment needs two or more of the standard's bands ({bands}), and somebody in each. "
            "Choose other ages with --age-groups, other bands with --adjustment-bands, or pool years."
        )
    return "Nobody in the sample is in this group, so there is nothing to estimate."
