"""Groups that are computed together get what each would get alone: numbers, warnings and refusals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.stats import nbinom

import healthindex
from healthindex import HealthIndexError
from healthindex.estimators.groups import Groups
from healthindex.estimators.life_table import bands_from
from healthindex.estimators.standard_mortality import standard_people, standard_rates

STARTS = np.array([0, 1, *range(5, 90, 5)])


def outcome(calc, table, **options):
    """The rows or None, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rows, refusal = calc(table, by="unit_name", **options), []
        except HealthIndexError as error:
            rows, refusal = None, [str(error)]
    assert not [each for each in caught if each.category is RuntimeWarning]
    return rows, "\n".join([*(str(each.message) for each in caught), *refusal])


def assert_each_as_alone(calc, table, left_out, **options):
    together, said = outcome(calc, table, **options)
    refused = set()
    for label, rows in table.groupby("unit_name"):
        alone, said_alone = outcome(calc, rows, **options)
        own = together[together["group"] == label].reset_index(drop=True)
        if alone is None:
            refused.add(label)
            assert own.empty and f"Group {label}: " in said
            continue
        pd.testing.assert_frame_equal(own, alone, rtol=1e-9)
        for line in said_alone.splitlines():
            if line.startswith(f"Group {label}: ") and line not in said:
                assert any(label in each.partition("Likewise in")[2] for each in said.splitlines()), line
    assert refused == left_out
    return together


@pytest.fixture(scope="module")
def counties():
    random, people = np.random.default_rng(1), standard_people(STARTS)

    def county(name, size):
        population = np.ceil(size * people / people.sum())
        return pd.DataFrame(
            {
                "unit_name": name,
                "age": [band.label for band in bands_from(STARTS)],
                "deaths": random.poisson(population * standard_rates(STARTS)),
                "population": population,
                "prevalence": random.uniform(0.05, 0.4, len(STARTS)).round(2),
                "n_survey": 150,
            }
        )

    def hidden(table):
        # Any zero in a file shows that its suppressed cells hold at least 1.
        table.loc[2, "deaths"] = 0
        return table.assign(
            deaths=table["deaths"].astype(str).mask(table["deaths"].between(1, 9), "Suppressed")
        )

    def with_total(table):
        table.loc[2, "deaths"] = 0
        total = table[["deaths", "population"]].sum().to_dict() | {"unit_name": table["unit_name"][0]}
        return pd.concat([table, pd.DataFrame([total | {"age": "Total"}])], ignore_index=True)

    endless, bad_health = county("endless", 9e3), county("bad health", 9e4)
    endless.loc[18, "deaths"], bad_health.loc[4, "prevalence"] = 0, 1.2
    tables = [
        *(county(name, size) for name, size in (("large", 2e6), ("small", 3e3), ("middling", 4e4))),
        *(hidden(county(name, size)) for name, size in (("hidden one", 3e4), ("hidden two", 8e3))),
        *(hidden(with_total(county(name, size))) for name, size in (("sum one", 9e4), ("sum two", 2e4))),
        county("from five", 5e4).iloc[2:],
        county("gap", 5e4).drop(index=7),
        endless,
        bad_health,
    ]
    return pd.concat(tables, ignore_index=True).astype({"deaths": str}).sample(frac=1, random_state=1)


def test_life_tables(counties):
    together = assert_each_as_alone(healthindex.calc_life_table, counties, {"gap", "endless", "bad health"})
    assert {"health_expectancy:65", "life_expectancy_least:0"} <= set(together["quantity"])


