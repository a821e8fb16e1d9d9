"""Series breaks, which only show once the years stand side by side."""

from healthindex.database import Connection, quote_text
from healthindex.errors import Finding
from healthindex.estimators.flags import caveat
from healthindex.schemas.by_place import PLACE_INDICES
from healthindex.schemas.indices import INDICES
from healthindex.schemas.provenance import SERIES_BREAKS
from healthindex.sources.registry import SOURCES
from healthindex.warehouse.rows import insert_issues, insert_records, issue_record
from healthindex.warehouse.slices import place_sql
from healthindex.warehouse.state import SERIES_BREAK

MIXED_SOURCES = caveat("this series mixes life-table sources, so years across a break are not comparable")
SERIES = ("dataset", "indicator", "sex", "age_group", "subgroup_type", "subgroup")
BY_SERIES = f"PARTITION BY {', '.join(SERIES)}"

_SOURCE_CHANGES = f"""
SELECT dataset, indicator, sex, year, 'life_table_source' AS kind,
    lag(life_table_source) OVER series AS value_before, life_table_source AS value_after,
    greatest(run_id, lag(run_id) OVER series) AS run_id
FROM indices WHERE life_table_source IS NOT NULL AND subgroup_type = 'all'
WINDOW series AS ({BY_SERIES} ORDER BY year) QUALIFY value_before <> value_after"""

# Tables built from deaths share one life_table_source, whoever counted the deaths.
_DEATHS_CHANGES = """
WITH kinds AS (
    SELECT year, sex, run_id, (kind, max(age_start)) AS kind,
        source || ' (open at ' || max(age_start) || '+)' AS source
    FROM life_tables
    JOIN partitions ON partition = year::VARCHAR JOIN run_inputs USING (partition, run_id)
    WHERE life_table_source = 'deaths' AND file = life_tables.source
    GROUP BY year, sex, run_id, run_inputs.kind, life_tables.source
), changes AS (
    SELECT year, sex, lag(source) OVER years AS before, source,
        greatest(run_id, lag(run_id) OVER years) AS run
    FROM kinds WINDOW years AS (PARTITION BY sex ORDER BY year) QUALIFY kind <> lag(kind) OVER years
)
SELECT year, before, source, string_agg(sex, ', ' ORDER BY sex), max(run) FROM changes
GROUP BY ALL ORDER BY ALL"""

_REFLAG = f"""
UPDATE {{table}} SET flag = wanted.flag FROM (
    SELECT rowid AS position, nullif(concat_ws('; ',
        nullif(string_split(flag, '; ').list_filter(lambda p: p <> {{caveat}}).array_to_string('; '), ''),
        CASE WHEN count(DISTINCT life_table_source) OVER ({BY_SERIES}, {{place}}) > 1 THEN {{caveat}} END
    ), '') AS flag
    FROM {{table}} WHERE life_table_source IS NOT NULL
) AS wanted
WHERE {{table}}.rowid = wanted.position AND {{table}}.flag IS DISTINCT FROM wanted.flag"""


def mark_breaks(connection: Connection) -> None:
    """Rewrite series_breaks, and set or clear the caveat on any series that mixes life-table sources."""
    connection.execute("DELETE FROM series_breaks")
    declared = [
        {"dataset": source.name, **each._asdict()}
        for source in SOURCES.values()
        for each in source.series_breaks
    ]
    insert_records(connection, SERIES_BREAKS, declared)
    connection.execute(
        f"INSERT INTO series_breaks BY NAME SELECT DISTINCT * EXCLUDE (run_id) FROM ({_SOURCE_CHANGES}) "
        "ORDER BY ALL"
    )
    for table in (INDICES, PLACE_INDICES):
        connection.execute(
            _REFLAG.format(table=table.name, place=place_sql(table), caveat=quote_text(MIXED_SOURCES))
        )
    _note_source_changes(connection)


def _note_source_changes(connection: Connection) -> None:
    connection.execute(f"DELETE FROM validation_issues WHERE check_name = '{SERIES_BREAK}'")
    changes = connection.execute(
        "SELECT year, value_before, value_after, string_agg(DISTINCT sex, ', ' ORDER BY sex), max(run_id) "
        f"FROM ({_SOURCE_CHANGES}) GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    issues = []
    for year, before, after, sexes, run_id in changes:
        message = (
            f"The source of the life table changes from {before} to {after} (sex: {sexes}), which breaks the "
            "series of expectancies. Set life_table_source in healthindex.toml to use one source throughout."
        )
        issues.append(issue_record(Finding("warning", SERIES_BREAK, message, year=year), run_id, str(year)))
    for year, before, after, sexes, run_id in connection.execute(_DEATHS_CHANGES).fetchall():
        message = (
            f"The source of the deaths changes from {before} to {after} (sex: {sexes}). That alone moves the "
            "expectancies built from deaths. Give one kind of file, with one open band, for all years."
        )
        issues.append(issue_record(Finding("warning", SERIES_BREAK, message, year=year), run_id, str(year)))
    insert_issues(connection, issues)
