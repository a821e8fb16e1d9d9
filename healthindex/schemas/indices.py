"""The published numbers."""

from healthindex.schemas.dimensions import SEXES
from healthindex.schemas.table import DATASET, YEAR, Column, Table

INDICES = Table(
    "indices",
    "One row a published number.",
    key=("dataset", "year", "indicator", "sex", "age_group", "subgroup_type", "subgroup"),
    columns=(
        DATASET,
        YEAR,
        Column("indicator", "VARCHAR", "Name in the indicators table", required=True),
        Column("sex", "VARCHAR", "all, male or female", required=True, values=SEXES),
        Column(
            "age_group", "VARCHAR", "all, 18-44, 65+, ...; for an expectancy the exact age", required=True
        ),
        Column("subgroup_type", "VARCHAR", "all, or what subgroup is a group of", required=True),
        Column("subgroup", "VARCHAR", "all, or the group", required=True),
        Column("estimate", "DOUBLE", "The number, in the indicator's unit", required=True),
        Column("se", "DOUBLE", "Standard error", minimum=0),
        Column("ci_low", "DOUBLE", "Lower 95% limit"),
        Column("ci_high", "DOUBLE", "Upper 95% limit"),
        Column("n", "BIGINT", "Persons with a positive weight and a known value", minimum=0),
        Column("df", "INTEGER", "PSUs minus strata, among those that hold the domain", minimum=0),
        Column("se_survey", "DOUBLE", "The part of se that is due to the survey alone", minimum=0),
        Column(
            "flag",
            "VARCHAR",
            "NULL, or reasons joined by '; '. Do not print a number with an 'unreliable:' or 'review:' "
            "reason; a 'caveat:' needs a footnote",
        ),
        Column("life_table_source", "VARCHAR", "For an expectancy, where its life table came from"),
        Column("questionnaire", "VARCHAR", "NHIS questionnaire; a series breaks where this changes"),
        Column("synthetic", "BOOLEAN", "True where the number comes from generated files"),
        Column("run_id", "INTEGER", "The run that computed the number; joins to runs and run_inputs"),
    ),
)
