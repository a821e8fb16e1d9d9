"""Checked BRFSS records to `persons`, in DuckDB SQL written from the variable table."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from healthindex.database import connect_in_memory, quote_text
from healthindex.schemas.codebook import Variable
from healthindex.schemas.dimensions import DIMENSIONS
from healthindex.schemas.places import AREAS
from healthindex.transforms.codes import coded_table

_DIFFICULTIES = ("hearing", "seeing", "deciding", "walking", "dressing", "errands")
_GROUPS = ("sex", "race_ethnicity", "education", "marital_status")
_NUMBERS = (
    "perceived_health",
    "physically_unhealthy_days",
    "mentally_unhealthy_days",
    "activity_limitation_days",
)
_PANDAS_TYPES = {pa.int32(): pd.Int32Dtype(), pa.bool_(): pd.BooleanDtype()}

# Those with no unhealthy days are not asked about limited days, and one difficulty is enough for a
# disability. So where a state lacks a question, only the healthy or only the disabled would be known.
_PERSONS = f"""
WITH answers AS (
    SELECT state::INTEGER AS fips, id::BIGINT AS id, stratum, weight, age, {{answers}} FROM records
),
asked AS (
    SELECT fips,
        count(activity_limitation_days) * count(physically_unhealthy_days) * count(mentally_unhealthy_days)
            > 0 AS asks_limited_days,
        {" AND ".join(f"count({name}) > 0" for name in _DIFFICULTIES)} AS asks_disability
    FROM answers GROUP BY fips
)
SELECT
    place,
    $year::INTEGER AS year,
    lpad(fips::VARCHAR, 2, '0') || id::VARCHAR AS person_id,
    $year::VARCHAR AS design_period,
    stratum::INTEGER AS stratum,
    weight,
    (CASE WHEN age > 80 THEN 80 ELSE age END)::INTEGER AS age,
    sex,
    race_ethnicity,
    CASE WHEN age >= {DIMENSIONS["education"].ages.start} THEN education END AS education,
    marital_status,
    perceived_health,
    physically_unhealthy_days,
    mentally_unhealthy_days,
    CASE WHEN physically_unhealthy_days + mentally_unhealthy_days > 30 THEN 30
        ELSE physically_unhealthy_days + mentally_unhealthy_days END AS unhealthy_days,
    CASE WHEN NOT asks_limited_days THEN NULL
        WHEN physically_unhealthy_days + mentally_unhealthy_days = 0 THEN 0
        ELSE activity_limitation_days END AS activity_limitation_days,
    CASE WHEN asks_disability THEN {" OR ".join(f"{name} = 1" for name in _DIFFICULTIES)} END AS disability
FROM answers JOIN asked USING (fips) JOIN places USING (fips)
ORDER BY fips, id, stratum, weight
"""


def harmonise(records: pd.DataFrame, variables: Mapping[str, Variable], year: int) -> pd.DataFrame:
    """Persons by state and number. `records` has a column of CDC's codes for each field of `variables`."""
    if "id" not in records:
        records = records.assign(id=records.groupby("state").cumcount() + 1 + year * 1_000_000)
    answers = ", ".join(
        f"({_recode(variables.get(field))})::{'VARCHAR' if field in _GROUPS else 'INTEGER'} AS {field}"
        for field in (*_GROUPS, *_NUMBERS, *_DIFFICULTIES)
    )
    places = pa.table({"place": list(AREAS), "fips": [area.fips for area in AREAS.values()]})
    with connect_in_memory(records=coded_table(records, ["weight"]), places=places) as connection:
        table = connection.execute(_PERSONS.format(answers=answers), {"year": year}).to_arrow_table()
    persons = table.to_pandas(types_mapper=_PANDAS_TYPES.get)
    if not persons["person_id"].is_unique:
        repeat = persons.groupby("person_id").cumcount()
        persons.loc[repeat > 0, "person_id"] += "-" + (repeat[repeat > 0] + 1).astype("str")
    return persons


def _recode(variable: Variable | None) -> str:
    if variable is None:
        return "NULL"
    cases = (
        f"WHEN {variable.field} BETWEEN {low} AND {high} THEN "
        + (variable.field if meaning is None else meaning if meaning.isdigit() else quote_text(meaning))
        for low, high, meaning in variable.codes
        if meaning != ""
    )
    return f"CASE {' '.join(cases)} END"
