"""A person's replicate weights and own columns as the two texts that `survey_persons` keeps them in."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthindex.database import connect_in_memory, quote_name, quote_text
from healthindex.estimators.arrays import Floats
from healthindex.schemas.persons import OWN_COLUMNS
from healthindex.sources.declaration import Survey


def packed_replicates(weights: Floats) -> pd.Series:
    """Each row as a JSON list, with the digits that give the same numbers back."""
    texts = pa.array(weights.ravel()).cast(pa.large_string())
    rows = pa.LargeListArray.from_arrays(np.arange(0, weights.size + 1, weights.shape[1]), texts)
    return "[" + pd.Series(pc.binary_join(rows, pa.scalar(",", pa.large_string())), dtype="str") + "]"


def unpacked_replicates(texts: pd.Series) -> Floats | None:
    """One row a person. None where the lists differ in length."""
    rows = pc.split_pattern(pc.utf8_trim(pa.array(texts).cast(pa.large_string()), "[]"), ",")
    if len(pc.unique(pc.list_value_length(rows))) > 1:
        return None
    return np.asarray(pc.list_flatten(rows).cast(pa.float64())).reshape(len(texts), -1)


def with_own_columns_packed(persons: pd.DataFrame, survey: Survey) -> pd.DataFrame:
    """The persons as they are stored."""
    if not (names := [column.name for column in survey.own_columns]):
        return persons
    pairs = ", ".join(f"{quote_text(name)}, {quote_name(name)}" for name in names)
    with connect_in_memory(persons=persons[names]) as connection:
        packed = connection.sql(f"SELECT json_object({pairs})::VARCHAR AS packed FROM persons").df()
    return persons.drop(columns=names).assign(**{OWN_COLUMNS: packed["packed"].array})
