"""The nation's rows in the tables of every place. They are copies, made afresh at each change.

Since they follow from the national tables, a warehouse from before there were places has them too.
"""

from healthindex.database import Connection, quote_text
from healthindex.schemas.by_place import PLACE_EXPECTANCY_BANDS, WIDENED, Widened
from healthindex.schemas.places import NATION
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
from healthindex.warehouse.slices import IS_COHORT, dataset_sql

# The history of every number that has a place, and of cohorts' numbers with NULL for one.
WHOLE_HISTORY = f"""SELECT CASE WHEN NOT was_cohort THEN '{NATION}' END AS place, * EXCLUDE (was_cohort)
FROM (SELECT *, 'cohort:' || dataset IN (SELECT partition FROM run_inputs) AS was_cohort FROM indices_history)
UNION ALL BY NAME FROM place_indices_history"""
PLACE_AS_OF_MACRO = f"""place_indices_as_of(run) AS TABLE
SELECT * EXCLUDE (from_run, until_run) FROM ({WHOLE_HISTORY})
WHERE place IS NOT NULL AND from_run <= run AND (until_run IS NULL OR until_run > run)"""


def national_rows_sql(wide: Widened) -> str:
    """The national table as rows of the wider one."""
    added = {name: quote_text(value) for name, value in wide.defaults.items()}
    added["dataset"] = dataset_sql(wide.national) or "NULL"
    columns = ", ".join(f'{added.get(name, name)} AS "{name}"' for name in wide.table.column_names)
    has_place = f"NOT {IS_COHORT}" if "dataset" in wide.national.column_names else "true"
    return f"SELECT {columns} FROM {wide.national.name} WHERE {has_place}"


def copy_national_rows(connection: Connection) -> None:
    for wide in WIDENED:
        copies = [f"{name} = {quote_text(value)}" for name, value in wide.defaults.items()]
        if wide.table is PLACE_EXPECTANCY_BANDS:
            copies.append(f"dataset IN {DEFAULT_SURVEY, VITAL_DATASET}")
        connection.execute(
            f"DELETE FROM {wide.table.name} WHERE {' AND '.join(copies)}; "
            f"INSERT INTO {wide.table.name} BY NAME {national_rows_sql(wide)}"
        )
