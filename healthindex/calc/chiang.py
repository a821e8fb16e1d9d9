"""Chiang's 1965 index of health from a table by age."""

from itertools import pairwise

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells
from healthindex.calc.chiang_columns import read_bands
from healthindex.calc.results import By, Rows, differences, each_group, group_pairs, group_rows, tidy_frame
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.chiang_index import DAYS_A_YEAR, LostTime, lost_time, standard_counts, widths_of
from healthindex.estimators.quantity import Quantity
from healthindex.findings import warn
from healthindex.reference import reference_rows
from healthindex.tables.ages import PLAIN_AGE_NAMES, bands_from_first_ages, could_be_first_ages

_COMPARED = ("chiang_index", "lost_to_")


def chiang_table(cells: Cells, by: By, death_weight: float) -> pd.DataFrame:
    if not 0 <= death_weight < 1e6:
        raise UsageError(f"--death-weight must be a number of 0 or more, not {death_weight}.")
    age = cells.table.require(*PLAIN_AGE_NAMES)
    bands = _labelled_bands(cells, age)
    members = group_rows(cells.table, by)
    if could_be_first_ages(bands):
        bands = bands_from_first_ages(cells.table, age, bands, members.values(), cells.faults)
    data = read_bands(cells, widths_of(bands)).assign(band=bands)
    groups = {label: np.array(sorted(rows, key=bands.__getitem__)) for label, rows in members.items()}
    for rows in groups.values():
        _refuse_overlaps(cells, age, bands, rows)
    cells.stop_on_faults()
    results = each_group(groups, lambda rows: _index(data.iloc[rows], death_weight))
    for label, (later, earlier) in group_pairs(results).items():
        if _ages(data.iloc[groups[later]]) != _ages(data.iloc[groups[earlier]]):
            warn(f"{later} and {earlier} differ in age groups or standard, which biases their difference.")
        results[label] = differences(results[later], results[earlier], _COMPARED)
    return tidy_frame(results)


def _labelled_bands(cells: Cells, column: str) -> list[AgeGroup]:
    totals = np.array([band == AgeGroup() for band in cells.table.age_bands(column)])
    cells.leave_out(totals & ~totals.all(), "all ages repeat the other rows")
    bands = cells.table.age_bands(column)
    cells.refuse(
        np.array([band is None for band in bands]), column, "This row needs an age group, such as 5-14."
    )
    cells.stop_on_faults()
    return [band for band in bands if band]


def _refuse_overlaps(cells: Cells, column: str, bands: list[AgeGroup], rows: Rows) -> None:
    wrong = np.zeros(len(bands), dtype=bool)
    wrong[[row for before, row in pairwise(rows) if bands[row].start < bands[before].end]] = True
    message = "These ages are also in another row. If rows differ by year, sex or the like, name it in --by."
    cells.refuse(wrong, column, message)


def _ages(data: pd.DataFrame) -> list[list[object]]:
    return data.filter(["band", "standard"]).to_numpy().tolist()


def _index(data: pd.DataFrame, death_weight: float) -> list[Quantity]:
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
    rows = _parts(lost(data["illness_days"] / DAYS_A_YEAR if observed else data["model_illness"]), data)
    if "model_illness" in data:
        model = lost(data["model_illness"])
        rows.append(Quantity("expected_index", model.average(population)[0].estimate))
        rows += _per_band("expected_index", bands, [parts[0].estimate for parts in model.by_band()])
    for name in ("two_week_ratio", "illness_days"):
        rows += _per_band(name, bands, list(data[name])) if name in data else []
    return rows


def _per_band(name: str, bands: list[AgeGroup], values: list[float]) -> list[Quantity]:
    return [Quantity(f"{name}:{band.label}", value) for band, value in zip(bands, values, strict=True)]


def _parts(lost: LostTime, data: pd.DataFrame) -> list[Quantity]:
    index, illness, death = rows = lost.average(data["population"])
    results = list(rows)
    if index.estimate < 1:
        results.append(
            Quantity("death_share_of_lost_time", death.estimate / (illness.estimate + death.estimate))
        )
    if len(lost.bands) == 1:
        return results
    results += [row._replace(name=f"{row.name}_age_adjusted") for row in lost.average(_standard(data))]
    by_band = list(zip(lost.bands, lost.by_band(), strict=True))
    return results + [
        parts[part]._replace(name=f"{parts[part].name}:{band.label}")
        for part in range(3)
        for band, parts in by_band
    ]


def _standard(data: pd.DataFrame) -> Floats:
    if "standard" in data:
        if not data["standard"].sum() > 0:
            raise EstimationError("standard_population is 0 in every row.")
        return data["standard"].to_numpy()
    single_years = [float(row["population"]) for row in reference_rows("us2000_standard_population")]
    return standard_counts(list(data["band"]), data["population"], single_years)
