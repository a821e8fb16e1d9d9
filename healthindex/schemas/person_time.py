"""Events with the time over which they were observed."""

from healthindex.schemas.table import DATASET, YEAR, Column, Table

PERSON_TIME = Table(
    "person_time",
    "Events and the days over which they were observed: NHIS recall windows, and cohorts' follow-up "
    "split at year ends and age bands.",
    columns=(
        DATASET,
        YEAR,
        Column("person_id", "VARCHAR", "For NHIS, joins to persons with year", required=True),
        Column("measure", "VARCHAR", "What events counts: hospital_stays, bed_days, ...", required=True),
        Column("events", "DOUBLE", "Count in the window", required=True, minimum=0),
        Column("exposure_days", "DOUBLE", "Length of the window; a year is 365.25", required=True, minimum=0),
        Column("weight", "DOUBLE", "The weight of the file that asked; 1 in a cohort", minimum=0),
    ),
)
