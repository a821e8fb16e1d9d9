"""Deaths, life tables and the pieces of each expectancy."""

from healthindex.schemas.dimensions import SEXES
from healthindex.schemas.table import YEAR, Column, Table

FROM_DEATHS = "deaths"
# In order of preference. Tables from two sources differ by enough to fake a trend.
LIFE_TABLE_SOURCES = (
    *("published_nchs", "published_nchs_replaced", "published_hmd", "published_usmdb", "published_ssa"),
    *("published_other", FROM_DEATHS),
)

SEX = Column("sex", "VARCHAR", "all, male or female; all repeats the other two", required=True, values=SEXES)
AGE_START = Column("age_start", "INTEGER", "First age of the band", required=True, minimum=0, maximum=130)
AGE_END = Column("age_end", "INTEGER", "First age of the next band; NULL in the open band", minimum=1)
_LIFE_TABLE_SOURCE = Column(
    "life_table_source",
    "VARCHAR",
    "Who published the life table, or deaths for one built from the mortality table",
    required=True,
    values=LIFE_TABLE_SOURCES,
)
_SURVIVORS = Column("survivors", "DOUBLE", "lx: alive at age_start, of 100,000", required=True, minimum=0)
_PERSON_YEARS = Column("person_years", "DOUBLE", "nLx: years they live in the band", required=True, minimum=0)
_PROVISIONAL = Column("provisional", "BOOLEAN", "The source may still be revised", required=True)

MORTALITY = Table(
    "mortality",
    "National deaths from all causes and mid-year population, in the source's age bands up to 85+.",
    key=("year", "sex", "age_start"),
    columns=(
        YEAR,
        SEX,
        AGE_START,
        AGE_END,
        Column(
            "deaths",
            "DOUBLE",
            "Deaths, with those of unstated age spread in proportion",
            required=True,
            minimum=0,
        ),
        Column("population", "DOUBLE", "Mid-year residents; NULL where no file gives them", minimum=0),
        Column("filled", "BOOLEAN", "deaths is an estimate, not a count: the source suppresses some of them"),
        _PROVISIONAL,
        Column("source", "VARCHAR", "The file that gave the deaths", required=True),
        Column("population_source", "VARCHAR", "The file that gave the population"),
        Column("flag", "VARCHAR", "NULL, or caveats that pass to every number built on these deaths"),
    ),
)

LIFE_TABLES = Table(
    "life_tables",
    "Period life tables: for each year and sex the preferred published one, and one built from deaths.",
    key=("year", "sex", "life_table_source", "age_start"),
    columns=(
        YEAR,
        SEX,
        _LIFE_TABLE_SOURCE,
        AGE_START,
        AGE_END,
        Column(
            "death_probability", "DOUBLE", "nqx: of dying in the band", required=True, minimum=0, maximum=1
        ),
        _SURVIVORS,
        _PERSON_YEARS,
        Column("life_expectancy", "DOUBLE", "ex: years left at age_start", required=True, minimum=0),
        Column("life_expectancy_se", "DOUBLE", "Chiang's standard error, where deaths are known", minimum=0),
        Column("life_expectancy_least", "DOUBLE", "The lowest ex that suppressed deaths allow", minimum=0),
        Column("life_expectancy_most", "DOUBLE", "The highest; both NULL with none suppressed", minimum=0),
        Column("selected", "BOOLEAN", "The year's expectancies for this sex use this table", required=True),
        _PROVISIONAL,
        Column("source", "VARCHAR", "The file that gave the table or the deaths", required=True),
        Column("flag", "VARCHAR", "NULL, or flags that pass to every expectancy at age_start"),
    ),
)

EXPECTANCY_BANDS = Table(
    "expectancy_bands",
    "The terms of each expectancy: at an age it is the sum of person_years times mean_health from that "
    "band on, over that band's survivors.",
    key=("year", "indicator", "sex", "age_start"),
    columns=(
        YEAR,
        Column("indicator", "VARCHAR", "life_expectancy, or a health expectancy", required=True),
        SEX,
        AGE_START,
        AGE_END,
        _SURVIVORS,
        _PERSON_YEARS,
        Column(
            "mean_health",
            "DOUBLE",
            "Mean score or healthy share in the band; 1 for life_expectancy",
            required=True,
            minimum=0,
            maximum=1,
        ),
        Column("mean_health_se", "DOUBLE", "Its design-based standard error", minimum=0),
        Column("n", "BIGINT", "Persons in the band with a positive weight and a known value", minimum=0),
        _LIFE_TABLE_SOURCE,
        Column("questionnaire", "VARCHAR", "NHIS questionnaire; NULL for life_expectancy"),
    ),
)

INSTITUTIONS = Table(
    "institutions",
    "The user's table of people in institutions, whom NHIS leaves out.",
    key=("year", "sex", "age_start"),
    columns=(
        YEAR,
        SEX,
        AGE_START,
        AGE_END,
        Column("share", "DOUBLE", "Of all residents, in institutions", required=True, minimum=0, maximum=1),
        Column("halex", "DOUBLE", "Their mean HALex", minimum=0, maximum=1),
        Column("good_health", "DOUBLE", "Their share in good or better health", minimum=0, maximum=1),
        Column("free_of_limitation", "DOUBLE", "Their share with no limitation", minimum=0, maximum=1),
    ),
)
