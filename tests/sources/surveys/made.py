"""A made-up survey of two years, and a folder that declares it."""

import json

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

import healthindex
from healthindex.warehouse.reading import read_frame
from tests.sources.surveys.test_score import PUBLISHED

COLUMNS = {"age": "years_old", "sex": "q0", "perceived_health": "q1", "limitation_level": "q2"}
# Only what the tests look at is stored, which keeps a run short.
FEW_GROUPS = 'age_groups = ["65+"]'


def respondents(youngest=18, oldest=90):
    """In each year, seven strata of two PSUs with 30 persons in each."""
    rng, count = np.random.default_rng(15), 840
    psu = np.arange(count) // 30 % 14
    data = pd.DataFrame(
        {
            "wave": np.repeat([2016, 2017], count // 2),
            "layer": psu // 2 + 1,
            "block": psu % 2 + 1,
            "wt": rng.integers(50, 200, count),
            "years_old": rng.permutation(np.resize(np.arange(youngest, oldest + 1), count)),
            "q0": rng.choice(["M", "F"], count),
            "q1": rng.integers(1, 6, count),
            "q2": rng.choice([1, 1, 1, 2, 3, 4, 5, 6], count),
            "area": rng.choice(["North", "Ward 10", "Ward 2"], count),
            "q7": rng.choice(["yes", "no", "no"], count),
            "q9": rng.choice([0, 0, 0, 1, 2, 7], count),
        }
    )
    return data.assign(score=np.array(PUBLISHED)[data.q2 - 1, data.q1 - 1])


def with_replicates(data, method):
    rng, rows = np.random.default_rng(16), hadamard(8)
    psu, person = (2 * data.layer + data.block - 3).to_numpy(), np.arange(len(data))
    sign = rows[1 + psu // 2] * np.where(psu % 2, 1, -1)[:, None]
    factors = {
        "brr": 1 + sign,
        "fay": 1 + 0.7 * sign,
        "jk1": (psu[:, None] != np.arange(14)) * 14 / 13,
        "sdr": 1 + (rows[1 + person % 7] - rows[1 + (person + 1) % 7]) / 8**0.5,
        "bootstrap": rng.multinomial(13, np.full(14, 1 / 14), 20).T[psu] * 14 / 13,
        None: rng.uniform(0.5, 1.5, (len(data), 10)),
    }[method]
    return data.join(pd.DataFrame(factors * data.wt.to_numpy()[:, None]).add_prefix("rw"))


def declare(folder, data=None, columns=COLUMNS, name="county", top=FEW_GROUPS, **settings):
    """Write the file and its settings. A setting of None is left out."""
    folder.mkdir(exist_ok=True)
    if data is not None:
        data.to_csv(folder / "survey.csv", index=False)
    settings = {"file": "survey.csv", "year": "wave", "place": "RI", "weight": "wt"} | settings
    lines = [top]
    for header, table in ((f"[surveys.{name}]", settings), (f"[surveys.{name}.columns]", columns)):
        lines += [header, *(f"{key} = {_toml(value)}" for key, value in table.items() if value is not None)]
    (folder / "healthindex.toml").write_text("\n".join(lines))
    return folder


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)


def built(folder, **options):
    warehouse = folder.with_suffix(".duckdb")
    healthindex.run(folder, warehouse=warehouse, direct=True, **{"report": False} | options)
    return warehouse


def stored(warehouse, indicator, table="place_indices", **equal):
    equal = {"year": 2016, "sex": "all", "subgroup_type": "all"} | equal
    conditions = "".join(f' AND "{name}" = ?' for name in equal)
    sql = f"FROM {table} WHERE indicator = ?{conditions} ORDER BY ALL"
    return read_frame(warehouse, sql, [indicator, *equal.values()])
