"""The ways in which a `calc chiang` table can give illness and deaths."""

import numpy as np
import pandas as pd

from healthindex.calc.cells import LARGEST, Cells
from healthindex.errors import DataError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.chiang_index import DAYS_A_YEAR, death_rate_from_probability, two_week_ratio
from healthindex.estimators.durations import truncated_mean
from healthindex.findings import warn

_ILLNESS_FORMS = (
    "illness_days (the mean a person in a year); total_illness_days; illnesses with mean_duration_days; "
    "bed_days with bed_days_2wk and other_restricted_days_2wk; or alpha, beta and v"
)
_SMALLEST = 1e-12


def read_bands(cells: Cells, widths: Floats) -> pd.DataFrame:
    """Each row's population, illness and its variance, death_rate, and what else is known."""
    population = cells.numbers(cells.table.require("population", "pop", "persons"), low=_SMALLEST)
    fraction_lived = _optional(cells, "fraction_lived", high=1)
    columns = {
        "population": population,
        "fraction_lived": np.full(len(population), 0.5) if fraction_lived is None else fraction_lived,
    }
    columns["death_rate"] = _death_rate(cells, population, widths, columns["fraction_lived"])
    columns |= _illness(cells, population)
    if (standard := _optional(cells, "standard_population")) is not None:
        columns["standard"] = standard
    columns["illness_variance"] = (_illness_se(cells) / DAYS_A_YEAR) ** 2
    return pd.DataFrame(columns)


def _optional(cells: Cells, name: str, *, low: float = 0, high: float = LARGEST) -> Floats | None:
    column = cells.table.find(name)
    return None if column is None else cells.numbers(column, low=low, high=high)


def _death_rate(cells: Cells, population: Floats, widths: Floats, fraction_lived: Floats) -> Floats:
    table = cells.table
    column = table.require(
        "deaths", "death_rate", "death_rate_per_1000", "death_rate_per_100000", "death_probability"
    )
    values = cells.numbers(column)
    if column == table.find("death_probability"):
        cells.refuse(values > 1, column, "A probability cannot pass 1.")
        cells.refuse(widths > 150, column, "An open age group has no probability of dying. Give death rates.")
        return death_rate_from_probability(np.minimum(values, 1 - _SMALLEST), widths, fraction_lived)
    bases: dict[str, Floats | float] = {
        "deaths": population,
        "death_rate": 1,
        "death_rate_per_1000": 1,
        "death_rate_per_100000": 1,
    }
    rate = values / next(base for name, base in bases.items() if table.find(name) == column)
    message = "This is more than one death a person. Name a column of rates by its base: death_rate_per_1000."
    cells.refuse(rate > 1, column, message)
    return rate


def _illness(cells: Cells, population: Floats) -> dict[str, Floats]:
    """`illness_days` from the first form that the table has, and the model's where it has parameters."""
    table, found = cells.table, {}

    def has(*names: str) -> bool:
        return all(map(table.find, names))

    def read(name: str, low: float = 0, high: float = LARGEST) -> Floats:
        return cells.numbers(table.require(name), low=low, high=high)

    if has("alpha", "beta", "v"):
        episodes = read("alpha") / read("beta", _SMALLEST)
        found["model_illness"] = episodes * np.array([truncated_mean(v) for v in read("v")])
        cells.refuse(
            found["model_illness"] > 1, None, "The model's illnesses take over a year. v is per year."
        )
    if has("illness_days"):
        days = read("illness_days")
    elif has("total_illness_days"):
        days = read("total_illness_days") / population
    elif has("illnesses", "mean_duration_days"):
        days = read("illnesses") * read("mean_duration_days")
    elif has("bed_days", "bed_days_2wk"):
        found["two_week_ratio"] = _two_week_ratio(cells, read("bed_days_2wk", high=14))
        days = read("bed_days") * found["two_week_ratio"]
    elif found:
        return found
    else:
        raise DataError(f"{table.missing_column('illness_days')} Illness can be given as: {_ILLNESS_FORMS}.")
    message = "This is over a year of illness a person. Give means, or totals as total_illness_days."
    cells.refuse(days > DAYS_A_YEAR + 1, table.find("illness_days", "total_illness_days"), message)
    if 0 < np.nanmax(days, initial=0) < 1:
        warn(
            "Illness is under one day a year in every row. It is read as days, not as a fraction of the year."
        )
    return found | {"illness_days": days}


def _two_week_ratio(cells: Cells, in_bed: Floats) -> Floats:
    table = cells.table
    column = table.require("other_restricted_days_2wk", "restricted_days_2wk")
    others = cells.numbers(column, high=14)
    if not table.find("other_restricted_days_2wk"):
        others = others - in_bed
        message = "These days include bed days, so cannot be fewer. Else name them other_restricted_days_2wk."
        cells.refuse(others < 0, column, message)
    cells.refuse(in_bed == 0, table.find("bed_days_2wk"), "The ratio needs some bed days. Merge age groups.")
    return two_week_ratio(np.where(in_bed > 0, in_bed, np.nan), others)


def _illness_se(cells: Cells) -> Floats:
    if (se := _optional(cells, "illness_days_se")) is not None:
        return se
    if (sd := _optional(cells, "illness_days_sd")) is not None:
        return sd / np.sqrt(cells.numbers(cells.table.require("sample_size", "n"), low=2))
    warn(
        "The index has no error or test without the sampling error of illness. Add illness_days_se (0 if "
        "there is none), or illness_days_sd and sample_size."
    )
    return np.full(len(cells.table), np.nan)
