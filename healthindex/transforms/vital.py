"""A vital-statistics file's rows by race, month or the like, added up to one row an age band."""

from importlib.resources import files

import pandas as pd

from healthindex.database import connect_in_memory

# The `part` of a row that is not split by race, region or month.
WHOLE = -1


def parts_added_up(counts: pd.DataFrame, absent: tuple[int, int] | None) -> pd.DataFrame:
    """`absent` is the least and the most deaths of a part that has no row; None if that is not known."""
    sql = files("healthindex.transforms").joinpath("vital_counts.sql").read_text(encoding="utf-8")
    least, most = absent or (None, None)
    # One thread, so that fractional counts are always summed in one order.
    with connect_in_memory(one_thread=True, counts=counts) as connection:
        return connection.execute(sql, {"whole": WHOLE, "least": least, "most": most}).df()
