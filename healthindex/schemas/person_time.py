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
        Column("sex", "VARCHAR", "In a cohort, where it is known", values=("male", "female")),
        Column("age_group", "VARCHAR", "In a cohort, the age band in which this time was lived"),
        Column("plan", "VARCHAR", "In a health plan's files, the plan that covered this time"),
        Column("subgroups", "VARCHAR", "In a cohort, the values of its `by` columns, as a JSON object"),
        Column("state", "VARCHAR", "In a cohort, the state of health; for visits, the one last seen"),
        Column(
            "next_state", "VARCHAR", "The state moved to at the end of this time; NULL if no move is seen"
        ),
        Column("start_date", "DATE", "In a cohort with dates, the day on which this time starts"),
        Column(
            "days_at_risk",
            "DOUBLE",
            "Denominator of transition rates: exposure_days, less a diary day whose next day is not recorded",
            minimum=0,
        ),
    ),
)
