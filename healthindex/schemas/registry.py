"""Every table of the warehouse, by name."""

from healthindex.schemas import provenance, vital
from healthindex.schemas.by_place import PLACE_INDICES_HISTORY, WIDENED
from healthindex.schemas.comparisons import AGE_PROFILES, COMPARISONS, DECOMPOSITIONS
from healthindex.schemas.indices import INDICES
from healthindex.schemas.persons import OWN_SURVEYS, PERSON_TIME, PERSONS, SURVEY_PERSONS

# What building a year or a cohort may yield. The publisher writes the rest.
BUILT_TABLES = (
    INDICES,
    COMPARISONS,
    AGE_PROFILES,
    PERSONS,
    SURVEY_PERSONS,
    OWN_SURVEYS,
    PERSON_TIME,
    vital.MORTALITY,
    vital.LIFE_TABLES,
    vital.EXPECTANCY_BANDS,
    vital.INSTITUTIONS,
    *(wide.table for wide in WIDENED),
)
PERSON_LEVEL_TABLES = (PERSONS, SURVEY_PERSONS, PERSON_TIME)

TABLES = {
    table.name: table
    for table in (
        *BUILT_TABLES,
        DECOMPOSITIONS,
        provenance.INDICATORS,
        provenance.SERIES_BREAKS,
        provenance.INDICES_HISTORY,
        PLACE_INDICES_HISTORY,
        provenance.RUNS,
        provenance.RUN_INPUTS,
        provenance.PARTITIONS,
        provenance.VALIDATION_ISSUES,
        provenance.WAREHOUSE_INFO,
    )
}
