"""Ages, labels and sexes mean the same to every command that reads a table."""

import pandas as pd
import pytest

import healthindex
from healthindex.analysis.standard import read_standard
from healthindex.errors import DataError, EstimationError
from healthindex.sources.cohorts.read import read_records
from healthindex.sources.cohorts.spec import make_spec
from healthindex.tables.reading import ReadOptions
from tests.sources.vital.files import build, write

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")


def by_age(starts, name="age"):
    return pd.DataFrame({name: starts, "deaths": 20, "population": 1000, "illness_days": 10})


def starts_in(rows, quantity):
    names = rows["quantity"].str.extract(rf"^{quantity}:([0-9]+)")[0].dropna()
    return names.astype(int).tolist()


def vital_tables(table, folder):
    return build(2017, write(folder, deaths=table.assign(year=2017).to_csv(index=False))).tables


FIRST_AGES_READ_BY = {
    "life-table": lambda table, _: starts_in(healthindex.calc_life_table(table), "life_expectancy"),
    "chiang": lambda table, _: starts_in(healthindex.calc_chiang(table), "chiang_index"),
    "standard": lambda table, _: [cell.ages.start for cell in read_standard(table, ReadOptions())],
    "run": lambda table, folder: vital_tables(table, folder)["mortality"]["age_start"].tolist(),
}


@pytest.mark.parametrize("command", FIRST_AGES_READ_BY)
@pytest.mark.parametrize("name", ["age", "start_age"])
def test_first_ages_with_a_lost_row_are_refused(command, name, tmp_path):
    table = by_age([age for age in range(0, 90, 5) if age != 25], name)
    with pytest.raises(DataError, match="25-29"):
        FIRST_AGES_READ_BY[command](table, tmp_path)


@pytest.mark.parametrize("command", FIRST_AGES_READ_BY)
@pytest.mark.parametrize("name", ["age", "start_age"])
@pytest.mark.parametrize("starts", [[0, 5, 15, 25, 45, 65], [0, 1, 5, 15], [18, 25, 45, 65]], ids=str)
def test_irregular_first_ages_are_read(command, name, starts, tmp_path):
    # A run takes a last band for open only from 75.
    starts = [*starts, 85] if command == "run" else starts
    assert FIRST_AGES_READ_BY[command](by_age(starts, name), tmp_path) == starts


def test_a_row_lost_from_one_group_costs_chiang_that_group():
    table = pd.concat([by_age([0, 15, 45, 65]).assign(place="a"), by_age([0, 15, 65]).assign(place="b")])
    with pytest.warns(healthindex.HealthIndexWarning, match="Group b: .*45-64.*The group is left out"):
        assert set(healthindex.calc_chiang(table, by="place")["group"]) == {"a"}


def test_a_standard_reads_first_ages_that_end_in_an_open_band():
    cells = read_standard(by_age(["0", "20", "40", "65+"]), ReadOptions())
    assert [cell.ages.label for cell in cells] == ["0-19", "20-39", "40-64", "65+"]


def test_score_finds_start_age():
    table = pd.DataFrame({"start_age": [40], "perceived_health": 1, "any_limitation": "no"})
    assert healthindex.score(table)["halex"].tolist() == [1]


SPELLS = pd.DataFrame(
    {"person_id": [1, 1, 2, 2], "state": ["well", "ill"] * 2, "start": [0, 4, 0, 6], "end": [4, 5, 6, 7]}
)
GROUPED = {
    "life-table": (healthindex.calc_life_table, by_age([0, 15, 45, 65]), {}),
    "chiang": (healthindex.calc_chiang, by_age([0, 15, 45, 65]), {}),
    "rates": (healthindex.calc_rates, pd.DataFrame({"events": [0, 1, 0, 2], "years": [1, 1, 2, 2]}), {}),
    "counts": (healthindex.calc_counts, pd.DataFrame({"visits": [0, 0, 1, 6]}), {"column": "visits"}),
    "durations": (healthindex.calc_durations, pd.DataFrame({"days": [2, 4, 6, 8]}), {}),
    "markov": (healthindex.calc_markov, SPELLS, {"unit": "years"}),
}
SPELLINGS = [("1", "1.0"), ("North", "north."), ("A b", "\uff21  b")]


@pytest.mark.parametrize("command", GROUPED)
@pytest.mark.parametrize(("usual", "other"), SPELLINGS)
def test_two_spellings_are_one_group(command, usual, other):
    calc, table, options = GROUPED[command]
    mixed = calc(table.assign(plan=[usual, usual, usual, other]), by="plan", **options)
    pd.testing.assert_frame_equal(mixed, calc(table.assign(plan=usual), by="plan", **options))


@pytest.mark.parametrize(("usual", "other"), SPELLINGS)
def test_two_spellings_are_one_level_of_a_regression(usual, other):
    def fit(last):
        table = pd.DataFrame({"y": [1, 2, 4, 3, 5, 9], "plan": ["x", "y", "x", "y", usual, last]})
        return healthindex.regress("y ~ plan", data=table)

    pd.testing.assert_frame_equal(fit(other), fit(usual))


def test_a_share_names_its_disease_in_any_spelling():
    table = pd.DataFrame({"days": [2, 4, 6, 8], "disease": ["1.0", "1.0", "Flu", "Flu"]})
    rows = healthindex.calc_durations(table, disease="disease", shares={"1": 0.25, "flu.": 0.75})
    assert rows.set_index("quantity")["estimate"]["share:Flu"] == 0.75


def of_two_sexes(male, female):
    table = by_age(["0-44", "45-84", "85+"])
    return pd.concat([table.assign(gender=male), table.assign(gender=female, population=3000)])


def men_in_life_table(male, female, _):
    health = pd.DataFrame({"sex": ["male", "female"], "age": "85+", "healthy": [0.5, 1]})
    rows = healthindex.calc_life_table(of_two_sexes(male, female), health_table=health)
    # Half of 1000 / 20 years.
    return rows.set_index(["group", "quantity"])["estimate"][male, "health_expectancy:85"] == pytest.approx(
        25
    )


def men_in_standard(male, female, _):
    cells = read_standard(of_two_sexes(male, female), ReadOptions())
    return {number for sex, _, number in cells if sex == "male"} == {1000}


def men_in_vital_table(male, female, folder):
    rows = vital_tables(of_two_sexes(male, female), folder)["mortality"]
    return set(rows["population"][rows["sex"] == "male"]) == {1000}


def men_in_cohort(male, female, _):
    # Only a run's cohort, which has a name, reads the sex.
    spec = make_spec({"unit": "years", "year": 2017, "file": "spells.csv"}, "clinic")
    records = read_records(spec, SPELLS.assign(sex=[male, male, female, female]))
    records.findings.stop_on_errors()
    return records.persons["sex"].tolist() == [0, 1]


FINDS_THE_MEN = [men_in_life_table, men_in_standard, men_in_vital_table, men_in_cohort]


@pytest.mark.parametrize("finds_the_men", FINDS_THE_MEN)
@pytest.mark.parametrize("words", [("men", "women"), ("Males", "Females"), ("M.", "F."), ("1.0", "2.0")])
def test_words_for_sex(finds_the_men, words, tmp_path):
    assert finds_the_men(*words, tmp_path)


@pytest.mark.parametrize("finds_the_men", FINDS_THE_MEN)
def test_sex_coded_0_and_1_is_never_guessed(finds_the_men, tmp_path):
    with pytest.raises((DataError, EstimationError), match=r"0 and 1|sex_codes|no rows of health"):
        finds_the_men("1", "0", tmp_path)
