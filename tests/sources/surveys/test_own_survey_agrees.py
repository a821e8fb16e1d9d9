"""A user's survey through the whole run, against NHIS's own results and against R survey 4.1."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex.tables.reading import read_table
from healthindex.warehouse.reading import read_frame
from tests.sources.surveys.made import COLUMNS, built, declare, respondents, stored, with_replicates

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")

# With `with_replicates(respondents(), method)` saved as x, p is its design and d that of 2016's rows:
#   svrepdesign(data = x, weights = ~wt, repweights = "rw[0-9]", type = type, mse = TRUE)
# for BRR, Fay (rho = 0.3), JK1, successive-difference, bootstrap and other (scale = 0.25);
#   svydesign(~block, strata = ~layer, nest = TRUE) and svydesign(~1, strata = ~wave) for the last two.
# The errors of svymean(~score) in d, in its area North and among its q7 == "yes"; of svytotal(~(q1 >= 4), d);
# of svymean(~score) in p among area == "Ward 2" & q7 == "yes"; and of the slopes of
# svyglm(score ~ years_old, d), svyglm(score ~ q0) in d at 65 and over, and svyglm(score ~ factor(wave), p).
FROM_R = {
    "brr": "0.00818042154 0.0250006604 0.0208413467 1433.66209 0.015217038 "
    "0.000781334379 0.0458555535 0.0107006593",
    "fay": "0.00816628556 0.0245867828 0.020587992 1433.66209 0.0147561004 "
    "0.000766694514 0.0450853113 0.0106949012",
    "jk1": "0.0110446188 0.0197546318 0.0206271703 1666.18276 0.0146840336 "
    "0.000605192451 0.0388546439 0.0180371898",
    "sdr": "0.0130586582 0.023473343 0.022698188 2263.34885 0.0260125608 "
    "0.000812054351 0.022367051 0.026674128",
    "bootstrap": "0.0135492422 0.0155564268 0.0163923055 1920.9336 0.0136323883 "
    "0.000667930342 0.0272961088 0.0209430878",
    "scale": "0.00551699708 0.00989962279 0.0112649909 900.968995 0.0169439004 "
    "0.000248445396 0.0191761113 0.00838230247",
    "psus": "0.00813546363 0.0238750408 0.0200845871 1433.66209 0.0143484932 "
    "0.000736906656 0.0438727755 0.0106862845",
    "weights": "0.0121852893 0.0217764116 0.0219098051 1415.17488 0.0256300854 "
    "0.000544707066 0.0410619008 0.0175721884",
}


def declared(folder, design):
    data, settings = respondents(), {"psus": {"stratum": "layer", "psu": "block"}, "weights": {}}.get(design)
    if settings is None:
        method = None if design == "scale" else design
        settings = {"replicate_weights": "rw*", "replicate_method": method}
        settings |= {"fay": {"replicate_rho": 0.3}, "scale": {"replicate_scale": 0.25}}.get(design, {})
        data = with_replicates(data, method)
    return declare(folder, data, COLUMNS | {"district": "area"}, conditions={"migraine": "q7"}, **settings)


@pytest.mark.parametrize(
    "design", [each if each == "fay" else pytest.param(each, marks=pytest.mark.slow) for each in FROM_R]
)
def test_each_design_agrees_with_r(tmp_path, design):
    warehouse = built(declared(tmp_path / "data", design))
    model = {"year": 2016, "method": "survey", "warehouse": warehouse}
    where = "district = 'Ward 2' AND migraine"
    everyone = stored(warehouse, "halex_mean", age_group="18+")
    change = stored(warehouse, "halex_mean", "comparisons", year=2017, subgroup_type="year")
    ours = (
        everyone.se.item(),
        stored(
            warehouse, "halex_mean", age_group="18+", subgroup_type="district", subgroup="North"
        ).se.item(),
        stored(
            warehouse, "halex_mean", age_group="18+", subgroup_type="condition", subgroup="migraine"
        ).se.item(),
        healthindex.estimate("fair_poor_health", year=2016, total=True, warehouse=warehouse).se.item(),
        healthindex.estimate("halex_mean", year="2016-2017", where=where, warehouse=warehouse).se.item(),
        healthindex.regress("halex ~ age", **model).se.iloc[1],
        healthindex.regress("halex ~ sex", where="age >= 65", **model).se.iloc[1],
    )
    errors = list(map(float, FROM_R[design].split()))
    assert (*ours, change.se.item()) == approx(errors, rel=1e-7)
    # A difference between two groups, or a line through two years, is such a model's slope.
    by_sex = healthindex.compare("halex_mean", year=2016, by="sex", where="age >= 65", warehouse=warehouse)
    line = healthindex.trend("halex_mean", year="2016-2017", warehouse=warehouse)
    assert (by_sex.query("quantity == 'difference'").se.item(), line.se.item()) == approx(
        errors[-2:], rel=1e-7
    )
    first = respondents().query("wave == 2016")
    assert everyone.estimate.item() == approx(np.average(first.score, weights=first.wt))


RENAMED = {
    **{"age": "AGE_P", "sex": "SEX", "perceived_health": "PHSTAT", "adl": "PLAADL", "iadl": "PLAIADL"},
    **{"unable_to_work": "PLAWKNOW", "limited_in_work": "PLAWKLIM", "any_limitation": "LA1AR"},
    **{"limited_in_play": "PLAPLYLM", "able_to_play": "PLAPLYUN", "special_education": "PSPEDEIS"},
    "region": "REGION",
}


@pytest.mark.slow
def test_the_2017_person_file_under_other_names_gives_the_results_of_nhis(
    reference, us2017_warehouse, tmp_path
):
    names = [*RENAMED.values(), "WTFA", "PSTRAT", "PPSU"]
    data = read_table(reference / "data/nhis/2017_personsx.csv.gz", columns=names).frame[names]
    data["REGION"] = data["REGION"].map({"1": "Northeast", "2": "Midwest", "3": "South", "4": "West"})
    columns = {item: f"v{number}" for number, item in enumerate(RENAMED)}
    data = data.set_axis([*columns.values(), "wt", "layer", "block"], axis=1)
    folder = declare(
        tmp_path / "data", data, columns, top="", year=2017, place=None, stratum="layer", psu="block"
    )
    for name in ("Table02.csv", "Table03.csv"):
        (folder / name).write_bytes((reference / "data/us2017" / name).read_bytes())
    ours = read_frame(built(folder), "FROM indices WHERE dataset = 'county'")
    theirs = read_frame(us2017_warehouse, "FROM indices WHERE dataset = 'nhis'")
    both = ours.merge(theirs, on=["indicator", "sex", "age_group", "subgroup_type", "subgroup"])
    assert len(both) == len(ours) > 1000
    assert {"halex_mean_age_adjusted", "activity_limitation", "years_of_healthy_life"} <= set(both.indicator)
    # The warehouse of NHIS has deaths too, which add to an expectancy's error.
    both.loc[both.life_table_source_x.notna(), ["se_x", "se_y"]] = 0
    for column in ("estimate", "se", "se_survey", "n", "df"):
        pd.testing.assert_series_equal(
            both[f"{column}_x"],
            both[f"{column}_y"],
            rtol=1e-7,
            atol=1e-12,
            check_names=False,
            check_dtype=False,
        )