def test_deaths_that_are_filled_in_together_are_those_of_each_table_alone(counties):
    table = counties[counties["unit_name"] == "hidden one"].drop(columns=["prevalence", "n_survey"])

    def county(name, unstated, times=1):
        row = pd.DataFrame([{"age": "Not stated", "deaths": unstated}])
        return pd.concat([table.assign(population=table["population"] * times), row]).assign(unit_name=name)

    crowded = county("too large to hide", "0").reset_index(drop=True)
    crowded.loc[crowded["age"] == "30-34", ["deaths", "population"]] = "Suppressed", 1e7
    tables = [
        county("none", "0"),
        county("few", "4", 2),
        county("hidden", "Suppressed", 3),
        county("many", "90"),
    ]
    everyone = pd.concat([*tables, crowded], ignore_index=True)
    assert_each_as_alone(healthindex.calc_life_table, everyone, {"many", "too large to hide"})


@pytest.fixture(scope="module")
def members():
    random = np.random.default_rng(2)
    sizes = {"usual": 90, "large": 900, "one": 1, "few": 5, "healthy": 40, "unseen": 3, "yearly": 50}
    plan = random.permutation(np.repeat(list(sizes), list(sizes.values())))
    months = np.where(plan == "yearly", 12, random.integers(1, 30, len(plan))) * (plan != "unseen")
    admissions = random.poisson(random.gamma(1, 1, len(plan)) * months / 40) * (plan != "healthy")
    admissions = np.where(plan == "yearly", admissions.clip(max=1), admissions)
    return pd.DataFrame(
        {
            "unit_name": plan,
            "member": np.arange(len(plan)),
            "months": months,
            "admissions": admissions,
            "patient_days": admissions * random.integers(1, 9, len(plan)),
            "first": np.where(admissions > 0, np.ceil(months * random.random(len(plan))), np.nan),
            "visits": random.poisson(random.gamma(1, 3, len(plan))) * (plan != "healthy"),
        }
    )


@pytest.mark.parametrize("options", [{"person": "member"}, {"totals": True}, {"first_event": "first"}])
def test_rates(members, options):
    assert_each_as_alone(healthindex.calc_rates, members, {"unseen"}, **options)


def test_a_pair_is_compared_among_many_as_it_is_alone(members):
    table = members.assign(age=np.where(members.index % 2, "0-44", "45+"))
    together, _ = outcome(healthindex.calc_rates, table)
    for pair in (["large", "usual"], ["healthy", "yearly"], ["few", "large"]):
        alone, _ = outcome(healthindex.calc_rates, table[table["unit_name"].isin(pair)])
        among = together[together["group"].isin(alone["group"])].reset_index(drop=True)
        assert "rate_ratio_age_adjusted" in set(alone["quantity"]) or "healthy" in pair or "few" in pair
        pd.testing.assert_frame_equal(among, alone, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"open_class": 6}])
def test_counts(members, options):
    assert_each_as_alone(healthindex.calc_counts, members, {"one"}, column="visits", **options)


def test_a_censored_fit_is_the_maximum_that_scipy_finds(members):
    visits = members["visits"][members["unit_name"] == "usual"].to_numpy()

    def deviance(logs):
        mean, alpha = np.exp(logs)
        model = nbinom(alpha, alpha / (alpha + mean))
        return -np.where(visits >= 6, model.logsf(5), model.logpmf(visits)).sum()

    wanted = np.exp(minimize(deviance, [1, 0], method="Nelder-Mead", options={"xatol": 1e-7}).x)
    rows, _ = outcome(healthindex.calc_counts, members, column="visits", open_class=6)
    found = rows.set_index(["group", "quantity"])["estimate"]
    assert [found["usual", "mean_ml"], found["usual", "alpha_ml"]] == approx(wanted, rel=1e-5)


def test_sums_of_groups_are_numpys_even_where_a_group_is_empty():
    groups, values = Groups(np.array([0, 700, 1, 0, 299])), np.random.default_rng(3).random(1000)
    parts = groups.split(values)
    assert groups.sum(values).tolist() == [part.sum() for part in parts]
    wanted = [part.var(ddof=1) if len(part) > 1 else np.nan for part in parts]
    assert groups.variance(values) == approx(wanted, nan_ok=True)
