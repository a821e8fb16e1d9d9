"""The few numbers that a run prints. Read without pandas, so that an idle run stays quick."""

from pathlib import Path

from healthindex.estimators.flags import is_withheld
from healthindex.sources.registry import SOURCES, SURVEYS
from healthindex.warehouse.state import read_rows

NUMBERS = ("estimate", "se", "ci_low", "ci_high")
COLUMNS = ("dataset", "year", "indicator", "sex", "age_group", *NUMBERS, "flag", "synthetic")

# Each indicator with its widest age group. Expectancies are shown by sex too.
_HEADLINES = """(VALUES
    (1, 'halex_mean', 'all', false), (2, 'halex_approx_mean', '18+', false),
    (3, 'fair_poor_health', 'all', false), (4, 'activity_limitation', 'all', false),
    (5, 'hospital_admission_rate', 'all', false), (6, 'chiang_index', 'all', false),
    (7, 'chiang_index_bed_days', '18+', false), (8, 'markov_index', 'all', false),
    (9, 'life_expectancy', '0', true), (10, 'years_of_healthy_life', '0', true),
    (11, 'years_of_healthy_life_approx', '20', true)
) AS headlines (place, indicator, age_group, by_sex)"""


def headline_rows(warehouse: Path, years: tuple[int, ...] = ()) -> list[tuple]:
    """The years asked for; otherwise the latest survey year, and each cohort's latest year."""
    chosen = f"year IN ({', '.join(f'{year:d}' for year in years)})" if years else "year = latest"
    is_survey = f"dataset IN {tuple(SURVEYS)}"
    rows = read_rows(
        warehouse,
        f"""SELECT {", ".join(COLUMNS)}
        FROM (
            SELECT *, coalesce(max(year) FILTER ({is_survey}) OVER alike, max(year) OVER alike) AS latest
            FROM (FROM indices SELECT *, if(dataset IN {tuple(SOURCES)}, '', dataset) AS cohort)
            JOIN {_HEADLINES} USING (indicator, age_group)
            WHERE subgroup_type = 'all' AND (sex = 'all' OR by_sex)
            WINDOW alike AS (PARTITION BY cohort)
        ) WHERE {chosen} ORDER BY cohort, year, place, sex""",
    )
    return [_without_withheld_numbers(dict(zip(COLUMNS, row, strict=True))) for row in rows]


def _without_withheld_numbers(row: dict[str, object]) -> tuple:
    return tuple((row | dict.fromkeys(NUMBERS) if is_withheld(row["flag"]) else row).values())
