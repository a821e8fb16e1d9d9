import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex.estimators import admission_rates as rates
from healthindex.estimators.first_admissions import months_at_risk


def test_readmission_rows_agree_with_r(calc, cohorts, expected):
    options = ("--events", "admissions", "--exposure", "days", "--unit", "days", "--by", "chemo")
    result = calc("rates", cohorts / "readmission_persons.csv", *options)
    wanted = expected.loc["readmission_persons.csv"]
    assert len(wanted) == 8
    for row in wanted.itertuples():
        ours = result.rows[row.group, row.quantity]
        assert (ours.estimate, ours.se) == approx((row.estimate, row.se), abs=1e-6)
    gap = result.rows["Treated - NonTreated", "difference:ratio"]
    assert (gap.estimate, gap.se) == approx(
        (323.417100596 - 480.130613539, math.hypot(37.340857263, 64.424424182))
    )
    assert "coefficient of variation of mean admissions is 0.125" in result.stderr


def test_several_rows_of_one_person_are_one_person(calc, cohorts):
    options = ("--events", "event", "--exposure", "time", "--unit", "days", "--by", "chemo")
    result = calc("rates", cohorts / "frailtypack_readmission.csv", *options)
    assert result.rows["Treated", "ratio"].se == approx(37.3408572629988, abs=1e-6)
    assert "861 into 403" in result.stderr


def test_each_method_agrees_with_its_formula_by_hand(calc):
    rows = calc("rates", "admissions,years\n0,1\n0,2\n3,2\n1,3\n").all
    # Rate 1/2; variances 2 and 2/3; covariance 1/3; N t-bar^2 = 16.
    variances = {
        "ratio": (2 + 1 / 6 - 1 / 3) / 16,
        "ratio_no_correlation": (2 + 1 / 6) / 16,
        "ratio_through_origin": 2 / 16,
        "ratio_exposure_range": (2 + 1 / 4) / 16,
        "f": 4 / 64 * (4.33 * 96 - 4) / (4.33 * 96),
        "f_poisson": 4 / 64,
        "f_adjusted": 2 * 4 / 64,
        "f_adjusted_max": 1.4 * 4 / 64,
    }
    for name, variance in variances.items():
        assert (rows[name].estimate, rows[name].se) == approx((500, 1000 * math.sqrt(variance))), name
    assert rows["variance_ratio"].estimate == approx(variances["ratio"] / variances["f"])
    assert rows["p_all"].estimate == approx(1000 * (1.5 + 1 / 3) / 4)
    assert rows["pg1"].estimate == approx(1000 * (1.5 + 1 / 3) / 3)


def test_totals_give_the_f_methods_and_test_9(calc):
    rows = calc("rates", "plan,admissions,member_months\nA,200,24000\nB,90,12000\n", "--by", "plan").rows
    assert (rows["A", "f_adjusted"].estimate, rows["A", "f_adjusted"].se) == approx((100, 10))
    assert ("A", "ratio") not in rows
    z = -(200 - 2 * 90) / math.sqrt(2 * (200 + 4 * 90))
    assert rows["B - A", "z:counts"].estimate == approx(z) == rows["B - A", "z:f_adjusted"].estimate
    assert rows["B - A", "chi_square:at_most_once"].estimate == approx(400 / (2 * 290))
    assert rows["B - A", "rate_ratio"].estimate == approx(0.9)


def test_totals_in_several_rows_are_not_taken_for_persons_nor_counted_twice(calc):
    result = calc("rates", "age,admissions,person_years\nAll ages,200,2000\nyoung,50,1500\nold,150,500\n")
    assert (result.all["f_adjusted"].estimate, result.all["f_adjusted"].se) == approx((100, 10))
    assert "ratio" not in result.all
    assert "a total repeats the other rows (line 2)" in result.stderr


def test_cases_e_and_f_need_only_the_admitted_and_the_range(calc):
    table = "admissions,years,persons,persons_admitted,admitted_sd,min_exposure,max_exposure\n"
    rows = calc("rates", table + f"4,8,4,2,{math.sqrt(2)},1,3\n").all
    assert rows["ratio_through_origin"].se == approx(1000 * math.sqrt(2 / 16))
    assert rows["ratio_exposure_range"].se == approx(1000 * math.sqrt(2.25 / 16))


def test_summary_figures_give_equation_2(calc):
    table = "admissions,years,persons,events_sd,exposure_sd,correlation\n"
    row = f"4,8,4,{math.sqrt(2)},{math.sqrt(2 / 3)},{1 / 3 / math.sqrt(4 / 3)}\n"
    assert calc("rates", table + row).all["ratio"].se == approx(1000 * math.sqrt((2 + 1 / 6 - 1 / 3) / 16))


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"admissions": [1] * 20 + [0] * 80, "months": 6}),
        "admissions,months,persons,max_events,exposure_sd\n20,600,100,1,0\n",
    ],
    ids=["persons", "totals"],
)
def test_at_most_once_with_equal_exposure_is_binomial(calc, table):
    rows = calc("rates", table).all
    assert (rows["share_admitted"].estimate, rows["share_admitted"].se) == approx((0.2, 0.04))
    assert (rows["binomial"].estimate, rows["binomial"].se) == approx((400, 80))
    assert rows["ratio_constant_exposure"].se == approx(80 * math.sqrt(100 / 99))


