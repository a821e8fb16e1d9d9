"""The rows of a user's table of deaths or life table, by role. A run and `calc` read them alike."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from healthindex.errors import DataError
from healthindex.estimators.age_groups import NO_UPPER_AGE
from healthindex.estimators.printed_table import FUNCTIONS, SUFFICIENT
from healthindex.findings import Findings
from healthindex.schemas.dimensions import AGE_COLUMN_NAMES
from healthindex.sources.vital.cells import death_columns, read_numbers
from healthindex.sources.vital.column_names import function_columns
from healthindex.sources.vital.raw import counts_frame
from healthindex.tables.ages import TOTAL, Ages, labelled_ages, table_ages
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Kind, Roles

_END_NAMES = ("age_end", "age_end_exclusive", "end_age")
_UNITS_ADVICE = "Put the unit in the name of each column that it applies to, as in population (thousands)."


def ages_of(
    roles: Roles, groups: Iterable[np.ndarray], faults: Findings, youngest_open: int = 0
) -> tuple[Ages, np.ndarray]:
    """Each row's band, and whether the table itself says that it is open."""
    table, column = roles.table, roles.require("age")
    roles.use("age", end := table.find(*_END_NAMES))
    # `table_ages` goes by the column's name, so it is given the first that it knows.
    others = {
        label: "" if label == table.find(AGE_COLUMN_NAMES[0]) else name
        for label, name in table.header.items()
    }
    ages = table_ages(
        replace(table, header=others | {column: AGE_COLUMN_NAMES[0]}),
        groups,
        faults,
        youngest_open=youngest_open,
    )
    labelled = ages if end else labelled_ages(table, column, Findings())
    return ages, labelled.age_end == NO_UPPER_AGE


def printed_columns(roles: Roles, *, counts_first: bool = False) -> dict[str, str]:
    """The columns of a printed life table to build from, by role; none where counts are to be used.

    What the user names comes first; then lx with Lx, or with `counts_first` deaths with population.
    """
    given = {name: column for name in FUNCTIONS if (column := roles.given(name))}
    of_counts = [roles.peek(role) for role in ("deaths", "population")]
    found = function_columns(roles.table, {*roles.ignored, *given.values(), *filter(None, of_counts)}) | given
    is_whole = {"lx", "Lx"} <= found.keys()
    if named := given.keys() & set(SUFFICIENT):
        kept = {*given, "ex", "ax", *(("lx", "Lx") if named & {"lx", "Lx"} else ())}
    elif all(of_counts) and (counts_first or not is_whole or roles.given("population")):
        return {}
    elif is_whole:
        kept = {"lx", "Lx", "ex" if "ex" in found else "Tx", *given}
    elif of_counts[0] and not found.keys() & ({"lx", "qx"} if counts_first else {"lx", "qx", "mx"}):
        return {}
    else:
        kept = set(FUNCTIONS) - ({"dx"} if found.keys() & {"qx", "mx"} else set())
    columns = {name: found[name] for name in FUNCTIONS if name in found and name in kept}
    if not columns.keys() & set(SUFFICIENT):
        return {}
    for name, column in columns.items():
        roles.use(name, column)
    return columns


def own_counts(roles: Roles, ages: Ages, faults: Findings, **keys: object) -> pd.DataFrame:
    """With the total row that stands under the table, if there is but one table."""
    table, deaths, population = roles.table, roles.find("deaths"), roles.find("population")
    if deaths and not population and (population := table.find("person_years")):
        roles.use("population", population)

    def frame(cells: InputTable, **columns: object) -> pd.DataFrame:
        counted = death_columns(cells, deaths, read_numbers(cells, deaths, faults)) if deaths else {}
        return counts_frame(
            cells.lines, **columns, **counted, population=read_numbers(cells, population, faults)
        )

    rows = frame(table, **keys, **ages._asdict())
    whose = [name for name in keys if name not in ("says_open", "provisional")]
    if table.total is None or len(rows[whose].drop_duplicates()) > 1 or (ages.role == TOTAL).any():
        return rows
    total = frame(table.total, **rows[whose].iloc[0], role=TOTAL, age_start=0, age_end=NO_UPPER_AGE)
    return pd.concat([rows, total], ignore_index=True)


def stop_on_units(roles: Roles) -> None:
    """A column or a note that says `thousands` changes the counts, but does not say which."""
    roles.stop_on_unused({Kind.UNIT: _UNITS_ADVICE})


def nothing_to_build_from(roles: Roles) -> DataError:
    role = "population" if roles.peek("deaths") else "deaths"
    lacking = roles.table.missing_column(role)
    needs = (
        " A life table needs deaths and population, or any of mx, qx, lx and Lx. Name a column that has "
        f"another name, as in --column {role}=NAME or --column qx=NAME."
    )
    return DataError(replace(lacking, message=lacking.message + needs))
