"""Regression against R's lm and svyglm (survey 4.1)."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex import DataError, EstimationError, HealthIndexWarning, UsageError
from healthindex.estimators.regression import fit_ols

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")

SMALL = pd.DataFrame(
    {
        "y": [1, 3, 2, 7, 5, 4, 9, 6],
        "x": range(1, 9),
        "w": [1, 2, 1, 3, 2, 1, 2, 1],
        "stratum": [1, 1, 1, 1, 2, 2, 2, 2],
        "psu": [1, 1, 2, 3, 1, 2, 2, 3],
    }
)


@pytest.mark.parametrize("condition", ["asthma", "diabetes"])
@pytest.mark.parametrize("method", ["ols", "survey"])
def test_the_reference_models(us2017_warehouse, reference, condition, method):
    expected = pd.read_csv(reference / "expected/nhis2017_regression.csv")
    expected = expected[(expected.condition == condition) & (expected.method == method)]
    ours = healthindex.regress(
        "halex ~ age + male + bed_days", year=2017, where=condition, method=method, warehouse=us2017_warehouse
    )
    assert ours.term.tolist() == expected.term.tolist()
    columns = ["estimate", "se", "n"]
    assert ours[columns].to_numpy() == approx(expected[columns].to_numpy(), rel=1e-6)


def test_ols_on_a_table():
    slope = healthindex.regress("y ~ x", data=SMALL).iloc[1]
    expected = (0.821428571429, 0.292334027567, 0.0307603469339, 0.56820622986)
    assert (slope.estimate, slope.se, slope.p_value, slope.r_squared) == approx(expected)


def test_a_design_based_fit_on_a_file_with_decimal_commas(cli, tmp_path):
    SMALL.assign(w=SMALL.w / 2).rename(columns=str.upper).to_csv(
        tmp_path / "t.csv", sep=";", decimal=",", index=False
    )
    outcome = cli("regress", "y ~ x", "--data", tmp_path / "t.csv", "--method", "survey", "--weight", "w",
                  "--where", "w > 0.1", "--format", "csv")  # fmt: skip
    slope = pd.read_csv(io.StringIO(outcome.stdout)).iloc[1]
    assert (slope.estimate, slope.se, slope.p_value, slope.df) == approx(
        (0.862116991643, 0.230847260782, 0.0334691718651, 3)
    )


def test_studentised_residuals_agree_with_r_rstandard():
    fit = fit_ols(SMALL.y.to_numpy(float), SMALL[["x"]].assign(intercept=1.0))
    assert fit.studentized[[0, 3, 7]] == approx([-0.5183210553488, 1.5772871642823, -1.0366421106976])


def test_words_are_levels_in_any_letter_case():
    data = SMALL.assign(sex=["Male.", "female", "MALE", "Ｆemale"] * 2)
    fit = healthindex.regress("y ~ sex", data=data).set_index("term").estimate
    assert fit.to_dict() == approx({"intercept": 5, "sex[T.male]": 17 / 4 - 5})


def test_rows_left_out_are_counted():
    with pytest.warns(HealthIndexWarning, match="1 of 8 rows"):
        assert healthindex.regress("y ~ x", data=SMALL.replace({"y": {9: np.nan}})).n[0] == 7


@pytest.mark.parametrize(
    ("formula", "error", "words"),
    [
        ("y ~ x + I(2 * x)", EstimationError, r"I\(2 \* x\) is constant"),
        ("y ~ log(x - 1)", EstimationError, "infinite"),
        ("y ~ sqrt(x - 3)", UsageError, "undefined"),
        ("y ~ z", DataError, "no column named 'z'"),
        ("y ~ typo", DataError, "line 8, typo"),
        ("x", UsageError, "no outcome"),
        ("y ~ (x", UsageError, "Cannot read"),
        ("y ~ x.mean()", UsageError, "not allowed"),
        ("y ~ print(x)", UsageError, "not allowed"),
    ],
)
def test_refusals_name_their_cause(formula, error, words):
    with pytest.raises(error, match=words):
        healthindex.regress(formula, data=SMALL.assign(typo=[*"1234567", "8o"]))


def test_the_preset_nests_its_models_on_the_same_people(us2017_warehouse, tmp_path):
    with pytest.warns(HealthIndexWarning, match="PROXY, OVERYR, CRADAY, CBDDAY"):
        table = healthindex.regress(
            preset="oberst", year=2017, plots=tmp_path / "p.html", warehouse=us2017_warehouse
        )
    assert table.groupby("group").n.nunique().to_dict() == {"asthma": 1, "diabetes": 1}
    age = table[(table.group == "asthma") & (table.term == "age")].set_index("model")
    assert age.change["both"] == approx(age.estimate["both"] - age.estimate["demographic"])
    assert age.r_squared["both"] > age.r_squared["demographic"]
    assert (tmp_path / "p.html").read_text(encoding="utf-8").count("<section>") == 6


def test_the_preset_with_given_blocks_agrees_with_r(us2017_warehouse):
    def shown(table):
        formula = "halex ~ age + male | bed_days"
        rows = healthindex.regress(
            formula, preset="oberst", show=table, year=2017, warehouse=us2017_warehouse
        )
        return rows[rows.group == "asthma"]

    assert shown("models").set_index(["model", "term"]).estimate["both", "age"] == approx(
        -0.00371691995046295
    )
    assert shown("descriptives").set_index("variable").sd["halex"] == approx(0.261682693460)
    assert shown("correlations").set_index("variable").spearman["age"] == approx(-0.320362946511)


def test_the_preset_knows_the_thesis_s_own_names():
    data = SMALL.rename(columns={"y": "HALEX", "x": "AGE", "w": "CBDDAY12"})
    table = healthindex.regress(preset="oberst", data=data).set_index(["model", "term"])
    assert table.estimate["demographic", "age"] == approx(0.821428571429)
    assert table.loc["severity"].index.tolist() == ["intercept", "cbdday12"]


@pytest.mark.parametrize("formula", ["y ~ x + x**2", "y ~ x + x^2"])
def test_a_bare_square_is_refused_since_patsy_would_drop_it(formula):
    with pytest.raises(UsageError, match="inside I"):
        healthindex.regress(formula, data=SMALL)


def test_formulas_as_r_and_statsmodels_users_write_them():
    fit = healthindex.regress("np.log(y) ~ I(x^2 + 1) + factor(stratum)", data=SMALL)
    x = np.column_stack([np.ones(8), SMALL.x**2 + 1, SMALL.stratum == 2])
    assert fit.estimate.tolist() == approx(np.linalg.lstsq(x, np.log(SMALL.y))[0])
    assert fit.term[2] == "C(stratum)[T.2]"


def test_the_preset_among_men_has_no_term_for_sex(us2017_warehouse):
    options = {"year": 2017, "where": "diabetes AND sex = 'male'", "warehouse": us2017_warehouse}
    with pytest.warns(HealthIndexWarning, match="one value: male"):
        terms = set(healthindex.regress(preset="oberst", **options).term)
    assert "age" in terms and "male" not in terms
    assert healthindex.regress("HALex ~ Age", **options).term.tolist() == ["intercept", "Age"]


def test_an_outcome_that_never_varies_is_refused():
    with pytest.raises(EstimationError, match="is 1 in every row"):
        healthindex.regress("y ~ x", data=SMALL.assign(y=1))