def test_first_admissions_agree_with_r_survfit(calc, cohorts):
    spells = pd.read_csv(cohorts / "frailtypack_readmission.csv").query("`t.start` == 0")
    rows = calc(
        "rates", spells, "--events", "event", "--exposure", "time", "--unit", "days", "--first-event", "time"
    ).all
    for month, free, se in (
        (1, 0.9397628682, 0.01192090387),
        (12, 0.6569435789, 0.0245152315),
        (36, 0.4756867306, 0.02678269104),
    ):
        row = rows[f"admitted_by_month:{month}"]
        assert (row.estimate, row.se) == approx((1 - free, se), abs=1e-9)
    assert rows["months_at_risk"].estimate == approx(1000 * 204 / (283671 / 365.25))


def test_months_at_risk_error_is_the_simulated_spread_and_the_papers_is_smaller():
    first = np.random.default_rng(1).geometric(0.03, (2000, 400))
    fits = np.array([[row[1:3] for row in months_at_risk(f <= 24, np.minimum(f, 24.0))] for f in first])
    spread = fits[:, 0, 0].std()
    assert fits[:, 0, 1].mean() == approx(spread, rel=0.04)
    assert fits[:, 1, 1].mean() < 0.9 * spread


def test_table_9_from_counts_alone(calc):
    rows = calc("rates", "plan,admissions\nFFS,31\nPPG,5\n", "--by", "plan", "--k", "2.2,2.0,2.4").rows
    for name, limits in (("", (5.2, 23.0)), (":k=2", (6.0, 25.0)), (":k=2.4", (4.5, 21.3))):
        row = rows["PPG - FFS", f"predicted_admissions{name}"]
        assert (row.ci_low, row.ci_high) == approx(limits, abs=0.05)


def test_patient_days_have_ratio_and_person_methods_but_no_f(calc):
    rows = calc("rates", "admissions,years,patient_days\n0,1,0\n0,2,0\n3,2,30\n1,3,10\n").all
    assert rows["patient_days:ratio"].estimate == approx(5000)
    assert rows["patient_days:ratio"].se == approx(10_000 * math.sqrt((2 + 1 / 6 - 1 / 3) / 16))
    assert rows["patient_days:pg1"].estimate == approx(10_000 * (1.5 + 1 / 3) / 3)
    assert rows["length_of_stay"].estimate == approx(10)
    assert "patient_days:f" not in rows


def test_no_admissions_have_an_exact_upper_limit(calc):
    result = calc("rates", pd.DataFrame({"admissions": 0, "years": [2.0] * 50}))
    assert result.all["ratio"].ci_high == approx(36.8888, abs=1e-4)
    assert "no admissions" in result.stderr


def test_with_readmissions_the_ratio_interval_covers_95_percent_and_f_less():
    random, truth, covered = np.random.default_rng(1978), 140, []
    for _ in range(2000):
        years = random.integers(1, 49, 3000) / 12
        events = random.poisson(random.gamma(0.35, truth / 1000 / 0.35, 3000) * years)
        methods = [rates.ratio_rate(events, years), *rates.f_rates(rates.summarise(events, years))]
        covered.append({row.name: row.ci_low <= truth <= row.ci_high for row in methods})
    coverage = pd.DataFrame(covered).mean()
    assert 0.935 <= coverage["ratio"] <= 0.965
    assert coverage["f"] < 0.88
    assert 0.93 <= coverage["f_adjusted"] <= 0.97


def test_all_faults_are_refused_together_with_their_lines(calc):
    stderr = calc("rates", "admissions,days\n1,100\n2,0\n-1,50\n1.5,40\n,30\n0,x\n", status=1).stderr
    assert "line 3, days: This row has events but no exposure" in stderr
    for place in ("line 4, admissions", "line 5, admissions", "line 6, admissions", "line 7, days"):
        assert place in stderr


@pytest.mark.parametrize(
    ("table", "options", "status", "message"),
    [
        ("admissions,exposure\n1,10\n0,20\n", [], 2, "--unit"),
        ("admissions,days\n1,10\n0,20\n", ["--unit", "fortnights"], 2, "days, weeks, months, years"),
        ("admissions,days\n1,10\n0,20\n", ["--k", "2"], 2, "two groups"),
        ("admissions,days\n1,10\n0,20\n", ["--by", "plan"], 1, "no column named 'plan'"),
        ("person_id,admissions,t\n1,1,400\n2,0,20\n", ["--exposure", "t", "--unit", "years"], 1, "line 2"),
        ("admissions,days\n", [], 1, "no rows"),
    ],
)
def test_refusals_say_what_to_do(calc, table, options, status, message):
    assert message in calc("rates", table, *options, status=status).stderr


def test_groups_ignore_letter_case_keep_blanks_and_sort_naturally():
    table = pd.DataFrame({"g": ["b10", "b10", "B10", "b9", "b9", None, None], "admissions": 1, "years": 2.0})
    with pytest.warns(healthindex.HealthIndexWarning) as caught:
        result = healthindex.calc_rates(table, by="g")
    persons = result[result["quantity"] == "persons"]
    assert list(zip(persons["group"], persons["estimate"], strict=True)) == [
        ("(blank)", 2),
        ("b9", 2),
        ("b10", 3),
    ]
    assert any("differ only in form" in str(warning.message) for warning in caught)
