"""The life tables in a user's own table, for `calc life-table`: one for each group, in its own bands."""

import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.calc.life_table_deaths import complete_mortalities
from healthindex.calc.results import By, group_of_each_row, group_rows, named_columns
from healthindex.errors import EstimationError, Finding
from healthindex.estimators.life_table import LifeTable
from healthindex.estimators.printed_table import fractions_of_bands
from healthindex.estimators.standard_mortality import spread_by_age
from healthindex.findings import Findings, warn
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import known_place
from healthindex.sources.vital.cells import OF_A_WHOLE_COLUMN, death_columns, read_numbers
from healthindex.sources.vital.checks import Columns, field_faults, table_faults, tables_by_key
from healthindex.sources.vital.column_names import ROLES, function_columns
from healthindex.sources.vital.counts import UnknownDeathsError, counts_of
from healthindex.sources.vital.life_tables import printed_table
from healthindex.sources.vital.mortality import Mortality
from healthindex.sources.vital.own_people import place_columns
from healthindex.sources.vital.own_rows import (
    ages_of,
    nothing_to_build_from,
    own_counts,
    printed_columns,
    stop_on_units,
)
from healthindex.sources.vital.people import People, is_undivided, race_group
from healthindex.sources.vital.population import Population, from_total_row
from healthindex.sources.vital.published import life_table_frame
from healthindex.tables.ages import BAND
from healthindex.tables.labels import group_labels, is_coded_0_and_1, label_key, parse_sex
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Kind, Roles
from healthindex.tables.values import name_key

_KEY_ROLES = {name_key(name): role for role in ("sex", "year", "place", "race") for name in ROLES[role]}
_SAME_BY = {"sex": parse_sex, "place": known_place, "race": race_group}
_FAULTS_TOLD = 20
# A table's labels are matched a second time for its column of health.
_LABELS_KEPT = 20_000
_SOME_DEATHS = sys.float_info.min


class Basis(NamedTuple):
    """A group's printed table, or the deaths to build one from."""

    source: LifeTable | Mortality
    # What a table of deaths says that life expectancy is at its first age.
    printed_expectancy: float = np.nan


@dataclass(frozen=True)
class Group:
    # What the group is of, by column: its rows in a table of health have the same values.
    identity: dict[str, str]
    read: Callable[[], Basis]


def column_key(column: str) -> str:
    return _KEY_ROLES.get(name_key(column), name_key(column))


@lru_cache(maxsize=_LABELS_KEPT)
def value_key(role: str, label: str) -> str:
    """What a label is matched by in another table, so that `RI` finds `Rhode Island`."""
    return (role in _SAME_BY and _SAME_BY[role](label)) or label_key(label)


def value_keys(table: InputTable, column: str, role: str) -> np.ndarray:
    """A sex coded 0 and 1 matches only the same codes."""
    labels = group_labels(table, column)
    role = "" if role == "sex" and is_coded_0_and_1(table, column) else role
    return np.array([value_key(role, label) for label in labels.categories.tolist()], object)[labels.codes]


class FaultyRowsError(EstimationError):
    """A fault in one group's rows, which costs only that group."""

    def __init__(self, findings: list[Finding]) -> None:
        super().__init__("\n".join(map(str, findings[:_FAULTS_TOLD])))
        self.findings = findings


