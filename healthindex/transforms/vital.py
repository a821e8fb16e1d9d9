"""A vital-statistics file's rows of counts to one row a year, sex and age band."""

from importlib.resources import files

import pandas as pd

from healthindex.database import connect_in_memory
from healthindex.estimators.age_groups import NO_UPPER_AGE

# The `part` of a row that is not split by race, place or month.
WHOLE = -1


def counts_by_band(counts: pd.DataFrame, open_age: int, *, absent_is_zero: bool) -> pd.DataFrame:
    """Ages from `open_age` up become one band. With `absent_is_zero`, a part with no row had no deaths."""
    sql = files("healthindex.transforms").joinpath("vital_counts.sql").read_text(encoding="utf-8")
    values = {"whole": WHOLE, "no_end": NO_UPPER_AGE, "absent_is_zero": absent_is_zero, "open_age": open_age}
    # One thread, so that fractional counts are always summed in one order.
    with connect_in_memory(one_thread=True, counts=counts) as connection:
        return connection.execute(sql, values).df()
