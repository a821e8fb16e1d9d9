"""Life tables and health expectancy from one file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

import pandas as pd

from healthindex.calc.cells import TableArgument
from healthindex.calc.results import By
from healthindex.tables.reading import ReadArguments, ReadOptions


def calc_life_table(
    table: TableArgument,
    *,
    by: By = None,
    ages: str | int | Iterable[int] | None = None,
    health: str | None = None,
    prevalence: str | None = None,
    health_table: TableArgument | None = None,
    population: str | Path | None = None,
    **read_options: Unpack[ReadArguments],
) -> pd.DataFrame:
    """Life expectancy at each age and, given health by age, Sullivan's health expectancy.

    Args:
        table: Ages with `deaths` and `population`, or with any of `mx`, `qx`, `lx` and `Lx`; or a file
            of WONDER, NCHS, SSA, HMD or the US Mortality DataBase.
        by: Columns that split the rows into groups, which are compared. Years, sexes, places and
            race groups are always apart.
        ages: Keep only these exact ages.
        health: The column of healthy shares or scores.
        prevalence: The column of shares in ill health, in place of `health`.
        health_table: A second table that holds that column.
        population: A Census or HMD file that completes a file of deaths.
        read_options: How to read the file, where that is not detected: `sheet`, `encoding` and the like.
            `columns` names a column for any role, as in `{"qx": "prob"}`.

    Returns:
        Rows of `group, quantity, estimate, se, ci_low, ci_high`.
        By age: `life_expectancy`, `health_expectancy`, `death_probability`, `survivors`, `person_years`.
        Where deaths are suppressed, also `life_expectancy_least` and `life_expectancy_most`.

    Example:
        >>> import healthindex, pandas as pd
        >>> table = pd.DataFrame({"age": ["65+"], "deaths": 50, "population": 1000, "prevalence": 0.25})
        >>> rows = healthindex.calc_life_table(table).set_index("quantity")
        >>> print(round(rows.estimate["health_expectancy:65"], 3))  # three quarters of 1000 / 50 years
        15.0
    """
    from healthindex.calc.life_table import life_table

    return life_table(
        table, ReadOptions(**read_options), by=by, ages=ages, health=health, prevalence=prevalence,
        health_table=health_table, population=population,
    )  # fmt: skip
