"""One method on one table. Each function imports its method when it is called."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Unpack

import pandas as pd

from healthindex.calc.cells import TableArgument
from healthindex.calc.results import By
from healthindex.calc.sound_groups import on_sound_groups
from healthindex.estimators import admission_rates as rates
from healthindex.tables.reading import ReadArguments, ReadOptions
from healthindex.tables.roles import with_reading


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
    adjustment_bands: Sequence[str] | str | None = None,
    standard: TableArgument | None = None,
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
        adjustment_bands: The bands of age adjustment, as in `0-17,18-64,65+`. By default the table's own age
            groups, the standard's, or six usual ones.
        standard: A table of `age_group` and `population` to adjust to, in place of the 2000 US standard.
        read_options: `columns`, the table's name for any role; and `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        The rate by each method, such as `ratio` and `f_adjusted`; for two groups, differences and tests.
        Where the table has ages, also rows that end in `_age_adjusted`.

    Example:
        >>> import healthindex, pandas as pd
        >>> table = pd.DataFrame({"admissions": [0, 1, 0, 2], "person_years": [1, 1, 2, 2]})
        >>> rows = healthindex.calc_rates(table).set_index("quantity")
        >>> print(round(rows.estimate["ratio"], 3))  # 3 admissions in 6 years
        500.0
    """
    from healthindex.calc.rate_adjustment import chosen_bands
    from healthindex.calc.rates import ROLES, rates_table
    from healthindex.calc.standard import second_table_standard
    from healthindex.indicators.domains import StandardCell

    cells: list[StandardCell] = []
    readings = []
    if standard is not None:
        cells, reading, read_options["columns"] = second_table_standard(standard, ReadOptions(**read_options))
        readings.append(reading)
    bands = chosen_bands(adjustment_bands)
    rows = on_sound_groups(
        partial(rates_table, unit=unit, totals=totals, h=h, k=k, bands=bands, standard=cells),
        table, read_options, ROLES, by,
        events=events, exposure=exposure, patient_days=patient_days, person=person, first_event=first_event,
    )  # fmt: skip
    return with_reading(rows, *readings)


def calc_counts(
    table: TableArgument,
    *,
    column: str | None = None,
    frequency: str | None = None,
    weight: str | None = None,
    by: By = None,
    missing: Sequence[str] | str | None = None,
    open_class: int | None = None,
    pool: Sequence[int] | str | None = None,
    heap_at: Sequence[int] | str | None = None,
    show_classes: bool = False,
    logit: By = None,
    threshold: int = 1,
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Fit the negative binomial to illnesses or visits a year, with fit tests and heaping.

    Args:
        table: A row for each person, or for each count with its frequency.
        column: The column of counts, or of classes such as `5-9` and `10+`.
        frequency: The column of persons a row.
        weight: The column of survey weights.
        by: Columns that split the rows into groups.
        missing: Codes for no answer.
        open_class: Counts from this one up are known only to be at least that.
        pool: The first count of each class of the fit test.
        heap_at: The round values that answers may heap at.
        show_classes: Add each class's observed and expected persons.
        logit: Columns of factors, for a model of having a count of `threshold` or more.
        threshold: The lowest count that `logit` takes as a yes.
        read_options: `columns`, the table's name for any role; and `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        The mean and variance; the parameters by moments and by maximum likelihood; each fit's test.

    Example:
        >>> import healthindex, pandas as pd
        >>> rows = healthindex.calc_counts(pd.DataFrame({"visits": [0, 0, 1, 3, 6]})).set_index("quantity")
        >>> print(round(rows.estimate["mean"], 3))  # 10 visits by 5 persons
        2.0
    """
    from healthindex.calc.counts import ROLES, counts_table

    method = partial(
        counts_table, missing=missing, open_class=open_class, pool=pool, heap_at=heap_at,
        show_classes=show_classes, logit=logit, threshold=threshold,
    )  # fmt: skip
    return on_sound_groups(
        method, table, read_options, ROLES, by, count=column, frequency=frequency, weight=weight
    )


def calc_durations(
    table: TableArgument,
    *,
    column: str | None = None,
    start: str | None = None,
    end: str | None = None,
    unit: str | None = None,
    frequency: str | None = None,
    weight: str | None = None,
    by: By = None,
    missing: Sequence[str] | str | None = None,
    disease: str | None = None,
    shares: Mapping[str, float] | None = None,
    pool: Sequence[float] | str | None = None,
    show_classes: bool = False,
    rounding: str | None = None,
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Fit the exponential, the truncated exponential and the acute/chronic mixture to illness durations.

    Args:
        table: A row for each illness, or for each duration with its frequency.
        column: The column of durations.
        start: The column of starts, in place of `column`. One person's overlapping illnesses are one.
        end: The column of ends. Between dates, both days count.
        unit: `days`, `weeks`, `months` or `years`, unless the column's name says it.
        frequency: The column of illnesses a row.
        weight: The column of survey weights.
        by: Columns that split the rows into groups.
        missing: Codes for no answer.
        disease: The column of diseases, for a mixture with a rate for each.
        shares: Each disease's known share of the illnesses, in place of the observed one.
        pool: The longest duration in each class of the fit test.
        show_classes: Add each class's observed and expected illnesses.
        rounding: How whole durations came about: `up`, `down`, `nearest`, `both-ends` (the days touched),
            `difference` (of day numbers) or `none`. By default as the table suggests, which the reading says.
        read_options: `columns`, the table's name for any role; and `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        The mean duration in days, each model's rates of recovery per year, and each fit's test.

    Example:
        >>> import healthindex, pandas as pd
        >>> rows = healthindex.calc_durations(pd.DataFrame({"days": [2, 4, 6, 8]})).set_index("quantity")
        >>> print(round(rows.estimate["mean_days"], 3))
        5.0
    """
    from healthindex.calc.durations import durations_table
    from healthindex.calc.illness_lengths import ROLES

    method = partial(
        durations_table, unit=unit, missing=missing, shares=shares, pool=pool, show_classes=show_classes,
        rounding=rounding,
    )  # fmt: skip
    return on_sound_groups(
        method, table, read_options, ROLES, by,
        duration=column, start=start, end=end, frequency=frequency, weight=weight, disease=disease,
    )  # fmt: skip


def calc_chiang(
    table: TableArgument, *, by: By = None, death_weight: float = 1.0, **read_options: Unpack[ReadArguments]
) -> pd.DataFrame:
    """Chiang's (1965) index of health: the fraction of a year alive and not ill.

    Args:
        table: `age_group`, `population`, `deaths` and `illness_days` (the mean a person), or their
            alternatives in the manual.
        by: Columns that split the rows into groups, which are compared.
        death_weight: How many days of illness a day lost to death counts as.
        read_options: `columns`, the table's name for any role; and `sheet`, `encoding` and the like.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        `chiang_index` and the time lost to illness and to death: overall, age-adjusted and by age.

    Example:
        >>> import healthindex, pandas as pd
        >>> table = pd.DataFrame({"age": ["65+"], "population": 1000, "deaths": 20, "illness_days": 36.5})
        >>> rows = healthindex.calc_chiang(table).set_index("quantity")
        >>> print(round(rows.estimate["chiang_index"], 3))  # 1 - 36.5 / 365 - 0.02 / 2
        0.89
    """
    from healthindex.calc.chiang import chiang_table
    from healthindex.calc.chiang_columns import ROLES

    return on_sound_groups(partial(chiang_table, death_weight=death_weight), table, read_options, ROLES, by)
