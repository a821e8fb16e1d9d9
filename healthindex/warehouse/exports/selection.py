"""The rows of an export, with the numbers that must not be printed taken out."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from healthindex.database import Connection, quote_name, quote_text
from healthindex.errors import UsageError
from healthindex.estimators.flags import WITHHELD_PATTERN, review
from healthindex.findings import name_list
from healthindex.progress import watcher
from healthindex.schemas.by_place import WIDENED
from healthindex.schemas.indicator_names import did_you_mean
from healthindex.schemas.persons import PERSONS, SURVEY_PERSONS
from healthindex.schemas.places import NATION
from healthindex.schemas.registry import TABLES
from healthindex.schemas.table import Table
from healthindex.sources.registry import DEFAULT_SURVEY
from healthindex.warehouse.choosing import match_place, stored_places
from healthindex.warehouse.state import holds_synthetic

NUMBERS = ("estimate", "se", "ci_low", "ci_high", "se_survey")
IS_WITHHELD = f"regexp_matches(flag, {quote_text(WITHHELD_PATTERN)})"

# NCHS's terms of use forbid printing such counts.
_FEW_DEATHS = "deaths > 0 AND deaths < 10"
_FEW_DEATHS_FLAG = quote_text(review("fewer than 10 deaths"))


def declared_table(name: str) -> Table:
    if name not in TABLES:
        raise UsageError(f"There is no table {name!r}. The tables are: {', '.join(TABLES)}.")
    return TABLES[name]


def select_rows(
    connection: Connection, table: Table, filters: Mapping[str, Sequence[object]], *, withhold: bool
) -> pa.Table:
    """Declared columns in key order, with the unit beside an estimate and `synthetic` on every row."""
    columns = {name: quote_name(name) for name in table.column_names}
    columns["synthetic"] = str(holds_synthetic(connection))
    if "estimate" in columns:
        columns["unit"] = "(SELECT unit FROM indicators WHERE indicators.indicator = stored.indicator)"
        if withhold:
            columns |= {
                name: f"CASE WHEN {IS_WITHHELD} THEN NULL ELSE {name} END"
                for name in (*NUMBERS, "p_value")
                if name in columns
            }
    elif "deaths" in columns:
        # A filled cell is our guess at a hidden count, so it is no count even on request.
        hidden = (
            " OR ".join(["coalesce(filled, false)"] * ("filled" in columns) + [f"({_FEW_DEATHS})"] * withhold)
            or "false"
        )
        columns["deaths"] = f"CASE WHEN {hidden} THEN NULL ELSE deaths END"
        columns["flag"] = f"CASE WHEN {hidden} THEN concat_ws('; ', flag, {_FEW_DEATHS_FLAG}) ELSE flag END"
    chosen = {column: list(values) for column, values in filters.items() if values}
    if "place" in chosen and "place" in table.column_names:
        chosen["place"] = [match_place(str(place), stored_places(connection)) for place in chosen["place"]]
    for column, values in chosen.items():
        _require_stored(connection, table, column, values)
    selected = ", ".join(f"{value} AS {quote_name(name)}" for name, value in columns.items())
    condition = " AND ".join(f"list_contains(?, {column})" for column in chosen) or "true"
    order = ", ".join(map(quote_name, table.key)) or "ALL"
    sql = f"SELECT {selected} FROM {table.name} AS stored WHERE {condition} ORDER BY {order}"
    rows = connection.execute(sql, list(chosen.values())).to_arrow_table()
    if chosen and not len(rows):
        raise UsageError(f"No row of {table.name} meets the choices of {' and '.join(chosen)} together.")
    return rows


def _require_stored(connection: Connection, table: Table, column: str, values: list[object]) -> None:
    if column not in table.column_names:
        raise UsageError(f"{table.name} has no {column} column, so --{column} does not apply to it.")
    sql = f"SELECT DISTINCT {column} FROM {table.name} WHERE {column} IS NOT NULL ORDER BY 1"
    stored = [value for (value,) in connection.execute(sql).fetchall()]
    if lacking := [value for value in values if value not in stored]:
        held = (name_list(stored) if column == "year" else ", ".join(stored)) or "none"
        guess = did_you_mean(str(lacking[0]), stored) if column == "indicator" else ""
        raise UsageError(f"{table.name} has no row with {column} {lacking[0]!r}.{guess} It has: {held}.")


def table_with_places(connection: Connection, table: Table, filters: Mapping[str, Sequence[object]]) -> Table:
    """The table of every place, where the national one could not hold what is asked for."""
    wide = next((each.table for each in WIDENED if each.national is table), None)
    if wide is None:
        is_other_survey = filters.get("place") or set(filters.get("dataset", ())) - {DEFAULT_SURVEY}
        return SURVEY_PERSONS if table is PERSONS and is_other_survey else table
    if filters.get("place"):
        return wide
    datasets = filters.get("dataset") if "dataset" in table.column_names else None
    national, every = (
        connection.execute(f"SELECT DISTINCT {'dataset' if datasets else 1} FROM {each.name}").fetchall()
        for each in (table, wide)
    )
    wanted = {(name,) for name in datasets} if datasets else {(1,)}
    if wanted - set(national) and wanted <= set(every):
        watcher().note(f"{table.name} holds only the nation's rows, so {wide.name} is exported.")
        return wide
    if not datasets and stored_places(connection) - {NATION}:
        watcher().note(f"{table.name} holds only the nation's rows. --table {wide.name} has every place.")
    return table
