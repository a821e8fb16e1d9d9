"""Admission rates by every method of Diehr 1978 that a table allows."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from healthindex.calc.cells import Cells, TableArgument
from healthindex.calc.rates import rates_table
from healthindex.calc.results import By
from healthindex.estimators import admission_rates as rates
from healthindex.tables.reading import ReadArguments


def calc_rates(
    table: TableArgument,
    *,
    events: str | None = None,
    exposure: str | None = None,
    unit: str | None = None,
    by: By = None,
    patient_days: str | None = None,
    person: str | None = None,
    first_event: str | None = None,
    totals: bool = False,
    h: float = rates.USUAL_H,
    k: float | Sequence[float | str] | str | None = None,
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Admissions and patient days per 1,000 person-years, by each method of Diehr (1978) that applies.

    Args:
        table: Records of persons, or totals.
        events: The column of admissions.
        exposure: The column of time observed.
        unit: `days`, `weeks`, `months` or `years`, unless that column's name says it.
        by: Columns that split the rows into groups, which are compared.
        patient_days: The column of days in hospital.
        person: The column of identifiers. One person's rows are added up.
        first_event: The column of time to the first admission.
        totals: Read the rows as totals, even where they could be persons.
        h: The factor by which repeated admissions inflate the variance of totals.
        k: The ratio of eligibles in the first of two groups to the second, in place of exposure.
            Further values show the sensitivity to it.
        read_options: How to read the file, where that is not detected: `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        The rate by each method, such as `ratio` and `f_adjusted`; for two groups, differences and tests.

    Example:
        >>> import healthindex, pandas as pd
        >>> table = pd.DataFrame({"admissions": [0, 1, 0, 2], "person_years": [1, 1, 2, 2]})
        >>> rows = healthindex.calc_rates(table).set_index("quantity")
        >>> print(round(rows.estimate["ratio"], 3))  # 3 admissions in 6 years
        500.0
    """
    return rates_table(
        Cells(table, read_options), events=events, exposure=exposure, unit=unit, by=by,
        patient_days=patient_days, person=person, first_event=first_event, totals=totals, h=h, k=k,
    )  # fmt: skip
