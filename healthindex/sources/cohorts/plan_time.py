"""A health plan's enrolment and admissions as person-time by calendar year, age band and plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import AgeGroup
from healthindex.sources.cohorts.records import Records
from healthindex.sources.cohorts.spells import MERGED_SPANS
from healthindex.sources.cohorts.split import run_sql, split

MEASURES = ("hospital_stays", "hospital_nights")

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
WITH {MERGED_SPANS}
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


def plan_time(records: Records, bands: Sequence[AgeGroup]) -> pd.DataFrame:
    """Enrolled days, admissions and hospital days of each person, year, age band and plan.

    An admission belongs to the day on which it starts, and each hospital day to its own date. The day
    of discharge is no hospital day, unless it is also the day of admission.
    """
    assert records.admissions is not None
    cover = run_sql(_COVER, enrolment=records.rows[["person", "start", "stop", "joined", "plan"]])
    stays = records.admissions[["person", "start", "stop"]]
    with_days = stays.assign(stop=np.maximum(stays["stop"], stays["start"] + 1)).dropna()
    return run_sql(
        _TOTALS,
        cover=split(cover, records, bands),
        admissions=split(run_sql(_ADMISSIONS, spans=stays, cover=cover), records, bands),
        nights=split(run_sql(_NIGHTS, spans=with_days, cover=cover), records, bands),
    )
