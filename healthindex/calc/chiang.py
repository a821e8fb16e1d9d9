"""Chiang's 1965 index of health from a table by age."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells
from healthindex.calc.chiang_columns import read_bands
from healthindex.calc.results import Rows, each_group, group_pairs, group_rows, tidy_frame
from healthindex.calc.spare_columns import ask_about_spare_columns
from healthindex.calc.total_rows import check_last_total, check_total
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators import few_events
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.chiang_index import DAYS_A_YEAR, LostTime, lost_time, standard_counts, widths_of
from healthindex.estimators.few_events import Estimate
from healthindex.estimators.quantity import Quantity
from healthindex.findings import warn
from healthindex.reference import reference_rows
from healthindex.tables.ages import bands_from_first_ages, could_be_first_ages

_COMPARED = ("chiang_index", "lost_to_")


def chiang_table(cells: Cells, *, death_weight: float) -> pd.DataFrame:
    if not 0 <= death_weight < 1e6:
        raise UsageError(f"--death-weight must be a number of 0 or more, not {death_weight}.")
    age = cells.require("age")
    cells.taken_for = "population, deaths and illness by age"
    bands = _labelled_bands(cells, age)
    members = group_rows(cells.table, cells.by)
    if could_be_first_ages(bands):
        bands = bands_from_first_ages(cells.table, age, bands, members.values(), cells.faults)
    data = read_bands(cells, widths_of(bands)).assign(band=bands)
    groups = {label: np.array(sorted(rows, key=bands.__getitem__)) for label, rows in members.items()}
    for rows in groups.values():
        _refuse_overlaps(cells, age, bands, rows)
    cells.stop_on_faults()
    ask_about_spare_columns(cells, "Give means and counts that are already weighted.", summed=True)
    results = each_group(groups, lambda rows: _index(data.iloc[rows], death_weight))

    def comparison(pair: tuple[str, str]) -> list[Quantity]:
        later, earlier = pair
        if _ages(data.iloc[groups[later]]) != _ages(data.iloc[groups[earlier]]):
            warn("The two differ in age groups or standard, which biases their difference.")
        others = {each.row.name: each for each in results[earlier] if each.row.name.startswith(_COMPARED)}
        shared = [each for each in results[later] if each.row.name in others]
        return [row for each in shared for row in few_events.difference(each, others[each.row.name])]

    pairs = group_pairs(results)
    own = {label: [each.row for each in found] for label, found in results.items()}
    return tidy_frame(own | (each_group(pairs, comparison) if pairs else {}))


def _labelled_bands(cells: Cells, column: str) -> list[AgeGroup]:
    totals = np.array([band == AgeGroup() for band in cells.table.age_bands(column)])
    _check_totals(cells, totals & ~totals.all())
    cells.leave_out(totals & ~totals.all(), "all ages repeat the other rows")
    bands = cells.table.age_bands(column)
    cells.refuse(
        np.array([band is None for band in bands]), column, "This row needs an age group, such as 5-14."
    )
    cells.stop_on_faults()
    return [band for band in bands if band]


def _check_totals(cells: Cells, totals: Mask) -> None:
    table = cells.table
    summed = list(filter(None, map(cells.peek, ("population", "deaths", "total_illness_days"))))
    check_last_total(table, summed, ~totals)
    if not totals.any():
        return
    values = {column: table.numbers_and_faults(column)[0] for column in summed}
    for rows in group_rows(table, cells.by).values():
        own, parts = rows[totals[rows]], rows[~totals[rows]]
        for column in summed if len(own) == 1 and len(parts) else ():
            total = table.select(np.arange(len(table)) == own[0])
            check_total(total, column, values[column][own[0]], np.nansum(values[column][parts]))


def _refuse_overlaps(cells: Cells, column: str, bands: list[AgeGroup], rows: Rows) -> None:
    wrong = np.zeros(len(bands), dtype=bool)
    wrong[[row for before, row in pairwise(rows) if bands[row].start < bands[before].end]] = True
    message = "These ages are also in another row. If rows differ by year, sex or the like, name it in --by."
    cells.refuse(wrong, column, message)


def _ages(data: pd.DataFrame) -> list[list[object]]:
    return data.filter(["band", "standard"]).to_numpy().tolist()


def _index(data: pd.DataFrame, death_weight: float) -> list[Estimate]:
    bands, population = list(data["band"]), data["population"].to_numpy()
    if gaps := [AgeGroup(a.end, b.start).label for a, b in pairwise(bands) if a.end < b.start]:
        warn(f"No row holds ages {', '.join(gaps[:10])}. The index covers only the ages given.")

    def lost(illness: Floats) -> LostTime:
        return lost_time(
            bands,
            illness=illness,
            illness_variance=data["illness_variance"],
            death_rate=data["death_rate"],
            population=population,
            death_weight=death_weight,
            fraction_lived=data["fraction_lived"],
        )

    observed = "illness_days" in data
    rows = _parts(
        lost(data["illness_days"] / DAYS_A_YEAR if observed else data["model_illness"]),
        data,
        death_weight / 2,
    )
    if "model_illness" in data:
        model = lost(data["model_illness"])
        rows.append(Estimate(Quantity("expected_index", model.average(population)[0].estimate)))
        rows += _per_band("expected_index", bands, [parts[0].estimate for parts in model.by_band()])
    for name in ("two_week_ratio", "illness_days"):
        rows += _per_band(name, bands, list(data[name])) if name in data else []
    return rows


def _per_band(name: str, bands: list[AgeGroup], values: list[float]) -> list[Estimate]:
    return [
        Estimate(Quantity(f"{name}:{band.label}", value)) for band, value in zip(bands, values, strict=True)
    ]


def _parts(lost: LostTime, data: pd.DataFrame, cost: float) -> list[Estimate]:
    """`cost` is the years lost by a death."""
    population, df = data["population"].to_numpy(), data["illness_df"].to_numpy()

    def average(weights: Floats, suffix: str) -> list[Estimate]:
        index, illness, death = (row._replace(name=row.name + suffix) for row in lost.average(weights))
        shares = weights / weights.sum()
        variances = shares**2 * lost.illness_variance
        # Satterthwaite's degrees of freedom.
        spread = float((variances**2 / df).sum())
        ill = few_events.small_sample_mean(illness, variances.sum() ** 2 / spread if spread > 0 else math.inf)
        steps = cost * shares / population
        died = (
            few_events.event_rate(death, float(shares @ steps), next_event=steps.max())
            if cost
            else Estimate(death)
        )
        return [
            _within_a_year(each) for each in (few_events.combined(index, [(-1, ill), (-1, died)]), ill, died)
        ]

    results = average(population, "")
    index, illness, death = (each.row.estimate for each in results)
    if index < 1:
        results.append(Estimate(Quantity("death_share_of_lost_time", death / (illness + death))))
    if len(lost.bands) == 1:
        return results
    results += average(_standard(data), "_age_adjusted")
    by_band = [
        average(one, f":{band.label}") for band, one in zip(lost.bands, np.eye(len(data)), strict=True)
    ]
    return results + [parts[part] for part in range(3) for parts in by_band]


def _within_a_year(estimate: Estimate) -> Estimate:
    low, high = np.clip([estimate.row.ci_low, estimate.row.ci_high], 0, 1)
    return estimate._replace(row=estimate.row._replace(ci_low=low, ci_high=high))


def _standard(data: pd.DataFrame) -> Floats:
    if "standard" in data:
        if not data["standard"].sum() > 0:
            raise EstimationError("standard_population is 0 in every row.")
        return data["standard"].to_numpy()
    single_years = [float(row["population"]) for row in reference_rows("us2000_standard_population")]
    return standard_counts(list(data["band"]), data["population"], single_years)
