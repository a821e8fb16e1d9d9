"""Cut spans of time at year ends and at the birthdays that start an age band."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.database import connect_in_memory
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.sources.cohorts.records import Records

_MACROS = """
CREATE MACRO as_date(day) AS DATE '1970-01-01' + floor(day)::INTEGER;
CREATE MACRO as_day(date) AS (date::DATE - DATE '1970-01-01')::DOUBLE;
-- A date of birth gives true birthdays; a birth worked back from an age gives years of 365.25 days.
CREATE MACRO birthday(birth, age, is_date, whole_days) AS CASE
    WHEN is_date THEN as_day(as_date(birth) + to_years(age))
    WHEN whole_days THEN floor(birth + 365.25::DOUBLE * age)
    ELSE birth + 365.25::DOUBLE * age END;
-- A span holds its start and not its end. One of no length, such as an admission, lies where it starts.
CREATE MACRO meets(start, stop, low, high) AS start < high AND (low < stop OR low <= start);
"""

_SPLIT = """
WITH birthdays AS (
    SELECT span, start, stop, band,
        if(band <= 0, '-inf'::DOUBLE, birthday(birth, first_age, $is_date, $whole_days)) AS low,
        coalesce(birthday(birth, next_age, $is_date, $whole_days), 'inf'::DOUBLE) AS high
    FROM spans JOIN bands ON (birth IS NULL) = (band < 0)
), by_age AS (
    SELECT span, band, greatest(start, low) AS start, least(stop, high) AS stop
    FROM birthdays WHERE meets(start, stop, low, high)
), years AS (
    SELECT *, unnest(CASE WHEN $year::INTEGER IS NULL
        THEN generate_series(year(as_date(start)), year(as_date(stop))) ELSE [$year::BIGINT] END) AS year
    FROM by_age
), year_ends AS (
    SELECT *,
        CASE WHEN $year::INTEGER IS NULL THEN as_day(make_date(year, 1, 1)) ELSE '-inf'::DOUBLE END AS low,
        CASE WHEN $year::INTEGER IS NULL THEN as_day(make_date(year + 1, 1, 1)) ELSE 'inf'::DOUBLE END AS high
    FROM years
)
SELECT span, year::INTEGER AS year, band, greatest(start, low) AS start, least(stop, high) AS stop
FROM year_ends WHERE meets(start, stop, low, high)
ORDER BY span, year, band
"""


def run_sql(sql: str, parameters: dict[str, object] | None = None, **tables: pd.DataFrame) -> pd.DataFrame:
    with connect_in_memory(one_thread=False, **tables) as connection:
        connection.execute(_MACROS)
        return connection.execute(sql, parameters).df()


def age_bands(groups: Sequence[str]) -> list[AgeGroup]:
    """The widest bands from which every one of these age groups can be put together."""
    parsed = [AgeGroup.parse(label) for label in groups]
    cuts = sorted({0, NO_UPPER_AGE, *(age for group in parsed for age in (group.start, group.end))})
    return list(map(AgeGroup, cuts, cuts[1:]))


def split(spans: pd.DataFrame, records: Records, bands: Sequence[AgeGroup]) -> pd.DataFrame:
    """The pieces of `spans` (person, start, stop), in order, each with its span's other columns.

    A piece has its `year`, its `band` (a position in `bands`; -1 where the age is unknown), and
    `span`, the position of its span. A cohort whose settings give one year is not cut at year ends.
    """
    starts = [band.start for band in bands]
    birth = records.persons["birth"].to_numpy()[spans["person"]]
    pieces = run_sql(
        _SPLIT,
        {
            "is_date": records.birth_is_date,
            "whole_days": records.kind in ("diary", "enrolment"),
            "year": records.spec.year,
        },
        spans=spans[["start", "stop"]].assign(span=np.arange(len(spans)), birth=birth),
        bands=pd.DataFrame(
            {
                "band": range(-1, len(bands)),
                "first_age": [None, *starts],
                "next_age": [None, *starts[1:], None],
            },
            dtype="Int32",
        ),
    )
    others = spans.drop(columns=["start", "stop"]).iloc[pieces["span"]].reset_index(drop=True)
    return pd.concat([pieces, others], axis=1)
