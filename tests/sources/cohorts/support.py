"""Ways to run a cohort, and simulated cohorts whose truth is known."""

import io
import textwrap
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import healthindex
from healthindex.errors import DataError
from healthindex.pipeline.build_cohort import build_cohort
from healthindex.settings import load_settings
from healthindex.sources.cohorts.recognise import recognise_cohorts
from healthindex.tables.byte_sources import find_sources

YEAR = 365.25


def write(folder, name, text):
    path = folder / name
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def calc(table, **options):
    """`calc markov` by quantity, or by group and quantity, without its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", healthindex.HealthIndexWarning)
        result = healthindex.calc_markov(table, **options)
    return result.set_index(["group", "quantity"] if options.get("by") else "quantity")


def printed(outcome):
    assert outcome.status == 0, outcome.stderr
    return pd.read_csv(io.StringIO(outcome.stdout)).set_index("quantity")


def build(folder, settings=None, **files):
    """Write CSV files and settings to the folder, and build the one cohort that it holds."""
    for name, text in files.items():
        write(folder, f"{name}.csv", text)
    if settings:
        write(folder, "healthindex.toml", settings)
    loaded = load_settings(folder)
    found = recognise_cohorts(find_sources([folder])[0], loaded)
    (name,) = {file.details["dataset"] for file in found}
    return build_cohort(name, found, loaded)


def faults(run, *args, **options):
    """The check and line of each error that a call raises."""
    with pytest.raises(DataError) as raised:
        run(*args, **options)
    return sorted((found.check, found.line) for found in raised.value.findings if found.severity == "error")


def rows(frame, *columns):
    cells = frame[list(columns)].astype(object)
    return list(cells.where(cells.notna(), None).itertuples(index=False, name=None))


def index_row(built, indicator, year, **key):
    indices = built.tables["indices"]
    key = {"indicator": indicator, "year": year, "sex": "all", "age_group": "all", "subgroup": "all"} | key
    (position,) = np.flatnonzero((indices[list(key)] == pd.Series(key)).all(axis=1))
    return indices.iloc[position]


def years_in_states(rates_per_day, prevalence):
    """The share of a year in each state, by integrating Kolmogorov's forward equations."""
    size = len(prevalence)
    matrix = (rates_per_day - np.diag(rates_per_day.sum(axis=1))) * YEAR
    solution = solve_ivp(
        lambda _, y: np.append(y[:size] @ matrix, y[:size]),
        (0, 1),
        np.append(prevalence, np.zeros(size)),
        method="LSODA",
        rtol=1e-11,
        atol=1e-13,
    )
    return solution.y[size:, -1]


def simulate_spells(rates, prevalence, persons, days, rng):
    """Exact histories of a Markov process whose last state is death. `next_state` is -1 at the end."""
    leaving = rates.sum(axis=1)
    person, start = np.arange(persons), np.zeros(persons)
    state = rng.choice(len(rates), persons, p=prevalence)
    parts = []
    while len(person):
        end = start + rng.exponential(1 / leaving[state])
        chances = rates[state].cumsum(axis=1) / leaving[state, None]
        following = np.where(end < days, (rng.random((len(person), 1)) > chances).sum(axis=1), -1)
        columns = {"person_id": person, "state": state, "start": start, "end": np.minimum(end, days)}
        parts.append(pd.DataFrame(columns | {"next_state": following}))
        going = (following >= 0) & (following < len(rates) - 1)
        person, state, start = person[going], following[going], end[going]
    return pd.concat(parts).sort_values(["person_id", "start"], ignore_index=True)


def diaries_of(spells, dead):
    """What each person would write down at the start of each day, with one last entry for a death."""
    first, stop = np.ceil(spells["start"]).astype(int), np.ceil(spells["end"]).astype(int)
    days = (stop - first + (spells["next_state"] == dead)).to_numpy()
    day = np.arange(days.sum()) - np.repeat(days.cumsum() - days - first, days)
    state = np.where(day == np.repeat(stop, days), dead, np.repeat(spells["state"], days))
    return pd.DataFrame(
        {"person_id": np.repeat(spells["person_id"].to_numpy(), days), "day": day, "state": state}
    )
