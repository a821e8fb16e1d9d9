"""Every stored index with its place, as SQL."""

from healthindex.schemas.comparisons import NO_PLACE
from healthindex.schemas.places import NATION
from healthindex.warehouse.slices import IS_COHORT

# Unlike `place_indices`, this holds the cohorts too.
EVERY_PLACE = f"""(SELECT CASE WHEN {IS_COHORT} THEN '{NO_PLACE}' ELSE '{NATION}' END AS place, * FROM indices
UNION ALL BY NAME FROM place_indices WHERE place <> '{NATION}')"""
