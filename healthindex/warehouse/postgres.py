"""Copying the warehouse to PostgreSQL in one transaction."""

from dataclasses import replace
from importlib.util import find_spec

import pyarrow as pa
import pyarrow.csv
import sqlalchemy as sa
from sqlalchemy.schema import CreateSchema, SetColumnComment, SetTableComment

from healthindex.database import Connection, quote_name
from healthindex.errors import UsageError, WarehouseError
from healthindex.findings import name_list, warn
from healthindex.schemas.by_place import PLACE_INDICES
from healthindex.schemas.indices import INDICES
from healthindex.schemas.places import NATION, some_places
from healthindex.schemas.provenance import VALIDATION_ISSUES, WAREHOUSE_INFO
from healthindex.schemas.registry import PERSON_LEVEL_TABLES, TABLES
from healthindex.schemas.table import Column, Table
from healthindex.warehouse import migrations
from healthindex.warehouse.postgres_url import shown_url, without_passwords
from healthindex.warehouse.state import holds_synthetic

# Ends the comment of each table that we made. No other table is ever emptied.
MARK = "Published by healthindex."
# Findings quote persons' identifiers and answers.
_ON_REQUEST = (*PERSON_LEVEL_TABLES, VALIDATION_ISSUES)
_PUBLISHERS_LOCK = int.from_bytes(b"healthix")
_ROWS_AT_A_TIME = 100_000
_LONGEST_NAME = 63
_TYPES: dict[str, type[sa.types.TypeEngine]] = {
    "VARCHAR": sa.Text,
    "INTEGER": sa.Integer,
    "BIGINT": sa.BigInteger,
    "DOUBLE": sa.Double,
    "BOOLEAN": sa.Boolean,
    "DATE": sa.Date,
    "TIMESTAMP": sa.DateTime,
}


def copy_to_postgres(source: Connection, url: sa.URL, *, schema: str | None, persons: bool) -> dict[str, int]:
    """Returns the rows copied to each table."""
    if find_spec("psycopg") is None:
        raise UsageError('publish needs the postgres extra. In the source folder: pip install ".[postgres]"')
    import psycopg

    if schema is not None and not (schema.isprintable() and 0 < len(schema.encode()) <= _LONGEST_NAME):
        raise UsageError(f"The schema's name must be 1 to {_LONGEST_NAME} bytes of text.")
    defaults = {"connect_timeout": "15", "application_name": "healthindex"}
    try:
        url = url.set(query={**defaults, **url.query, "client_encoding": "utf8"})
        # Whatever the server's default: after waiting for another publisher we must see its rows.
        engine = sa.create_engine(url, poolclass=sa.NullPool, isolation_level="READ COMMITTED")
        with engine.begin() as target:
            return _replace_tables(source, target, schema, persons)
    except (sa.exc.SQLAlchemyError, psycopg.Error, UnicodeError) as error:
        reason = without_passwords(str(getattr(error, "orig", None) or error).strip(), url)
    # Raised out here, so that the driver's error and its arguments are not chained to it.
    raise WarehouseError(f"Nothing was published to {shown_url(url)}: {reason}")


def _replace_tables(
    source: Connection, target: sa.Connection, schema: str | None, persons: bool
) -> dict[str, int]:
    target.execute(sa.select(sa.func.pg_advisory_xact_lock(_PUBLISHERS_LOCK)))
    schema = schema or target.scalar(sa.select(sa.func.current_schema())) or "public"
    if not sa.inspect(target).has_schema(schema):
        target.execute(CreateSchema(schema))
    metadata = sa.MetaData(schema=schema)
    declared = {
        name: _sqlalchemy_table(replace(table, comment=f"{table.comment} {MARK}"), metadata)
        for name, table in TABLES.items()
    }
    wanted = [table for table in TABLES.values() if persons or table not in _ON_REQUEST]
    ours = _our_tables(target, schema, wanted)
    if WAREHOUSE_INFO.name in ours:
        _require_compatible(source, target, declared[WAREHOUSE_INFO.name])
    for table in wanted:
        _create_or_extend(target, declared[table.name], exists=table.name in ours)
    _warn_of_what_goes(source, target, declared, ours)
    # DELETE, unlike DROP or TRUNCATE, keeps grants and views and lets readers see the old rows meanwhile.
    for name in sorted(ours):
        if target.execute(declared[name].delete()).rowcount and TABLES[name] not in wanted:
            message = (
                f"{name} is emptied in PostgreSQL, since person-level rows were not asked for this time."
            )
            warn(message)
    return {table.name: _copy_rows(source, target, table, schema) for table in wanted}


