"""Surveys' harmonised respondents, and events with the time over which they were observed."""

from healthindex.reference import reference_rows
from healthindex.schemas.dimensions import DIMENSIONS
from healthindex.schemas.places import PLACE
from healthindex.schemas.table import DATASET, YEAR, Column, Table

CONDITIONS = {row["condition"]: row["label"] for row in reference_rows("conditions")}
QUESTIONNAIRES = tuple(dict.fromkeys(row["questionnaire"] for row in reference_rows("nhis_years")))

PERSONS = Table(
    "persons",
    "One row an NHIS respondent. NULL means unknown, or not asked of this person in this year.",
    key=("year", "person_id"),
    columns=(
        YEAR,
        Column("person_id", "VARCHAR", "NCHS's identifiers, joined; unique within a year", required=True),
        Column("questionnaire", "VARCHAR", "Questionnaire in use", required=True, values=QUESTIONNAIRES),
        Column("design_period", "VARCHAR", "Years that share these strata and PSUs", required=True),
        Column("stratum", "INTEGER", "Variance stratum", required=True),
        Column("psu", "INTEGER", "Primary sampling unit within the stratum", required=True),
        Column("weight", "DOUBLE", "Annual person weight", required=True, minimum=0),
        Column("adult_weight", "DOUBLE", "Sample adult weight; NULL for everyone else", minimum=0),
        Column("child_weight", "DOUBLE", "Sample child weight; NULL for everyone else", minimum=0),
        Column(
            "partial_weight",
            "DOUBLE",
            "2020 only: the partial file's weight, for pooling with 2019; 0 for adults interviewed in both",
            minimum=0,
        ),
        Column("age", "INTEGER", "Completed years, top-coded by NCHS", minimum=0, maximum=120),
        *(dimension.column for dimension in DIMENSIONS.values()),
        Column("perceived_health", "INTEGER", "1 excellent to 5 poor", minimum=1, maximum=5),
        Column("limitation_level", "INTEGER", "1 not limited to 6 needs personal care", minimum=1, maximum=6),
        Column("halex", "DOUBLE", "Health and Activity Limitation Index, to 2018", minimum=0.1, maximum=1),
        Column(
            "halex_approx",
            "DOUBLE",
            "Adults from 2019: an approximation, not comparable with halex",
            minimum=0.1,
            maximum=1,
        ),
        Column("hospitalized", "BOOLEAN", "Stayed overnight in a hospital in the past 12 months"),
        Column("hospital_stays", "INTEGER", "Stays in the past 12 months", minimum=0),
        Column("hospital_stays_top_coded", "BOOLEAN", "hospital_stays means that many or more"),
        Column("hospital_nights", "INTEGER", "Nights in the past 12 months", minimum=0),
        Column("doctor_visits_2wk", "INTEGER", "Visits in the past two weeks", minimum=0),
        Column("bed_days", "INTEGER", "Days in bed in the past 12 months", minimum=0, maximum=366),
        Column("work_loss_days", "INTEGER", "Work days lost in the past 12 months", minimum=0, maximum=366),
        Column(
            "restricted_days_2wk",
            "INTEGER",
            "Restricted-activity days in the past two weeks, to 1996",
            minimum=0,
            maximum=14,
        ),
        Column(
            "last_doctor_visit",
            "VARCHAR",
            "Time since a doctor was last seen",
            values=("under_1_year", "1_to_5_years", "over_5_years_or_never"),
            ordered=True,
        ),
        *(Column(name, "BOOLEAN", f"{label}, among sample adults") for name, label in CONDITIONS.items()),
    ),
)


_RELAXED = {"questionnaire": Column("questionnaire", "VARCHAR", "Questionnaire in use, if it has changed")}
_DAYS_OF_THIRTY = {
    "physically_unhealthy_days": "when physical health was not good",
    "mentally_unhealthy_days": "when mental health was not good",
    "unhealthy_days": "of either kind: their sum, capped at 30",
    "activity_limitation_days": "when poor health prevented usual activities",
}

ILLNESS_DAYS = "illness_days"
# Columns that hold several values in one text, or the design: no user groups or selects by them.
OWN_COLUMNS, REPLICATE_WEIGHTS, REPLICATE_SCALE = PACKED = (
    "own_columns",
    "replicate_weights",
    "replicate_scale",
)

SURVEY_PERSONS = Table(
    "survey_persons",
    "One row a respondent of any survey but NHIS. NULL means unknown, or not asked.",
    key=("dataset", "place", *PERSONS.key),
    columns=(
        DATASET,
        PLACE,
        *(_RELAXED.get(column.name, column) for column in PERSONS.columns),
        *(
            Column(name, "INTEGER", f"Of the past 30 days, those {when}", minimum=0, maximum=30)
            for name, when in _DAYS_OF_THIRTY.items()
        ),
        Column(
            "disability",
            "BOOLEAN",
            "Serious difficulty hearing, seeing, deciding or walking, or difficulty dressing or with errands",
        ),
        Column("flag", "VARCHAR", "NULL, or caveats that pass to every number built on these persons"),
        Column(ILLNESS_DAYS, "DOUBLE", "Days ill, of the recall_days in own_surveys", minimum=0, maximum=366),
        Column(OWN_COLUMNS, "VARCHAR", "Subgroups and conditions of the user's own naming, as a JSON object"),
        Column(
            REPLICATE_WEIGHTS,
            "VARCHAR",
            "The weight and then its replicates, as a JSON list; replaces stratum and psu",
        ),
        Column(REPLICATE_SCALE, "DOUBLE", "The multiplier of the replicates' variance", minimum=0),
    ),
)

OWN_SURVEYS = Table(
    "own_surveys",
    "How each year and place of a user's own survey was read.",
    key=("dataset", "place", "year"),
    columns=(
        DATASET,
        PLACE,
        YEAR,
        Column("ages", "VARCHAR", "Who was sampled: all, 18+, 18-64, ...", required=True),
        Column("top_coded_age", "INTEGER", "The age that stands for all older ones too"),
        Column("design", "VARCHAR", "What the standard errors allow for, in words", required=True),
        Column(
            "subgroups",
            "VARCHAR",
            "Each subgroup's levels, as a JSON object; null for one with the levels that persons has",
            required=True,
        ),
        Column("ordered_subgroups", "VARCHAR", "Those whose levels run lowest first, as a JSON list"),
        Column("conditions", "VARCHAR", "The conditions asked about, as a JSON list", required=True),
        Column("illness_column", "VARCHAR", "The column of survey_persons that gives Chiang's index"),
        Column("recall_days", "DOUBLE", "The days over which that column counts", minimum=1, maximum=366),
    ),
)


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
