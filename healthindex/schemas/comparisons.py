"""What the report draws besides `indices`: gaps, the age profile and decompositions."""

from healthindex.schemas.indices import INDICES
from healthindex.schemas.places import PLACE
from healthindex.schemas.table import DATASET, YEAR, Column, Table

# Indicators that get an age profile, and those whose age-adjusted figures are compared between groups.
PROFILED = ("halex_mean", "halex_approx_mean")
COMPARED = (*PROFILED, "fair_poor_health")
# Best first. A year's first one is decomposed; failing all, its life expectancy.
HEALTH_EXPECTANCIES = ("years_of_healthy_life", "years_of_healthy_life_approx", "years_in_good_health")
LIFE_EXPECTANCY = "life_expectancy"
PARTS = ("mortality", "health", "total", "mortality_by_age_at_death")


def _as_in_indices(*names: str) -> list[Column]:
    return [INDICES.columns[INDICES.column_names.index(name)] for name in names]


_WHO = (DATASET, PLACE, YEAR, *_as_in_indices("indicator", "sex", "age_group"))
_WHO_KEY = tuple(column.name for column in _WHO)
_ERRORS = _as_in_indices("se", "ci_low", "ci_high", "se_survey")
_FLAG_AND_RUN = _as_in_indices("flag", "run_id")

COMPARISONS = Table(
    "comparisons",
    "One row a comparison of a group with a reference. It carries the flags of both.",
    key=(*_WHO_KEY, "subgroup_type", "group", "reference", "quantity"),
    columns=(
        *_WHO,
        Column("subgroup_type", "VARCHAR", "What is compared: sex, or a kind of subgroup", required=True),
        Column("group", "VARCHAR", 'The group compared. In SQL, write "group" in quotes', required=True),
        Column("reference", "VARCHAR", "The group that it is compared with", required=True),
        Column(
            "quantity",
            "VARCHAR",
            "What estimate is; a run stores differences, group minus reference",
            required=True,
            values=("difference", "ratio", "slope_index", "change_per_year"),
        ),
        Column("estimate", "DOUBLE", "A difference is in the indicator's unit", required=True),
        *_ERRORS,
        Column("df", "INTEGER", "The smaller of the two groups' degrees of freedom", minimum=0),
        Column("p_value", "DOUBLE", "Two-sided t test; NULL where withheld", minimum=0, maximum=1),
        *_FLAG_AND_RUN,
    ),
)

AGE_PROFILES = Table(
    "age_profiles",
    "Mean health of each sex in five-year age bands.",
    key=_WHO_KEY,
    columns=(
        *_WHO,
        Column("estimate", "DOUBLE", "The mean; NULL where the band holds nobody"),
        *_ERRORS,
        *_as_in_indices("n", "df"),
        *_FLAG_AND_RUN,
    ),
)

DECOMPOSITIONS = Table(
    "decompositions",
    "The expectancy of a year and sex minus that of a reference year and sex, split by age band and cause.",
    key=(*_WHO_KEY[:-1], "reference_year", "reference_sex", "age", "part", "age_group"),
    columns=(
        *_WHO[:-1],
        Column("reference_year", "INTEGER", "The same year, or the earliest comparable one", required=True),
        Column("reference_sex", "VARCHAR", "male within one year, else the same sex", required=True),
        Column("age", "INTEGER", "The exact age of the two expectancies", required=True),
        Column("part", "VARCHAR", "What the years are due to", required=True, values=PARTS),
        Column("age_group", "VARCHAR", "An age band, or all for their sum", required=True),
        Column("estimate", "DOUBLE", "Years that the band adds to the difference", required=True),
        Column("se", "DOUBLE", "NULL, since chance in the number of deaths is not allowed for"),
        Column("ci_low", "DOUBLE", "Lower 95% limit from se_survey, for health and total"),
        Column("ci_high", "DOUBLE", "Upper 95% limit from se_survey, for health and total"),
        Column("se_survey", "DOUBLE", "Standard error due to the survey alone", minimum=0),
        *_as_in_indices("flag"),
        Column("run_id", "INTEGER", "The later of the runs that computed the two expectancies"),
    ),
)