def _warn_of_what_goes(
    source: Connection, target: sa.Connection, declared: dict[str, sa.Table], ours: set[str]
) -> None:
    """Publishing from a smaller warehouse takes results away from those who read PostgreSQL."""
    gone: dict[str, dict[str, set[int]]] = {}
    for table in (table for table in (INDICES, PLACE_INDICES) if table.name in ours):
        keys = ["dataset", "year", *(["place"] if table is PLACE_INDICES else [])]
        before = set(map(tuple, target.execute(sa.select(*declared[table.name].c[*keys]).distinct())))
        after = source.execute(f"SELECT DISTINCT {', '.join(keys)} FROM {table.name}").fetchall()
        for dataset, year, *place in before.difference(after):
            gone.setdefault(dataset, {}).setdefault(place[0] if place else NATION, set()).add(year)
    for dataset, places in sorted(gone.items()):
        where = "" if set(places) == {NATION} else f" in {some_places(places)}"
        years = name_list(set().union(*places.values()))
        warn(f"Removed from PostgreSQL, since this warehouse does not hold it: {dataset} {years}{where}.")


def _our_tables(target: sa.Connection, schema: str, wanted: list[Table]) -> set[str]:
    found = sa.inspect(target).get_multi_table_comment(schema=schema, kind=sa.engine.ObjectKind.ANY)
    comments = {name: comment["text"] or "" for (_, name), comment in found.items() if name in TABLES}
    ours = {name for name, comment in comments.items() if MARK in comment}
    if others := [table.name for table in wanted if table.name in comments and table.name not in ours]:
        raise WarehouseError(
            f"The schema {schema} has tables that healthindex did not make ({', '.join(others)}), so nothing "
            "was published. Name another schema with --schema."
        )
    return ours


def _require_compatible(source: Connection, target: sa.Connection, info: sa.Table) -> None:
    for version, synthetic in target.execute(sa.select(info.c.format_version, info.c.synthetic)):
        if version > migrations.FORMAT_VERSION:
            raise WarehouseError(
                f"The schema {info.schema} has format version {version}, from a newer release. "
                "Upgrade healthindex."
            )
        if synthetic != holds_synthetic(source):
            held, given = ("synthetic", "real") if synthetic else ("real", "synthetic")
            raise WarehouseError(
                f"The schema {info.schema} holds {held} data and this warehouse {given}. The two never mix: "
                "name another schema with --schema."
            )


def _create_or_extend(target: sa.Connection, table: sa.Table, *, exists: bool) -> None:
    if not exists:
        table.create(target)
        return
    # Only what differs is altered: that takes the table's owner, and ADD COLUMN makes readers wait.
    inspector, names = sa.inspect(target), target.dialect.identifier_preparer
    stored = {column["name"]: column for column in inspector.get_columns(table.name, table.schema)}
    if inspector.get_table_comment(table.name, table.schema)["text"] != table.comment:
        target.execute(SetTableComment(table))
    for column in table.columns:
        if column.name not in stored:
            definition = f"{names.format_column(column)} {column.type.compile(target.dialect)}"
            target.exec_driver_sql(f"ALTER TABLE {names.format_table(table)} ADD COLUMN {definition}")
        elif column.nullable and not stored[column.name]["nullable"]:
            name = names.format_column(column)
            target.exec_driver_sql(f"ALTER TABLE {names.format_table(table)} ALTER {name} DROP NOT NULL")
        if column.name not in stored or stored[column.name]["comment"] != column.comment:
            target.execute(SetColumnComment(column))


def _copy_rows(source: Connection, target: sa.Connection, table: Table, schema: str) -> int:
    """COPY on the transaction's own connection. Arrow writes each double in digits that read back exactly."""
    columns = ", ".join(map(quote_name, table.column_names))
    values = ", ".join(_published_value(table, column) for column in table.columns)
    batches = source.execute(f"SELECT {values} FROM {table.name}").to_arrow_reader(_ROWS_AT_A_TIME)
    statement = f"COPY {quote_name(schema)}.{table.name} ({columns}) FROM STDIN (FORMAT csv)"
    copied = 0
    with target.connection.cursor() as cursor, cursor.copy(statement) as copy:  # type: ignore[attr-defined]
        for batch in batches:
            text = pa.BufferOutputStream()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getvalue().to_pybytes())
            copied += len(batch)
    return copied


def _published_value(table: Table, column: Column) -> str:
    if _may_be_hidden(table, column):
        return "CASE WHEN filled THEN NULL ELSE deaths END"
    # PostgreSQL's text cannot hold a zero byte.
    name = quote_name(column.name)
    return f"replace({name}, chr(0), '')" if column.type == "VARCHAR" else name


def _may_be_hidden(table: Table, column: Column) -> bool:
    """A suppressed count that was filled in never leaves the warehouse: a total can make it exact."""
    return column.name == "deaths" and "filled" in table.column_names


def _sqlalchemy_table(table: Table, metadata: sa.MetaData) -> sa.Table:
    columns = [
        sa.Column(
            column.name,
            _TYPES[column.type],
            nullable=not column.required or _may_be_hidden(table, column),
            comment=column.comment,
        )
        for column in table.columns
    ]
    declared = sa.Table(table.name, metadata, *columns, comment=table.comment)
    if table.key:
        for name in table.key:
            declared.c[name].autoincrement = False
        declared.append_constraint(sa.PrimaryKeyConstraint(*table.key))
    return declared
