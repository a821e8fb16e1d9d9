"""Generated files of each end of the series, through `run`, against textbook estimates worked out here."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import healthindex
from tests.sources.nhis import test_years_1985_1996 as early
from tests.sources.nhis import test_years_from_2019 as late
from tests.sources.nhis.files import write

RAW_1990, ADULTS, CHILDREN = early.generated(1990), late.generated(2023), late.generated(2023, "C")


@pytest.fixture(scope="module")
def index(reference, tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    folder = write(
        root / "data", old_dat=early.as_dat(reference, RAW_1990, 1990), adult_csv=ADULTS, child_csv=CHILDREN
    )
    with pytest.warns(healthindex.HealthIndexWarning):
        healthindex.run(folder, warehouse=root / "w.duckdb", direct=True, report=False)
    with duckdb.connect(root / "w.duckdb", read_only=True) as connection:
        rows = connection.sql("FROM indices WHERE sex = 'all' AND subgroup_type = 'all'").df()
    return rows.set_index(["year", "indicator", "age_group"]).sort_index()[["estimate", "se_survey"]]


def mean_and_error(values, weight, stratum, psu):
    """Taylor linearisation, with PSUs drawn with replacement."""
    values = np.asarray(values, float)
    weight = np.where(np.isnan(values), 0, weight)
    mean = np.nansum(weight * values) / weight.sum()
    residuals = pd.Series(np.nan_to_num(weight * (values - mean)) / weight.sum())
    totals = residuals.groupby([np.asarray(stratum), np.asarray(psu)]).sum().groupby(level=0)
    return pytest.approx([mean, np.sqrt((totals.size() * totals.var()).sum())], rel=1e-9)


def test_1990_agrees_with_the_textbook_estimates(index):
    design = (RAW_1990["WTFA"], *divmod(RAW_1990["PSUPSEUD"], 10))
    assert index.loc[1990, "halex_mean", "all"].tolist() == mean_and_error(early.halex_of(RAW_1990), *design)
    assert index.loc[1990, "activity_limitation", "all"].tolist() == mean_and_error(
        [early.level_of(*codes) > 1 for codes in RAW_1990[["AGE", "LATOTAL", "LACARE"]].to_numpy()], *design
    )
    assert index.loc[1990, "hospital_day_rate", "all"].tolist() == mean_and_error(
        1000 * RAW_1990["HDA12"], *design
    )


def test_2023_agrees_with_the_textbook_estimates(index):
    design = (ADULTS["WTFA_A"], ADULTS["PSTRAT"], ADULTS["PPSU"])
    assert index.loc[2023, "halex_approx_mean", "18+"].tolist() == mean_and_error(
        late.approximations(ADULTS), *design
    )
    both = pd.concat(
        each.rename(columns=lambda name: name.removesuffix("_A").removesuffix("_C"))
        for each in (ADULTS, CHILDREN)
    )
    poor = both["PHSTAT"].map({1: 0, 2: 0, 3: 0, 4: 1, 5: 1})
    assert index.loc[2023, "fair_poor_health", "all"].tolist() == mean_and_error(
        poor, both["WTFA"], both["PSTRAT"], both["PPSU"]
    )
    assert not {"halex_mean", "activity_limitation"} & set(index.loc[2023].index.get_level_values(0))
