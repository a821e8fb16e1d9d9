"""Cohorts' spans of time: merged, matched to enrolment, and cut at year ends and birthdays.

A span has a `person`, a `start` and a `stop`, in days from 1970.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from healthindex.database import connect_in_memory
from healthindex.estimators.markov_process import YEAR

_MACROS = f"""
CREATE MACRO as_date(day) AS DATE '1970-01-01' + floor(day)::INTEGER;
CREATE MACRO as_day(date) AS (date::DATE - DATE '1970-01-01')::DOUBLE;
-- A date of birth gives true birthdays; a birth worked back from an age gives years of equal length.
CREATE MACRO birthday(birth, age, is_date, whole_days) AS CASE
    WHEN is_date THEN as_day(as_date(birth) + to_years(age))
    WHEN whole_days THEN floor(birth + {YEAR}::DOUBLE * age)
    ELSE birth + {YEAR}::DOUBLE * age END;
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

# Spans of one person that overlap or touch become one.
_MERGED_SPANS = """
reach AS (
    SELECT person, start, stop, max(stop) OVER (
        PARTITION BY person ORDER BY start, stop ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS reached
    FROM spans
), numbered AS (
    SELECT *, count(*) FILTER (reached IS NULL OR start > reached)
        OVER (PARTITION BY person ORDER BY start, stop) AS number
    FROM reach
), merged AS (
    SELECT person, min(start) AS start, max(stop) AS stop FROM numbered GROUP BY person, number
)"""

_EPISODES = f"""
WITH {_MERGED_SPANS}, stays AS (
    SELECT person, $ill::INTEGER AS state, greatest(start, entry) AS start, least(stop, exit) AS stop,
        CASE WHEN stop < exit THEN $well::INTEGER ELSE fate END AS next_state
    FROM merged JOIN persons USING (person)
    UNION ALL
    SELECT person, $well::INTEGER,
        lag(stop, 1, entry) OVER (PARTITION BY person ORDER BY start), start, $ill::INTEGER
    FROM merged JOIN persons USING (person)
    QUALIFY start > entry
    UNION ALL
    SELECT person, $well::INTEGER, coalesce(recovered, entry), exit, fate
    FROM persons LEFT JOIN (SELECT person, max(stop) AS recovered FROM merged GROUP BY person) USING (person)
    WHERE recovered IS NULL OR recovered < exit
)
SELECT *, 0.0::DOUBLE AS unseen, 0 AS "row" FROM stays ORDER BY person, start, stop
"""

# Each day of enrolment counts once. Where two plans cover it, it goes to the one joined later.
_COVER = """
WITH edges AS (
    SELECT person, start AS day FROM enrolment UNION SELECT person, stop FROM enrolment
), stretches AS (
    SELECT person, day AS start, lead(day) OVER (PARTITION BY person ORDER BY day) AS stop FROM edges
)
SELECT s.person, s.start, s.stop, first(e.plan ORDER BY e.joined DESC, e.stop, e.plan) AS plan
FROM stretches s JOIN enrolment e ON e.person = s.person AND e.start <= s.start AND s.stop <= e.stop
GROUP BY ALL
"""

# A day in hospital counts once too, though two stays may claim it.
_NIGHTS = f"""
WITH {_MERGED_SPANS}
SELECT person, greatest(m.start, c.start) AS start, least(m.stop, c.stop) AS stop, plan
FROM merged m JOIN cover c USING (person) WHERE m.start < c.stop AND c.start < m.stop
"""

_ADMISSIONS = """
SELECT person, a.start, a.start AS stop, plan
FROM spans a JOIN cover c USING (person) WHERE c.start <= a.start AND a.start < c.stop
"""

# The terms are whole days, so their sums are exact in any order.
_TOTALS = """
SELECT person, year, band, plan, min(start) AS start, max(stop) AS stop, sum(days) AS days,
    sum(stays)::DOUBLE AS hospital_stays, sum(nights)::DOUBLE AS hospital_nights
FROM (
    SELECT *, stop - start AS days, 0 AS stays, 0::DOUBLE AS nights FROM cover
    UNION ALL BY NAME SELECT *, 1 AS stays FROM admissions
    UNION ALL BY NAME SELECT *, stop - start AS nights FROM nights
)
GROUP BY person, year, band, plan ORDER BY person, year, band, plan
"""


def _run(sql: str, parameters: dict[str, object] | None = None, **tables: pd.DataFrame) -> pd.DataFrame:
    with connect_in_memory(one_thread=False, **tables) as connection:
        connection.execute(_MACROS)
        return connection.execute(sql, parameters).df()


def split_spans(
    spans: pd.DataFrame,
    *,
    births: np.ndarray,
    first_ages: Sequence[int],
    birth_is_date: bool,
    whole_days: bool,
    year: int | None,
) -> pd.DataFrame:
    """The pieces of `spans` between year ends and birthdays, in order, each with its span's other columns.

    A piece has its `year`, its `band` (a position in `first_ages`; -1 where the age is unknown), and
    `span`, the position of its span. Where one `year` is given, nothing is cut at year ends.
    """
    bands = {
        "band": range(-1, len(first_ages)),
        "first_age": [None, *first_ages],
        "next_age": [None, *first_ages[1:], None],
    }
    pieces = _run(
        _SPLIT,
        {"is_date": birth_is_date, "whole_days": whole_days, "year": year},
        spans=spans[["start", "stop"]].assign(span=np.arange(len(spans)), birth=births[spans["person"]]),
        bands=pd.DataFrame(bands, dtype="Int32"),
    )
    others = spans.drop(columns=["start", "stop"]).iloc[pieces["span"]].reset_index(drop=True)
    return pd.concat([pieces, others], axis=1)


def episode_stays(episodes: pd.DataFrame, persons: pd.DataFrame, *, well: int, ill: int) -> pd.DataFrame:
    """Illnesses merged and cut to the follow-up, with the well time between them.

    `persons` has `person, entry, exit` and `fate`, the code of the move at exit.
    """
    return _run(_EPISODES, {"well": well, "ill": ill}, spans=episodes, persons=persons)


def plan_totals(
    enrolment: pd.DataFrame, admissions: pd.DataFrame, split: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Enrolled days, admissions and hospital days of each person, year, age band and plan.

    An admission belongs to the day on which it starts, and each hospital day to its own date. The day
    of discharge is no hospital day, unless it is also the day of admission.
    """
    cover = _run(_COVER, enrolment=enrolment[["person", "start", "stop", "joined", "plan"]])
    stays = admissions[["person", "start", "stop"]]
    with_days = stays.assign(stop=np.maximum(stays["stop"], stays["start"] + 1)).dropna()
    return _run(
        _TOTALS,
        cover=split(cover),
        admissions=split(_run(_ADMISSIONS, spans=stays, cover=cover)),
        nights=split(_run(_NIGHTS, spans=with_days, cover=cover)),
    )
