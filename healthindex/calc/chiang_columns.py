"""The ways in which a `calc chiang` table can give illness and deaths."""

import numpy as np
import pandas as pd

from healthindex.calc.cells import LARGEST, Cells
from healthindex.errors import DataError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.chiang_index import DAYS_A_YEAR, death_rate_from_probability, two_week_ratio
from healthindex.estimators.durations import truncated_mean
from healthindex.findings import warn
from healthindex.tables.ages import PLAIN_AGE_NAMES

_ILLNESS_FORMS = (
    "illness_days (the mean a person in a year); total_illness_days; illnesses with mean_duration_days; "
    "bed_days with bed_days_2wk and other_restricted_days_2wk; or alpha, beta and v"
)
_SMALLEST = 1e-12
_DEATH_FORMS = ("deaths", "death_rate", "death_probability")
_ILLNESS_ROLES = (
    "illness_days",
    "total_illness_days",
    "illnesses",
    "mean_duration_days",
    "bed_days",
    "bed_days_2wk",
)
_SHARES = ("fraction_lived", "standard_population")
ROLES = {
    "age": PLAIN_AGE_NAMES,
    "population": ("population", "pop", "persons"),
    "deaths": ("deaths",),
    # `deaths per 1,000` is a rate.
    "death_rate": ("death_rate", "death_rate_per_1000", "death_rate_per_100000", "deaths"),
    **{
        role: (role,)
        for role in (
            *(
                "death_probability",
                *_SHARES,
                *_ILLNESS_ROLES,
                "other_restricted_days_2wk",
                "restricted_days_2wk",
            ),
            *("illness_days_se", "illness_days_sd", "alpha", "beta", "v"),
        )
    },
    "sample_size": ("sample_size", "n"),
}


def read_bands(cells: Cells, widths: Floats) -> pd.DataFrame:
    """Each row's population, illness and its variance, death_rate, and what else is known."""
    population = cells.numbers(cells.require("population"), low=_SMALLEST)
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
    sample_size = (
        None
        if cells.peek("illness_days_se") or not cells.peek("illness_days_sd")
        else cells.peek("sample_size")
    )
    columns["illness_df"] = (
        cells.table.numbers_and_faults(sample_size)[0] - 1
        if sample_size
        else np.full(len(population), np.inf)
    )
    return pd.DataFrame(columns)


def _optional(cells: Cells, name: str, *, low: float = 0, high: float = LARGEST) -> Floats | None:
    column = cells.find(name, fraction=name in _SHARES)
    return None if column is None else cells.numbers(column, low=low, high=high, fraction=name in _SHARES)


def _death_rate(cells: Cells, population: Floats, widths: Floats, fraction_lived: Floats) -> Floats:
    forms = sorted(_DEATH_FORMS, key=lambda role: not cells.given(role))
    form = next((role for role in forms if cells.peek(role, fraction=role != "deaths")), "deaths")
    column = cells.require(form, fraction=form != "deaths")
    values = cells.numbers(column, fraction=form != "deaths")
    if form == "death_probability":
        cells.refuse(values > 1, column, "A probability cannot pass 1.")
        cells.refuse(widths > 150, column, "An open age group has no probability of dying. Give death rates.")
        return death_rate_from_probability(np.minimum(values, 1 - _SMALLEST), widths, fraction_lived)
    rate = values / population if form == "deaths" else values
    message = "This is more than one death a person. Name a column of rates by its base: death_rate_per_1000."
    cells.refuse(rate > 1, column, message)
    return rate


def _illness(cells: Cells, population: Floats) -> dict[str, Floats]:
    """`illness_days` from the first form that the table has, and the model's where it has parameters."""
    table, found = cells.table, {}
    named = set(filter(cells.given, _ILLNESS_ROLES))

    def has(*names: str) -> bool:
        # A form that the user named comes before one that has a usual name.
        is_passed_over = names[0] in _ILLNESS_ROLES and named and named.isdisjoint(names)
        return all(map(cells.peek, names)) and not is_passed_over

    def read(name: str, low: float = 0, high: float = LARGEST) -> Floats:
        return cells.numbers(cells.require(name), low=low, high=high, fraction=name == "illnesses")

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
        advice = (
            f"Illness can be given as: {_ILLNESS_FORMS}. For another name, give --column illness_days=NAME."
        )
        raise DataError(f"{table.missing_column('illness_days')} {advice}")
    message = "This is over a year of illness a person. Give means, or totals as total_illness_days."
    cells.refuse(
        days > DAYS_A_YEAR + 1, cells.peek("illness_days") or cells.peek("total_illness_days"), message
    )
    if 0 < np.nanmax(days, initial=0) < 1:
        warn(
            "Illness is under one day a year in every row. It is read as days, not as a fraction of the year."
        )
    return found | {"illness_days": days}


def _two_week_ratio(cells: Cells, in_bed: Floats) -> Floats:
    with_bed_days = cells.given("restricted_days_2wk") or not cells.peek("other_restricted_days_2wk")
    column = (with_bed_days and cells.find("restricted_days_2wk")) or cells.require(
        "other_restricted_days_2wk"
    )
    others = cells.numbers(column, high=14)
    if with_bed_days:
        others = others - in_bed
        message = "These days include bed days, so cannot be fewer. Else name them other_restricted_days_2wk."
        cells.refuse(others < 0, column, message)
    cells.refuse(in_bed == 0, cells.peek("bed_days_2wk"), "The ratio needs some bed days. Merge age groups.")
    return two_week_ratio(np.where(in_bed > 0, in_bed, np.nan), others)


def _illness_se(cells: Cells) -> Floats:
    if (se := _optional(cells, "illness_days_se")) is not None:
        return se
    if (sd := _optional(cells, "illness_days_sd")) is not None:
        return sd / np.sqrt(cells.numbers(cells.require("sample_size"), low=2))
    warn(
        "The index has no error or test without the sampling error of illness. Add illness_days_se (0 if "
        "there is none), or illness_days_sd and sample_size."
    )
    return np.full(len(cells.table), np.nan)
