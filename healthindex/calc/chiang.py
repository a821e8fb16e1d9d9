"""Chiang's 1965 index of health from a table by age."""

import math
from itertools import pairwise
from typing import NamedTuple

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
from healthindex.estimators.arrays import Floats, Mask, allowing_nan
from healthindex.estimators.chiang_index import DAYS_A_YEAR, LostTime, lost_time, standard_counts, widths_of
from healthindex.estimators.few_events import Estimate
from healthindex.estimators.quantities import Quantities, quantities
from healthindex.estimators.quantity import Quantity
from healthindex.findings import warn
from healthindex.reference import reference_rows
from healthindex.tables.ages import bands_from_first_ages, could_be_first_ages


class _Index(NamedTuple):
    rows: list[Quantity]
    # The index, the time lost to illness and that lost to death, each with an entry for every average.
    parts: list[Estimate]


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
        return _differences(results[later], results[earlier])

    pairs = group_pairs(results)
    own = {label: found.rows for label, found in results.items()}
    return tidy_frame(own | (each_group(pairs, comparison) if pairs else {}))


def _differences(later: _Index, earlier: _Index) -> list[Quantity]:
    by_name: dict[str, list[Quantity]] = {}
    for one, other in zip(later.parts, earlier.parts, strict=True):
        names, own, theirs = np.intersect1d(one.row.name, other.row.name, return_indices=True)
        compared = few_events.difference(one.take(own), other.take(theirs))
        for name, *rows in zip(names, *(each.rows() for each in compared), strict=True):
            by_name[name] = [row for row in rows if not math.isnan(row.estimate)]
    return [row for own in later.rows for row in by_name.get(own.name, ())]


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
    if not (overlapping := [row for before, row in pairwise(rows) if bands[row].start < bands[before].end]):
        return
    wrong = np.isin(np.arange(len(bands)), overlapping)
    message = "These ages are also in another row. If rows differ by year, sex or the like, name it in --by."
    cells.refuse(wrong, column, message)


def _ages(data: pd.DataFrame) -> list[list[object]]:
    return data.filter(["band", "standard"]).to_numpy().tolist()


def _index(data: pd.DataFrame, death_weight: float) -> _Index:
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
    rows, parts = _parts(
        lost(data["illness_days"] / DAYS_A_YEAR if observed else data["model_illness"]),
        data,
        death_weight / 2,
    )
    if "model_illness" in data:
        model = lost(data["model_illness"])
        rows.append(Quantity("expected_index", model.average(population)[0].estimate))
        rows += _per_band("expected_index", bands, [own[0].estimate for own in model.by_band()])
    for name in ("two_week_ratio", "illness_days"):
        rows += _per_band(name, bands, list(data[name])) if name in data else []
    return _Index(rows, parts)


def _per_band(name: str, bands: list[AgeGroup], values: list[float]) -> list[Quantity]:
    return [Quantity(f"{name}:{band.label}", value) for band, value in zip(bands, values, strict=True)]


@allowing_nan
def _parts(lost: LostTime, data: pd.DataFrame, cost: float) -> _Index:
    """`cost` is the years lost by a death."""
    population, df = data["population"].to_numpy(), data["illness_df"].to_numpy()
    weights = {"": population}
    if len(lost.bands) > 1:
        weights["_age_adjusted"] = _standard(data)
        weights |= {f":{band.label}": one for band, one in zip(lost.bands, np.eye(len(data)), strict=True)}
    index, illness, death = (
        quantities(rows[0].name + np.array(list(weights), object), *np.array([row[1:] for row in rows]).T)
        for rows in zip(*map(lost.average, weights.values()), strict=True)
    )
    shares = np.array([own / own.sum() for own in weights.values()])
    variances = shares**2 * np.asarray(lost.illness_variance)
    # Satterthwaite's degrees of freedom.
    spread = (variances**2 / df).sum(axis=1)
    ill = few_events.small_sample_mean(
        illness, np.where(spread > 0, variances.sum(axis=1) ** 2 / spread, np.inf)
    )
    steps = cost * shares / population
    died = (
        few_events.event_rate(death, (shares * steps).sum(axis=1), next_event=steps.max(axis=1))
        if cost
        else few_events.plain(death)
    )
    parts = [few_events.combined(index, [(-1, ill), (-1, died)]), ill, died]
    averages = [list(_within_a_year(part.row).rows()) for part in parts]
    rows = [own[0] for own in averages]
    if rows[0].estimate < 1:
        rows.append(
            Quantity("death_share_of_lost_time", rows[2].estimate / (rows[1].estimate + rows[2].estimate))
        )
    rows += [row for own in averages for row in own[1:2]] + [row for own in averages for row in own[2:]]
    return _Index(rows, parts)


def _within_a_year(row: Quantities) -> Quantities:
    return row._replace(ci_low=row.ci_low.clip(0, 1), ci_high=row.ci_high.clip(0, 1))


def _standard(data: pd.DataFrame) -> Floats:
    if "standard" in data:
        if not data["standard"].sum() > 0:
            raise EstimationError("standard_population is 0 in every row.")
        return data["standard"].to_numpy()
    single_years = [float(row["population"]) for row in reference_rows("us2000_standard_population")]
    return standard_counts(list(data["band"]), data["population"], single_years)