def groups_of_table(roles: Roles, by: By) -> tuple[dict[str, Group], str]:
    """The groups, and what the table was taken for. Years, sexes, places and races are kept apart."""
    table = roles.table
    roles.require("age")
    printed = printed_columns(roles)
    roles.find("deaths")
    if not printed and not (
        roles.peek("deaths") and (roles.find("population") or table.find("person_years"))
    ):
        raise nothing_to_build_from(roles)
    asked = named_columns(table, by)
    keys = _key_columns(roles, asked)
    columns = _splitting(table, asked, keys)
    stop_on_units(roles)
    members = group_rows(table, columns)
    rows, faults = _rows(roles, members, printed)
    values = {role: value_keys(table, column, role) for column, role in reversed(keys.items())}
    if len(places := [column for column, role in keys.items() if role == "place"]) > 1:
        # Each is matched by its own name, so that a county is not matched with a state.
        values |= {name_key(column): value_keys(table, column, "place") for column in places}
    tables = {
        at: own for (at,), own in tables_by_key(rows.drop(columns=list(People._fields)), ["group"]).items()
    }
    faults = {at: faults.get(at) or table_faults(own, table.name) for at, own in tables.items()}
    sound = {} if printed else {at: own for at, own in tables.items() if not faults[at]}
    ready = complete_mortalities(sound, ALL, table.name, "deaths_table")
    advice = _advice_on_repeats(roles, columns)

    def read(at: int) -> Basis:
        if faults[at]:
            raise _faulty_rows(faults[at], advice)
        return _from_printed(tables[at]) if printed else _from_counts(tables[at], table.name, ready.get(at))

    groups = {
        label: Group({role: cells[positions[0]] for role, cells in values.items()}, partial(read, at))
        for at, (label, positions) in enumerate(members.items())
    }
    return groups, "a life table" if printed else "deaths and population by age"


def _key_columns(roles: Roles, asked: list[str]) -> dict[str, str]:
    """The columns that say whose rows these are, each with what it is matched by in a table of health."""
    keys = {column: role for role in ("year", "sex", "race", "origin") if (column := roles.peek(role))}
    if "year" not in keys.values():
        years = [column for column in roles.unused_of(Kind.YEAR) if not _goes_with_age(roles, column)]
        keys |= dict.fromkeys(years[:1], "year")
    keys |= {column: "place" for column in place_columns(roles) if column not in keys}
    for column, role in keys.items():
        roles.use(role, column)
    roles.use("by", *(column for column in asked if column not in keys))
    for column in roles.unused:
        is_cause = name_key(column).startswith(("cause", "icd")) and column not in roles.ignored
        if is_cause and not all(map(is_undivided, roles.table.coded(column)[1])):
            warn(f"{roles.table.name}: {column} names causes. A life table needs deaths from all causes.")
    return {column: keys.get(column, column_key(column)) for column in (*asked, *keys)}


def _goes_with_age(roles: Roles, column: str) -> bool:
    """A year of birth or a row's number has one age to each value, so its values name no life tables."""
    values, ages = (roles.table.coded(name)[0] for name in (column, roles.require("age")))
    return bool(np.ptp(values)) and pd.Series(ages).groupby(values).nunique().max() == 1


def _splitting(table: InputTable, asked: list[str], keys: dict[str, str]) -> list[str]:
    """The columns asked for, a year or sex that varies, and each other key that splits the groups further."""
    # Rows have the same number in `seen` while no column so far tells them apart.
    columns, seen = list(asked), np.zeros(len(table), int)
    for column, role in keys.items():
        codes, texts = table.coded(column)
        labels = list(map(label_key, texts))
        before, seen = (
            seen,
            pd.factorize(seen * (len(labels) + 1) + pd.factorize(np.array([*labels, ""], object))[0][codes])[
                0
            ],
        )
        splits = len(set(labels)) > 1 and (role in ("year", "sex") or seen.max() > before.max())
        if splits and column not in columns:
            columns.append(column)
    return columns


def _rows(
    roles: Roles, members: dict[str, np.ndarray], printed: dict[str, str]
) -> tuple[pd.DataFrame, dict[int, list[Finding]]]:
    """The rows with the number of their group, and the cells of each group that cannot be read."""
    table, faults = roles.table, Findings()
    ages, says_open = ages_of(roles, members.values(), faults)
    faults.stop_on_errors()
    group = group_of_each_row(members)
    if printed:
        rows = life_table_frame(table, ages, faults, printed, group=group, says_open=says_open)
        if deaths := roles.find("deaths"):
            counts = death_columns(table, deaths, read_numbers(table, deaths, faults))
            rows["deaths"] = np.where(counts["hidden_most"] > 0, np.nan, counts["deaths"])
    else:
        rows = own_counts(roles, ages, faults, group=group, says_open=says_open)
        found = {"ax": table.find("a")} | function_columns(table, roles.ignored)
        for name in ("ax", "ex"):
            roles.use(name, column := roles.given(name) or found.get(name))
            rows[name] = pd.Series(read_numbers(table, column, faults if name == "ax" else Findings()))
    faults += field_faults(rows, table.name)
    faulty, of_groups = rows[rows["line"].isin([fault.line for fault in faults])], defaultdict(list)
    groups_at = faulty.groupby("line")["group"].unique()
    for fault in faults:
        if fault.check == OF_A_WHOLE_COLUMN:
            Findings([fault]).stop_on_errors()
        for at in groups_at.get(fault.line, ()):
            of_groups[at].append(fault)
    return rows, of_groups


