"""A survey indicator for groups of the user's choosing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.flags import join_flags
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
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.domains import Grid, Groups, StandardCell, us_2000_standard, within
from healthindex.indicators.measures import HALEX_MEAN, MEASURES, Measure
from healthindex.indicators.sample import Sample
from healthindex.indicators.survey_indicators import QUARTILE_INDICATORS, STATE_SHARE, state_rows
from healthindex.indicators.tabulate import Rows, Tabulation, labelled, to_frame
from healthindex.schemas.dimensions import SEX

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
    domain_ages: AgeGroup
    age_groups: Sequence[AgeGroup]
    standard: Sequence[StandardCell] = ()


def is_survey_indicator(name: str) -> bool:
    return name.removesuffix(AGE_ADJUSTED) in (*_MEASURES, PREVALENCE.name)


def measured_columns(name: str) -> list[str]:
    measure = _MEASURES.get(name.removesuffix(AGE_ADJUSTED))
    return [measure.column] if measure else []


def custom_estimates(sample: Sample, request: Request) -> pd.DataFrame:
    """One row a group that holds somebody: sex, age_group, the other groupings, and the result."""
    table = _estimates(sample, request)
    oldest = np.nanmax(sample.numbers("age"), initial=0)
    for ages in map(AgeGroup.parse, table["age_group"].unique()):
        if ages.start <= oldest < ages.end < NO_UPPER_AGE and oldest >= (
            sample.survey.top_coded_age or NO_UPPER_AGE
        ):
            message = f"Ages are top-coded at {oldest:g}, so {ages.label} holds everyone older too."
            warn(message)
    if request.by and (request.standard or request.indicator.endswith(AGE_ADJUSTED)):
        crude = replace(request, indicator=request.indicator.removesuffix(AGE_ADJUSTED), standard=())
        _warn_of_lost_groups(sample, _estimates(sample, crude), table, request)
    return table


def _warn_of_lost_groups(
    sample: Sample, crude: pd.DataFrame, adjusted: pd.DataFrame, request: Request
) -> None:
    keys = list(dict.fromkeys([*request.by, *crude.columns.intersection(["condition"])]))
    every, kept = (["/".join(map(str, row)) for row in rows[keys].to_numpy()] for rows in (crude, adjusted))
    if lost := sorted(set(every) - set(kept), key=every.index):
        names = ", ".join(lost[:20]) + (", ..." if len(lost) > 20 else "")
        message = f"{len(lost)} of {len(every)} groups have no row: {names}. {_why_empty(sample, request)}"
        warn(message)


def _estimates(sample: Sample, request: Request) -> pd.DataFrame:
    frames = []
    for measure, condition, members in _subjects(sample, request):
        frame = _grouped(sample, request, measure, members)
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
            "Conditions need the sample adult file of every year asked for, and years that ask them."
        )
    if measure is None:
        yield from ((prevalence_of(name), name, request.domain) for name in conditions_asked(sample))
    elif "condition" in request.by:
        for groups in condition_groups(sample):
            yield measure, str(groups.labels[0]), request.domain & (groups.codes == 0)
    else:
        yield measure, None, request.domain


def _grouped(sample: Sample, request: Request, measure: Measure, members: Mask) -> pd.DataFrame:
    columns = [measure.column, *(name for name in request.by if name not in DERIVED_GROUPINGS)]
    if {"condition", "condition_count"} & set(request.by):
        columns.append(conditions_asked(sample)[0])
    if not (covered := sample.ages_covered(*columns)):
        raise EstimationError(f"Nobody has values for all of: {', '.join(columns)}.")
    keys = [name for name in request.by if name not in ("sex", "age_group", "condition")]
    groups, group_labels = _crossed(sample, keys, members)
    ages = within(request.age_groups if "age_group" in request.by else [AgeGroup()], covered)
    grid = Grid(
        sample,
        groups,
        within(ages, request.domain_ages),
        SEX.names if "sex" in request.by else ("all",),
        request.standard or us_2000_standard(sample.adjustment_bands),
    )
    weights = sample.weights_for(*columns, *request.domain_columns)
    tables = list(_tables(request, measure, grid, weights))
    if not tables or not len(tables[0]["estimate"]):
        return pd.DataFrame(columns=RESULT_COLUMNS)
    frame = to_frame(tables)
    return frame.join(group_labels, on="subgroup")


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
        yield _standardised(table, grid, request.standard)
    elif request.indicator.endswith(AGE_ADJUSTED):
        yield table.standardised(*grid.age_adjustment)
    elif request.indicator == STATE_SHARE.name:
        yield from (labelled(rows, halex_state=state) for state, rows in state_rows(grid, weights))
    elif request.indicator not in QUARTILE_INDICATORS:
        yield table.crude()
    elif quartiles := table.quartiles():
        yield quartiles[QUARTILE_INDICATORS[request.indicator][1]]


def _standardised(table: Tabulation, grid: Grid, standard: Sequence[StandardCell]) -> Rows:
    cells = [
        [
            cell._replace(sex=domain.sex) if cell.sex == "all" else cell
            for cell in standard
            if domain.sex == "all" or cell.sex in ("all", domain.sex)
        ]
        for domain in grid.domains
    ]
    ages = grid.domains[0].ages
    if outside := [cell.ages.label for cell in standard if cell.ages.overlap(ages) != cell.ages]:
        raise EstimationError(
            f"The standard has people aged {outside[0]}, but this estimate covers only ages {ages.label}. "
            "Leave them out of the standard."
        )
    return table.standardised(*grid.standardisation(cells))


def _why_empty(sample: Sample, request: Request) -> str:
    if request.standard:
        return (
            "The sample has nobody in this group for some age and sex of the standard. "
            "Give the standard in wider age groups, or pool years."
        )
    if request.indicator.endswith(AGE_ADJUSTED):
        bands = ", ".join(band.label for band in sample.adjustment_bands)
        return (
            f"Age adjustment needs two or more of the standard's bands ({bands}), and somebody in each. "
            "Choose other ages with --age-groups, or pool years."
        )
    return "Nobody in the sample is in this group, so there is nothing to estimate."
