"""A survey indicator for groups of the user's choosing."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat, join_flags
from healthindex.findings import warn
from healthindex.indicators.conditions import (
    NO_CONDITION,
    count_caveat,
)
from healthindex.indicators.custom_layout import Layout, Request, layouts, standard_cells, top_code
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.domains import (
    Grid,
    within,
)
from healthindex.indicators.measures import Measure
from healthindex.indicators.sample import Sample
from healthindex.indicators.survey_indicators import QUARTILE_INDICATORS, STATE_SHARE, state_rows
from healthindex.indicators.tabulate import Rows, Tabulation, labelled, to_frame
from healthindex.schemas.dimensions import ALL

RESULT_COLUMNS = ["estimate", "se", "ci_low", "ci_high", "n", "df", "se_survey", "flag"]


def custom_estimates(sample: Sample, request: Request) -> pd.DataFrame:
    """One row a group that holds somebody: sex, age_group, the other groupings, and the result."""
    table = _estimates(sample, request)
    labels = dict.fromkeys(part for label in table["age_group"] for part in label.split(","))
    if (top := top_code(sample)) is not None:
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


def _tables(request: Request, measure: Measure, grid: Grid, weights: Floats) -> Iterator[Rows]:
    if not grid.domains:
        return
    table = Tabulation(measure, grid, weights)
    if request.standard:
        yield table.standardised(*grid.standardisation(standard_cells(grid, request)))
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


def _why_empty(sample: Sample, request: Request) -> str:
    needs_age = request.standard or request.indicator.endswith(AGE_ADJUSTED) or "age_group" in request.by
    if needs_age and sample.survey.is_own and not sample.known("age").any():
        return f'This needs ages. Add age = "NAME" under [surveys.{sample.survey.label}.columns].'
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
