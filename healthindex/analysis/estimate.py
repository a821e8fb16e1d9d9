"""Any subgroup or pooled period, from stored persons."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from healthindex.analysis.standard import read_standard
from healthindex.analysis.stored_persons import (
    ages_selected,
    columns_in,
    load_sample,
    marked_if_synthetic,
    period_label,
)
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.catalogue import INDICATORS
from healthindex.indicators.custom import (
    DERIVED_GROUPINGS,
    RESULT_COLUMNS,
    Request,
    custom_estimates,
    is_survey_indicator,
    measured_columns,
)
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.schemas.persons import PERSONS
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
from healthindex.tables.reading import ReadArguments, ReadOptions
from healthindex.warehouse.reading import read_frame

_AGE_GROUPS = "0-17,18-44,45-64,65+"
_GROUPINGS = (
    *DERIVED_GROUPINGS,
    *(
        column.name
        for column in PERSONS.columns
        if column.type != "DOUBLE" and column.name not in ("person_id", "psu")
    ),
)


def estimate_groups(
    indicator: str,
    years: list[int],
    by: str | Sequence[str],
    where: str | None,
    age_groups: str | Sequence[str] | None,
    standard: str | Path | pd.DataFrame | None,
    warehouse: str | Path,
    read_options: ReadArguments,
) -> pd.DataFrame:
    """One row a group. `healthindex.estimate` describes the arguments."""
    indicator, groupings = _known_indicator(indicator), _groupings(by)
    if age_groups is not None and "age_group" not in groupings:
        groupings.append("age_group")
    if not is_survey_indicator(indicator):
        if (
            where
            or age_groups
            or standard is not None
            or len(years) > 1
            or set(groupings) - {"sex", "age_group"}
        ):
            raise UsageError(
                f"{indicator} needs deaths, which are known only for one year's whole population. "
                "Give one year, at most --by sex,age_group, and no other option."
            )
        return marked_if_synthetic(_stored_rows(indicator, years[0], groupings, warehouse), warehouse)

    cells = []
    if standard is not None:
        indicator = indicator.removesuffix(AGE_ADJUSTED)
        if indicator + AGE_ADJUSTED not in INDICATORS or "age_group" in groupings:
            raise UsageError("--standard applies to means, proportions and rates, without --by age_group.")
        cells = read_standard(standard, ReadOptions(**read_options))
    ages = [AgeGroup.parse(label) for label in _listed(age_groups or _AGE_GROUPS)]
    needed = [*measured_columns(indicator), *(name for name in groupings if name not in DERIVED_GROUPINGS)]
    sample = load_sample(warehouse, years, where, needed)
    domain = sample.persons["in_domain"].to_numpy(), columns_in(where), ages_selected(sample, where)
    results = custom_estimates(sample, Request(indicator, groupings, *domain, ages, cells))
    results.insert(0, "indicator", f"{indicator}_standardized" if cells else indicator)
    if "year" not in results:
        results.insert(0, "year", period_label(years))
    return marked_if_synthetic(results, warehouse)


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


def _groupings(by: str | Sequence[str]) -> list[str]:
    names = _listed(by)
    if unknown := [name for name in names if name not in _GROUPINGS]:
        raise UsageError(f"Cannot group by {unknown[0]!r}. Choose from: {', '.join(_GROUPINGS)}.")
    return names


def _stored_rows(indicator: str, year: int, by: list[str], warehouse: str | Path) -> pd.DataFrame:
    """An indicator that rests on mortality has no subgroups beyond those that the run stored."""
    rows = read_frame(
        warehouse,
        f"""SELECT year, indicator, sex, age_group, {", ".join(RESULT_COLUMNS)}, life_table_source
        FROM indices WHERE dataset IN {DEFAULT_SURVEY, VITAL_DATASET}
        AND indicator = ? AND year = ? AND (sex <> 'all') = ?""",
        [indicator, year, "sex" in by],
    )
    if rows.empty:
        whom = "by sex" if "sex" in by else "for both sexes together"
        raise EstimationError(
            f"{warehouse} has no national {indicator} for {year} {whom}. "
            f"It needs: {INDICATORS[indicator].inputs}. A cohort's rows are read with `query`."
        )
    ages = rows["age_group"].map(AgeGroup.parse)
    widest_first = sorted(set(ages), key=lambda group: (group.start, -group.end))
    rows["order"] = ages.map(widest_first.index)
    rows = rows if "age_group" in by else rows[rows["order"] == 0]
    return rows.sort_values(["sex", "order"], ascending=[False, True], ignore_index=True).drop(
        columns="order"
    )
