"""Warnings where a year differs implausibly from the one before: the mark of a wrong or partial file."""

from collections.abc import Iterator

from healthindex.database import Connection
from healthindex.errors import Finding
from healthindex.estimators.flags import WITHHELD_PATTERN
from healthindex.warehouse.rows import insert_issues, issue_record
from healthindex.warehouse.series import BY_SERIES
from healthindex.warehouse.slices import partition_of
from healthindex.warehouse.state import JUMP

# The US population grows by under 1.5% a year, and a new census moves the weights by about 2% more.
POPULATION_CHANGE = 0.05
POPULATION_GROWTH = 0.015
# An index must pass both limits: thousands of numbers are compared, and some errors are tiny.
INDEX_STANDARD_ERRORS = 5
INDEX_CHANGE = 0.02
# Time lost to death follows the death rate, which at young ages has truly moved by a tenth in a year.
DEATH_RATE_CHANGE = 0.15
# Life expectancy at greater ages swings by more than that with a bad winter.
OLDEST_AGE = 65

# Decimals add up to the same sum in any order.
_POPULATIONS = f"""
SELECT year, lag(year) OVER years AS earlier, total, lag(total) OVER years AS before,
    greatest(run_id, lag(run_id) OVER years)
FROM (SELECT year, min(questionnaire) AS questionnaire,
          sum(TRY_CAST(weight AS DECIMAL(18, 3)))::DOUBLE AS total
      FROM persons GROUP BY year)
JOIN partitions ON partition = year::VARCHAR
WINDOW years AS (PARTITION BY questionnaire ORDER BY year)
QUALIFY before > 0
    AND abs(total / before - 1) > {POPULATION_CHANGE} + {POPULATION_GROWTH} * (year - earlier - 1)
ORDER BY year"""

# One row for each indicator and year: its broadest group that jumped, and how many did.
_INDICES = f"""
WITH steps AS (
    SELECT *, lag(indices) OVER ({BY_SERIES} ORDER BY year) AS before FROM indices
    WHERE subgroup_type = 'all' AND NOT regexp_matches(coalesce(flag, ''), '{WITHHELD_PATTERN}')
        -- Quartiles of a score with 30 values move in steps.
        AND NOT regexp_matches(indicator, '_p[0-9]+$')
        AND (life_table_source IS NULL OR TRY_CAST(age_group AS INTEGER) <= {OLDEST_AGE})
), jumps AS (
    SELECT *, abs(estimate - before.estimate) AS change, sqrt(se ^ 2 + before.se ^ 2) AS error FROM steps
    WHERE questionnaire IS NOT DISTINCT FROM before.questionnaire
        AND life_table_source IS NOT DISTINCT FROM before.life_table_source
        AND change > (year - before.year) * abs(before.estimate)
            * if(starts_with(indicator, 'chiang_lost_to_death'), {DEATH_RATE_CHANGE}, {INDEX_CHANGE})
        AND NOT EXISTS (
            FROM series_breaks AS known WHERE known.kind = 'definition' AND known.subgroup IS NULL
                AND (known.dataset, known.indicator) = (steps.dataset, steps.indicator)
                AND known.year BETWEEN steps.before.year + 1 AND steps.year)
        -- A published life table has no error. Other numbers without one cannot be judged.
        AND coalesce(change > {INDEX_STANDARD_ERRORS} * error, life_table_source IS NOT NULL)
)
SELECT dataset, year, indicator, sex, age_group, before.year, before.estimate, estimate,
    change / nullif(error, 0), greatest(run_id, before.run_id),
    count(*) OVER (PARTITION BY dataset, year, indicator)
FROM jumps
QUALIFY row_number() OVER (
    PARTITION BY dataset, year, indicator ORDER BY sex <> 'all', age_group <> 'all', sex, age_group) = 1
ORDER BY dataset, year, indicator"""


def note_jumps(connection: Connection) -> None:
    """Judge every pair of neighbouring years afresh, since a run may change either of the two."""
    connection.execute(f"DELETE FROM validation_issues WHERE check_name = '{JUMP}'")
    insert_issues(connection, [*_population_jumps(connection), *_index_jumps(connection)])


def _population_jumps(connection: Connection) -> Iterator[dict]:
    for year, earlier, total, before, run_id in connection.execute(_POPULATIONS).fetchall():
        message = (
            f"The weighted population jumps from {before:,.0f} in {earlier} to {total:,.0f} in {year} "
            f"({total / before - 1:+.1%}). Check that both years' files are whole."
        )
        yield issue_record(Finding("warning", JUMP, message, field="weight", year=year), run_id, str(year))


def _index_jumps(connection: Connection) -> Iterator[dict]:
    for row in connection.execute(_INDICES).fetchall():
        dataset, year, indicator, sex, age, earlier, before, estimate, errors, run_id, groups = row
        size = f", {errors:.1f} standard errors of the difference" if errors else ""
        others = f", and so does it in {groups - 1} other group(s)" if groups > 1 else ""
        message = (
            f"{indicator} ({dataset}, sex {sex}, age {age}) jumps from {before:.4g} in {earlier} to "
            f"{estimate:.4g} in {year}{size}{others}. Check both years' files before publishing it."
        )
        finding = Finding("warning", JUMP, message, field=indicator, year=year, count=groups)
        yield issue_record(finding, run_id, partition_of(connection, dataset, year))
