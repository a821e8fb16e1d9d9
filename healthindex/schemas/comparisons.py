"""What the report draws besides `indices`: comparisons, the age profile and decompositions."""

from collections.abc import Iterable
from functools import cache

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.schemas.indices import INDICES
from healthindex.schemas.places import PLACE
from healthindex.schemas.table import DATASET, YEAR, Column, Table

# Indicators that get an age profile.
PROFILED = ("halex_mean", "halex_approx_mean")
# The measures whose groups are compared, in the report's order.
COMPARED = (
    *PROFILED,
    *("fair_poor_health", "unhealthy_days", "frequent_mental_distress", "disability", "activity_limitation"),
    *("physically_unhealthy_days", "mentally_unhealthy_days", "activity_limitation_days"),
    "hospital_stay_share",
)
# So many of a survey's first measures have their gaps set side by side, which takes the same ages for all.
SIDE_BY_SIDE = 2
ADMISSIONS, INFANTS, OLDER_CHILDREN = "hospital_admission_rate", "0", "1-17"
CHIANG_INDICES = ("chiang_index", "chiang_index_bed_days", "chiang_index_limited_days")
COHORT_INDICATORS = ("markov_index", "chiang_index", ADMISSIONS, "hospital_day_rate")
# Best first. A year's first one is decomposed; failing all, its life expectancy.
HEALTH_EXPECTANCIES = ("years_of_healthy_life", "years_of_healthy_life_approx", "years_in_good_health")
LIFE_EXPECTANCY, LIFE_EXPECTANCY_FROM_DEATHS = "life_expectancy", "life_expectancy_from_deaths"
# Every health expectancy, with the indicators of the rest of life and of its share of life.
LIFE_PARTS = {
    "years_of_healthy_life": ("years_of_unhealthy_life", "share_of_healthy_life"),
    "years_of_healthy_life_approx": ("years_of_unhealthy_life_approx", "share_of_healthy_life_approx"),
    "years_in_good_health": ("years_in_fair_or_poor_health", "share_of_life_in_good_health"),
    "years_free_of_limitation": ("years_with_limitation", "share_of_life_free_of_limitation"),
    "years_free_of_disability": ("years_with_disability", "share_of_life_free_of_disability"),
    "years_of_healthy_days": ("years_of_unhealthy_days", "share_of_life_in_healthy_days"),
}
PARTS = ("mortality", "health", "total", "mortality_by_age_at_death")

# The values of `comparisons.kind`, and the words that stand where no group or place does.
GROUPS, YEARS, PLACES = "groups", "years", "places"
AGE_GROUP, OTHER_PLACES, NO_PLACE = "age_group", "other places", ""


@cache
def _breadth(label: str) -> tuple[bool, int, int]:
    ages = AgeGroup.parse(label)
    return ages.end != NO_UPPER_AGE, ages.start, -ages.end


def broadest_ages(labels: Iterable[str]) -> str:
    """The label for everyone measured, such as all ages or all adults; of exact ages, the youngest."""
    return min(labels, key=_breadth)


def finest_ages(labels: Iterable[str]) -> list[str]:
    """The age groups in order, without those that hold another."""
    groups = sorted(set(map(AgeGroup.parse, labels)))
    return [a.label for a in groups if not any(b != a and a.overlap(b) == b for b in groups)]


def _as_in_indices(*names: str) -> list[Column]:
    return [INDICES.columns[INDICES.column_names.index(name)] for name in names]


_WHO = (DATASET, PLACE, YEAR, *_as_in_indices("indicator", "sex", "age_group"))
_WHO_KEY = tuple(column.name for column in _WHO)
_ERRORS = _as_in_indices("se", "ci_low", "ci_high", "se_survey")
_FLAG_AND_RUN = _as_in_indices("flag", "run_id")

COMPARISONS = Table(
    "comparisons",
    "One row a gap, change or difference between places that the report shows. It carries the flags of "
    "both sides. A cohort's place is empty.",
    key=(*_WHO_KEY, "kind", "subgroup_type", "group", "reference", "quantity"),
    columns=(
        *_WHO,
        Column("kind", "VARCHAR", "What is compared", required=True, values=(GROUPS, YEARS, PLACES)),
        Column(
            "subgroup_type", "VARCHAR", "sex, age_group, a kind of subgroup, year or place", required=True
        ),
        Column(
            "group", "VARCHAR", 'The group, year or place. In SQL, write "group" in quotes', required=True
        ),
        Column(
            "reference",
            "VARCHAR",
            f"What it is compared with; '{OTHER_PLACES}' is their unweighted mean",
            required=True,
        ),
        Column(
            "quantity",
            "VARCHAR",
            "What estimate is; a run stores differences, group minus reference",
            required=True,
            values=("difference", "ratio", "slope_index", "change_per_year"),
        ),
        Column("estimate", "DOUBLE", "A difference is in the indicator's unit", required=True),
        *_ERRORS,
        Column("df", "INTEGER", "The smaller of the two sides' degrees of freedom", minimum=0),
        Column("p_value", "DOUBLE", "Two-sided t test; NULL where withheld", minimum=0, maximum=1),
        Column(
            "p_adjusted", "DOUBLE", "By Holm's method; the report's words follow it", minimum=0, maximum=1
        ),
        Column("tests", "INTEGER", "The number of tests that p_adjusted allows for", minimum=0),
        Column("group_estimate", "DOUBLE", "The group's own figure; NULL where withheld"),
        Column("reference_estimate", "DOUBLE", "The reference's own figure; NULL where withheld"),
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
