"""The few numbers that a run prints. Read without pandas, so that an idle run stays quick."""

from dataclasses import dataclass, field

from healthindex.database import Connection
from healthindex.estimators.flags import is_withheld
from healthindex.schemas.places import NATION
from healthindex.sources.registry import VITAL_DATASET
from healthindex.warehouse.slices import IS_COHORT
from healthindex.warehouse.state import stored_decimals

NUMBERS = ("estimate", "se", "ci_low", "ci_high")
COLUMNS = ("dataset", "year", "indicator", "sex", "age_group", *NUMBERS, "flag", "synthetic", "place")

_INDICATORS = [
    *("halex_mean", "halex_approx_mean", "fair_poor_health", "activity_limitation", "unhealthy_days"),
    *("hospital_admission_rate", "chiang_index", "chiang_index_bed_days", "chiang_index_limited_days"),
    *("markov_index", "life_expectancy", "years_of_healthy_life", "years_of_healthy_life_approx"),
    "years_of_healthy_days",
]
# Widest first. Expectancies have exact ages, and are shown by sex too.
_AGE_GROUPS = ["all", "18+", "0", "20"]
# With more places than this, only one indicator is shown for them.
_PLACES_IN_FULL = 3


@dataclass
class Headlines:
    rows: list[tuple] = field(default_factory=list)
    # How many to print, by indicator.
    decimals: dict[str, int] = field(default_factory=dict)


def read_headlines(connection: Connection, years: tuple[int, ...]) -> Headlines:
    """The years asked for; otherwise the latest survey year of each place, and each cohort's latest year."""
    chosen = f"year IN ({', '.join(f'{year:d}' for year in years)})" if years else "year = latest"
    rows = connection.execute(
        f"""WITH stored AS (
            SELECT *, list_position({_INDICATORS}, indicator) AS rank, place <> '{NATION}' AS is_local
            FROM (SELECT *, if({IS_COHORT}, NULL, '{NATION}') AS place FROM indices
                UNION ALL BY NAME FROM place_indices WHERE place <> '{NATION}')
            WHERE rank IS NOT NULL AND subgroup_type = 'all'
                AND (list_contains({_AGE_GROUPS}, age_group) OR life_table_source IS NULL
                    AND (dataset, year, age_group) IN (SELECT (dataset, year, ages) FROM own_surveys))
                AND (sex = 'all' OR life_table_source IS NOT NULL)
            QUALIFY 1 = row_number() OVER (
                PARTITION BY dataset, place, year, indicator, sex
                ORDER BY list_position({_AGE_GROUPS}, age_group))
        ), counted AS (
            SELECT *, coalesce(is_local, false)
                AND count(DISTINCT place) FILTER (is_local) OVER () > {_PLACES_IN_FULL} AS is_crowded
            FROM stored
        ), dated AS (
            SELECT *, dataset <> '{VITAL_DATASET}' AS is_survey,
                coalesce(max(year) FILTER (is_survey) OVER alike, max(year) OVER alike) AS latest
            FROM counted
            WINDOW alike AS (PARTITION BY if(is_crowded, '', coalesce(place, 'cohort:' || dataset)))
        )
        SELECT {", ".join(COLUMNS)} FROM dated WHERE {chosen}
        QUALIFY NOT is_crowded OR sex = 'all' AND rank = min(rank) OVER (PARTITION BY is_crowded)
        ORDER BY is_local NULLS LAST, coalesce(place, dataset), year, rank, dataset, sex"""
    ).fetchall()
    shown = [_without_withheld_numbers(dict(zip(COLUMNS, row, strict=True))) for row in rows]
    return Headlines(shown, stored_decimals(connection))


def _without_withheld_numbers(row: dict[str, object]) -> tuple:
    return tuple((row | dict.fromkeys(NUMBERS) if is_withheld(row["flag"]) else row).values())