def _advice_on_repeats(roles: Roles, columns: list[str]) -> Callable[[], str]:
    """Names an unused column that tells apart rows of the same age, if there is one."""

    @cache
    def advice() -> str:
        table = roles.table
        cells = pd.DataFrame({column: table.coded(column)[0] for column in table.columns})
        keys = [*columns, roles.require("age")]
        fitting = [one for one in roles.unused if one in cells and not cells.duplicated([*keys, one]).any()]
        best = min(fitting, key=lambda column: cells[column].nunique(), default=None)
        example = f", as in --by {best}" if best and cells[best].nunique() <= len(table) / 2 else ""
        return f" If the rows are several tables, name their column in --by{example}."

    return advice


def _faulty_rows(faults: list[Finding], advice: Callable[[], str]) -> FaultyRowsError:
    return FaultyRowsError(
        [replace(one, message=one.message + advice()) if one.check == "duplicate" else one for one in faults]
    )


def _from_printed(rows: Columns) -> Basis:
    table, deaths = printed_table(rows), rows.get("deaths")
    if deaths is None:
        pass
    elif np.isnan(deaths).any():
        warn("Some deaths are unknown, so there are no standard errors.")
    elif deaths.max() <= 1 and (deaths % 1 > 0).any():
        warn("The deaths are shares or rates, not counts, so they give no standard errors.")
    elif (
        "lx" in rows
        and np.allclose(deaths[:-1], -np.diff(rows["lx"]), rtol=0.001, atol=1.5)
        and rows["lx"][0] > 1000
    ):
        warn("The deaths are the table's own dx, not counts of real deaths, so they give no standard errors.")
    else:
        table = table.with_deaths(rows["age_start"], deaths)
    return Basis(table)


def _from_counts(rows: Columns, name: str, ready: Mortality | None) -> Basis:
    """`ready` is its entry in `complete_mortalities`, which know nothing of ax."""
    if ready and np.isnan(rows["ax"]).all():
        mortality = ready.with_sound_end(_SOME_DEATHS)
    else:
        mortality = _mortality(rows, name)
    return Basis(mortality, rows["ex"][rows["role"].tolist().index(BAND)])


def _mortality(rows: Columns, name: str) -> Mortality:
    if (counts := counts_of(rows)) is None:
        raise EstimationError("No row has an age band.")
    if not (counts.shown > 1).any() and (counts.shown % 1 > 0).any():
        warn("The deaths look like shares or rates, not counts. If they are rates, give --column mx=NAME.")
    own, is_band = Population(counts.starts, counts.population), rows["role"] == BAND
    population = from_total_row(own, counts.everyone) or own
    people = own.people
    if population is not own:
        people = np.where(
            own.lacking, spread_by_age(population.people, population.starts, own.starts, ALL), people
        )
    try:
        deaths = counts.deaths(people, ALL)
    except UnknownDeathsError as error:
        raise FaultyRowsError(
            [Finding("error", "unknown_deaths", f"The {error}", name, error.line, "deaths")]
        ) from None
    ax = rows["ax"][is_band]
    first = own.starts.searchsorted(population.starts)
    mortality = Mortality(
        name,
        "deaths_table",
        population.starts,
        deaths.regroup(first),
        population.people,
        says_open=counts.says_open or len(first) < len(own.starts),
        fractions=None if np.isnan(ax).all() else fractions_of_bands(own.starts, ax)[first],
    ).with_sound_end(_SOME_DEATHS)
    if (lacking := ~(mortality.population > 0)).any():
        message = "A population above 0 is needed here. If another file has it, give that as --population."
        lines = counts.lines[np.searchsorted(own.starts, mortality.starts[lacking])].tolist()
        raise FaultyRowsError(
            [Finding("error", "no_population", message, name, line, "population") for line in lines]
        )
    return mortality
