"""The life tables in the file that `calc life-table` is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from healthindex.calc.results import By, group_rows, named_columns
from healthindex.errors import DataError, EstimationError, UsageError
from healthindex.estimators.life_table import LifeTable, from_deaths, from_published
from healthindex.findings import Findings, warn
from healthindex.schemas.dimensions import ALL, SEX, SEXES
from healthindex.sources.vital.cells import DEATHS_NAMES, POPULATION_NAMES, YEAR_NAMES, read_numbers
from healthindex.sources.vital.checks import check_rows
from healthindex.sources.vital.life_tables import choose_published
from healthindex.sources.vital.mortality import choose_mortality
from healthindex.sources.vital.plain import table_counts
from healthindex.sources.vital.prepared import PreparedFile, prepare
from healthindex.sources.vital.published import life_table_columns, life_table_frame
from healthindex.sources.vital.raw import VitalFile, refusal
from healthindex.tables.ages import BAND, UNSTATED, table_ages
from healthindex.tables.labels import group_labels, is_coded_0_and_1, label_key, parse_sex
from healthindex.tables.reading import InputTable
from healthindex.tables.values import name_key


@dataclass(frozen=True)
class Group:
    # What the group is of, by column: its rows in a table of health have the same values.
    identity: dict[str, str]
    build: Callable[[], LifeTable]


def column_key(column: str) -> str:
    key = name_key(column)
    return "sex" if key in SEX.column_names else "year" if key in map(name_key, YEAR_NAMES) else key


def value_keys(table: InputTable, column: str) -> np.ndarray:
    """What each cell is matched by in another table. A sex coded 0 and 1 matches only the same codes."""
    is_sex = column_key(column) == "sex" and not is_coded_0_and_1(table, column)
    labels = group_labels(table, column)
    keys = [(is_sex and parse_sex(label)) or label_key(label) for label in labels.categories]
    return np.array(keys, object)[labels.codes]


def groups_of_file(file: VitalFile, population: VitalFile | None, by: By) -> dict[str, Group]:
    """A table for each year and sex, as the run would build it."""
    if file.supporting:
        raise refusal(
            file.name, "no_deaths", "This file has no deaths. Give it as --population, beside them."
        )
    names = [by] if isinstance(by, str) else by or ()
    asked = [column_key(part) for name in names for part in name.split(",")]
    if set(asked) - {"year", "sex"}:
        raise UsageError(f"{file.name} can be split only --by year and sex.")
    files = [prepare(one) for one in (file, population) if one]
    findings = Findings(one for each in files for found in each.findings.values() for one in found)
    findings.stop_on_errors()
    findings.issue_warnings()
    keys = sorted(files[0].tables, key=lambda key: (key[0], SEXES.index(key[1])))
    identities = [{"year": str(year), "sex": sex} for year, sex in keys]
    varying = [name for name in ("year", "sex") if len({identity[name] for identity in identities}) > 1]
    shown = list(dict.fromkeys([*asked, *varying]))
    return {
        "/".join(identity[name] for name in shown) or ALL: Group(identity, partial(_from_files, files, *key))
        for key, identity in zip(keys, identities, strict=True)
    }


def _from_files(files: list[PreparedFile], year: int, sex: str) -> LifeTable:
    published, _ = choose_published(year, sex, files, "auto")
    mortality, findings = choose_mortality(year, sex, files)
    if flag := (source := published or mortality) and source.flag:
        warn(flag)
    if published:
        return published.table
    if mortality is None or not mortality.is_complete:
        advice = " Name that file with --population." if mortality else ""
        raise EstimationError(" ".join(map(str, findings)) + advice)
    return from_deaths(mortality.starts, mortality.deaths, mortality.population)


def groups_of_table(table: InputTable, by: By) -> dict[str, Group]:
    """A table for each group of rows, in their own bands. Years and sexes are never added together."""
    known = [column for names in (YEAR_NAMES, SEX.column_names) if (column := table.find(*names))]
    varying = [column for column in known if len(set(map(label_key, table.coded(column)[1]))) > 1]
    columns = list(dict.fromkeys([*named_columns(table, by), *varying]))
    members = group_rows(table, columns)
    rows = _checked_rows(table, members)
    values = {column_key(column): value_keys(table, column) for column in dict.fromkeys([*columns, *known])}
    return {
        label: Group(
            {key: cells[positions[0]] for key, cells in values.items()},
            partial(_from_rows, rows.iloc[positions].sort_values("age_start")),
        )
        for label, positions in members.items()
    }


def _checked_rows(table: InputTable, members: dict[str, np.ndarray]) -> pd.DataFrame:
    deaths, population = table.find(*DEATHS_NAMES), table.find(*POPULATION_NAMES)
    published = life_table_columns(table) is not None
    if not (published or (deaths and population)):
        lacking = table.missing_column(*(POPULATION_NAMES if deaths else DEATHS_NAMES)[:1])
        needs = " A life table needs deaths and population, or lx and Lx."
        raise DataError(replace(lacking, message=lacking.message + needs))
    faults = Findings()
    ages = table_ages(table, members.values(), faults)
    group = np.empty(len(table), object)
    for label, positions in members.items():
        group[positions] = label
    rows = table_counts(table, ages, faults, group=group)
    if published:
        printed = life_table_frame(table, ages, faults, group=group)
        rows = printed.assign(deaths=rows["deaths"])
    else:
        rows["ax"] = read_numbers(table, table.find("ax", "nax", "a"), faults)
    faults.stop_on_errors()
    is_band = ages.role == BAND
    if deaths:
        message = (
            "The deaths are unknown, and unknown is not zero. Fill them in, or join this band to the next."
        )
        faults += table.findings(is_band & rows["deaths"].isna(), deaths, "unknown_deaths", message)
    if not published:
        message = (
            "A population above 0 is needed here. For a national table, give a Census file as --population."
        )
        faults += table.findings(
            is_band & (rows["population"].fillna(0) == 0), population, "no_population", message
        )
    findings = check_rows(rows, table.name, keys=["group"])
    advice = " If the rows are several tables, name their column in --by."
    faults += [
        replace(one, message=one.message + advice) if one.check == "duplicate" else one for one in findings
    ]
    faults.stop_on_errors()
    faults.issue_warnings()
    return rows


def _from_rows(rows: pd.DataFrame) -> LifeTable:
    if "survivors" in rows:
        table = from_published(rows["age_start"], rows["survivors"], rows["person_years"])
        return table if rows["deaths"].isna().any() else table.with_deaths(rows["age_start"], rows["deaths"])
    bands = rows[rows["role"] == BAND]
    if bands.empty:
        raise EstimationError("No row has an age band.")
    unstated, stated = rows.loc[rows["role"] == UNSTATED, "deaths"].sum(), bands["deaths"].sum()
    deaths = bands["deaths"] * (1 + (unstated / stated if stated else 0))
    return from_deaths(bands["age_start"], deaths, bands["population"], fractions=_fractions(bands))


def _fractions(bands: pd.DataFrame) -> np.ndarray:
    """ax is a fraction of the band in some tables and years in others; only years can pass 1."""
    given, width = bands["ax"].to_numpy()[:-1], np.diff(bands["age_start"])
    fractions = given / width if (given > 1).any() else given
    if (wrong := (fractions < 0) | (fractions > 1)).any():
        line = bands["line"].to_numpy()[:-1][wrong][0]
        raise EstimationError(f"Line {line}: ax is {given[wrong][0]:g}, which lies outside its age band.")
    return np.append(fractions, np.nan)
