"""What a warehouse holds: query, diff, report, export, publish and remove."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from healthindex.api.arguments import Years, listed_years
from healthindex.errors import UsageError
from healthindex.warehouse.comparing import choose_runs, compare_runs
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.querying import executed
from healthindex.warehouse.state import warn_if_synthetic

URL_VARIABLE = "HEALTHINDEX_POSTGRES_URL"


def query(
    sql: str, *, parameters: Sequence[object] = (), warehouse: str | Path = "healthindex.duckdb"
) -> pd.DataFrame:
    """Run one read-only query. It warns where the warehouse holds synthetic data.

    Args:
        sql: In DuckDB's SQL. One that is wrong, changes anything or reads another file raises UsageError.
        parameters: A value for each `?`.
        warehouse: The DuckDB file.

    Returns:
        The query's rows.

    Example:
        >>> healthindex.query("SELECT DISTINCT year FROM persons WHERE year > ?", parameters=[2019])
           year
        0  2020
    """
    with executed(warehouse, sql, parameters) as result:
        return result.df()


def diff(
    run_a: int | None = None, run_b: int | None = None, *, warehouse: str | Path = "healthindex.duckdb"
) -> pd.DataFrame:
    """Compare the indices as two runs left them.

    Args:
        run_a: The earlier run. By default, the one before `run_b`.
        run_b: The later run. By default, the latest.
        warehouse: The DuckDB file.

    Returns:
        One row a number that differs, the largest moves first; `attrs["runs"]` holds the two runs.
        `change` is moved, appeared, vanished, precision (same estimate) or flag. `standard_errors` is the
        difference over run A's standard error: the size of a revision, not a test. `cause` names the
        files, settings and versions that changed. `place` is empty for a cohort.

    Example:
        >>> removed = healthindex.remove(2020)
        >>> set(healthindex.diff()["change"])
        {'vanished'}
    """
    with open_warehouse(warehouse) as connection:
        warn_if_synthetic(connection, warehouse)
        runs = choose_runs(connection, run_a, run_b)
        changes = compare_runs(connection, *runs)
    changes.attrs["runs"] = runs
    return changes


def export(
    out: str | Path,
    *,
    table: str = "indices",
    years: Years = (),
    datasets: str | Sequence[str] = (),
    indicators: str | Sequence[str] = (),
    places: str | Sequence[str] = (),
    include_flagged: bool = False,
    warehouse: str | Path = "healthindex.duckdb",
) -> pd.DataFrame:
    """Write one table of the warehouse to a file, which is replaced whole or not at all.

    Args:
        out: Its name ends in .csv, .parquet or .xlsx.
        table: Any table of the warehouse.
        years: Only these, as in 2017, "2015-2017" or a list.
        datasets: Only these datasets.
        indicators: Only these indicators.
        places: Only these, as in RI or Rhode Island. The rows then come from `place_indices` or its like.
        include_flagged: Keep the numbers flagged as unreliable or for review, which are otherwise blank.
        warehouse: The DuckDB file.

    Returns:
        The rows that were written, with `synthetic`, and with `unit` where there is an estimate.

    Example:
        >>> set(healthindex.export("life.xlsx", years=2017, indicators="life_expectancy")["unit"])
        {'years'}
    """
    from healthindex.warehouse.exports.files import export_table

    filters: dict[str, Sequence[object]] = {"year": listed_years(years)}
    for column, names in (("dataset", datasets), ("indicator", indicators), ("place", places)):
        filters[column] = [names] if isinstance(names, str) else list(names)
    return export_table(Path(out), table, filters, include_flagged, warehouse)


def publish(
    url: str | None = None,
    *,
    schema: str | None = None,
    include_persons: bool = False,
    warehouse: str | Path = "healthindex.duckdb",
) -> pd.DataFrame:
    """Make PostgreSQL's copy of the result tables equal to the warehouse's, in one transaction.

    Args:
        url: As in postgresql://USER@HOST/DATABASE. By default, the variable HEALTHINDEX_POSTGRES_URL.
        schema: By default, the connection's own. Grants and views on its tables survive.
        include_persons: Also copy persons, person_time and validation_issues.
        warehouse: The DuckDB file.

    Returns:
        One row a `table`, with the number of `rows` copied.

    Example:
        >>> "indices" in set(healthindex.publish(schema="health")["table"])
        True
    """
    from healthindex.warehouse.postgres import copy_to_postgres
    from healthindex.warehouse.postgres_url import parse_url

    url = url or os.environ.get(URL_VARIABLE)
    if not url:
        raise UsageError(f"Give a URL such as postgresql://USER@HOST/DATABASE, or set {URL_VARIABLE}.")
    target = parse_url(url)
    with open_warehouse(warehouse) as source:
        warn_if_synthetic(source, warehouse)
        copied = copy_to_postgres(source, target, schema=schema, persons=include_persons)
    return pd.DataFrame({"table": list(copied), "rows": list(copied.values())})


def remove(
    years: Years = (),
    *,
    dataset: str | None = None,
    place: str | None = None,
    warehouse: str | Path = "healthindex.duckdb",
) -> pd.DataFrame:
    """Remove years, a dataset or a place. This counts as a run; earlier indices stay in the history.

    Args:
        years: As in 2017, "2015-2017" or a list. A later run builds them again if it finds their files.
        dataset: Only this one: all its years where none is given. By default, all but cohorts.
        place: Only this one, as in RI: all its years where none is given.
        warehouse: The DuckDB file.

    Returns:
        One row a table: `run_id, table, rows_removed`.

    Example:
        >>> "persons" in set(healthindex.remove("2015-2016")["table"])
        True
    """
    from healthindex.warehouse.removal import remove_slice

    listed = listed_years(years)
    if not (listed or dataset or place):
        raise UsageError(
            "Name what to remove: one or more years, a --dataset, a --place, or several of these."
        )
    run_id, removed = remove_slice(Path(warehouse), listed, dataset, place)
    return pd.DataFrame({"run_id": run_id, "table": list(removed), "rows_removed": list(removed.values())})


def write_report(
    out: str | Path,
    *,
    warehouse: str | Path = "healthindex.duckdb",
    year: int | None = None,
    show_flagged: bool = False,
    place: str | None = None,
    dataset: str | None = None,
) -> pd.DataFrame:
    """Write the report as one HTML file that works offline.

    Args:
        out: The file to create or replace. Its name ends in `.html`.
        warehouse: The DuckDB file to read.
        year: The year to report, leaving out later ones. By default, the latest survey year.
        show_flagged: Print unreliable numbers with a mark, instead of withholding them.
        place: A state or a place of your own, for its own page. By default the nation, or where the
            warehouse has only places, all of them side by side.
        dataset: Only this survey, with its places' life tables, or only this cohort.

    Returns:
        The page's contents: one row a chart or table, with its `section`, `kind` and `title`.

    Example:
        >>> import healthindex
        >>> contents = healthindex.write_report("report.html", year=2017)
        >>> contents.loc[contents["section"] == "Gaps between groups", "title"].tolist()[-2:]
        ['Mean HALex', 'Fair or poor health']
    """
    from healthindex.report.page import write_page
    from healthindex.warehouse.derived import update_derived_in_memory

    if year is not None and not pd.api.types.is_integer(year):
        raise UsageError(f"year is {year!r}. Give a whole number, as in year=2017.")
    for name, value in (("place", place), ("dataset", dataset)):
        if value is not None and not isinstance(value, str):
            raise UsageError(f"{name} is {value!r}. Give one name, as text.")
    chosen = None if year is None else int(year)
    sections = write_page(
        Path(warehouse),
        Path(out),
        year=chosen,
        show_flagged=show_flagged,
        place=place,
        dataset=dataset,
        prepare=update_derived_in_memory,
    )
    contents = [
        (section.title, "chart" if exhibit.figure else "table", exhibit.title)
        for section in sections
        for exhibit in section.exhibits
    ]
    return pd.DataFrame(contents, columns=["section", "kind", "title"])
