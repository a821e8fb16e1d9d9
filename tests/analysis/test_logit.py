"""Logistic regression and joint tests, against R's glm, svyglm and regTermTest (survey 4.1)."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex import EstimationError, HealthIndexWarning, UsageError
from healthindex.estimators.logistic_regression import fit_logistic
from healthindex.estimators.replicates import ReplicateDesign

pytestmark = pytest.mark.filterwarnings("ignore:w seems to hold weights")

ROW = np.arange(1, 61)
PERSONS = pd.DataFrame(
    {"x": ROW * 7 % 13, "g": np.array(list("abc"))[ROW % 3], "w": 1 + ROW % 4}
    | {"stratum": (ROW - 1) // 12, "psu": (ROW - 1) // 3 % 4}
).assign(y=lambda rows: ((ROW**2 * 5 + rows.x * 2) % 11 < 2 + rows.x / 3) * 1)
JOINT = ["joint_f", "joint_p_value"]


def fit(formula, data=PERSONS, **options):
    return healthindex.regress(formula, data=data, **options).set_index("term")


@pytest.mark.filterwarnings("ignore:.* rows lack a value")
def test_the_reference_model_and_its_joint_test(us2017_warehouse, reference):
    expected = pd.read_csv(reference / "expected/comparisons.csv").set_index("kind")
    formula = "fair_poor_health ~ age + male + C(region, Treatment('midwest'))"
    ours = healthindex.regress(formula, family="logit", year=2017, warehouse=us2017_warehouse)
    columns = ["estimate", "se"]
    assert ours[columns].to_numpy() == approx(expected.loc["logit", columns].to_numpy(), rel=1e-6)
    assert ours.odds_ratio.to_numpy() == approx(np.exp(expected.estimate["logit"].to_numpy()))
    assert ours[JOINT].iloc[-1].tolist() == approx(expected.loc["joint_f", ["estimate", "p_value"]].tolist())
    assert ours.joint_df.fillna(0).tolist() == [0, 0, 0, 3, 3, 3]


@pytest.mark.parametrize(
    ("design", "slope", "joint"),
    [
        ({}, (0.1078582440463, 0.0763284314711, 0.1576319561786), (0.00361321740351, 0.996393302412)),
        (
            {"weight": "w"},
            (0.149260810048, 0.0986098572043, 0.1559992362498),
            (0.563515261352, 0.583564018107),
        ),
    ],
)
def test_a_logit_on_a_table_uses_its_design_if_it_has_one(design, slope, joint):
    ours = fit("y ~ x + g", family="logit", **design)
    assert ours.loc["x", ["estimate", "se", "p_value"]].tolist() == approx(slope)
    assert ours.loc["g[T.b]", JOINT].tolist() == approx(joint)


def test_a_logit_is_fitted_again_in_each_replicate():
    weights = PERSONS.w.to_numpy(float)
    design = ReplicateDesign(weights, weights[:, None] * (ROW[:, None] % 10 != np.arange(10)) * 10 / 9, "jk1")
    terms = pd.get_dummies(PERSONS[["x", "g"]], dtype=float).astype(float)
    ours = fit_logistic(PERSONS.y.to_numpy(float), terms, (weights, design, ROW - 1))
    assert (ours.estimate[0], ours.se[0]) == approx((0.14926081, 0.0901686580744))


def test_a_linear_model_has_joint_tests_after_its_released_columns():
    by_design = fit("x ~ y + g", method="survey", weight="w")
    assert by_design.loc["g[T.c]", JOINT].tolist() == approx((0.277759999737, 0.76221808908))
    assert fit("x ~ y + g").loc["g[T.c]", JOINT].tolist() == approx((0.09435, 0.91011), abs=1e-5)
    released = ["estimate", "se", "ci_low", "ci_high", "p_value", "n", "df", "r_squared"]
    assert list(fit("x ~ y")) == list(by_design)[:8] == released


@pytest.mark.parametrize(
    ("outcome", "values"),
    [
        ("y", (0, 1)),
        ("y", ("No", "Yes")),
        ("y", (False, True)),
        ("I(y == 1)", (2, 1)),
        ("I(y == 'ill')", ("well", "ill")),
    ],
)
def test_a_yes_or_no_outcome_is_never_fitted_as_linear_in_silence(outcome, values):
    data = PERSONS[["x", "g"]].assign(y=np.array(values)[PERSONS.y])
    with pytest.warns(HealthIndexWarning, match="yes/no outcome, and is fitted as linear"):
        assert fit(f"{outcome} ~ x", data).estimate["x"] == approx(np.polyfit(PERSONS.x, PERSONS.y, 1)[0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit(f"{outcome} ~ x", data, family="linear")
        assert fit(f"{outcome} ~ x + g", data, family="logit").estimate["x"] == approx(0.1078582440463)


@pytest.mark.parametrize(
    ("outcome", "error", "words"),
    [
        ((PERSONS.x > 6) * 1, EstimationError, "separation: .* from x"),
        (PERSONS.y.mask(PERSONS.g == "c", 0), EstimationError, r"separation: .* from g\[T.c\]\."),
        (PERSONS.y + 1, UsageError, r"y has 1, 2\. Say which values are yes, as in I\(y == 2\)"),
    ],
)
def test_a_logit_without_an_estimate_says_why(outcome, error, words):
    with pytest.raises(error, match=words):
        fit("y ~ x + g", PERSONS.assign(y=outcome), family="logit")


def test_an_extreme_value_is_not_taken_for_separation():
    # The added row is predicted perfectly, so it changes nothing.
    far = pd.concat([PERSONS, PERSONS.head(1).assign(x=100_000, y=1)])
    assert fit("y ~ x + g", far, family="logit").estimate["x"] == approx(0.1078582440463)


def test_the_result_and_the_command_say_how_the_table_was_read(cli, saved):
    (reading,) = healthindex.regress("x ~ y", data=PERSONS).attrs["reading"]
    assert reading["unused"] == ["g", "w", "stratum", "psu"]
    assert cli("regress", "x ~ y", "--data", saved(PERSONS.to_csv(index=False))).stderr.count("Read ") == 1
