"""How a user's survey is read, and what is said of wrong settings and answers."""

import numpy as np
import pytest

import healthindex
from healthindex import DataError, UsageError
from healthindex.pipeline.build_year import build_year
from healthindex.pipeline.checking import read_paths
from healthindex.sources.surveys.build import build_survey_year
from tests.sources.surveys.made import COLUMNS, declare, respondents, with_replicates
from tests.sources.surveys.test_own_survey import with_deaths

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")

BRR = {"replicate_weights": "rw*", "replicate_method": "brr"}
STATA, LEVEL = {"file": "survey.dta", "recall_days": 7}, "limitation_level"


@pytest.fixture(scope="module")
def data():
    return with_replicates(respondents(), "brr")


def read(folder, build=build_survey_year):
    units, findings = read_paths([folder])
    if errors := [finding for finding in findings if finding.severity == "error"]:
        raise DataError(errors)
    return build(units[0].year, list(units[0].files), units[0].settings)


def said(built):
    return " ".join(map(str, built.findings))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"wieght": "wt"}, "unknown setting 'wieght'. Did you mean weight?"),
        ({"weight": None}, "weight is missing"),
        ({"year": 16}, "year is 16"),
        ({"name": "NHIS"}, "NHIS is already the name of a dataset"),
        (BRR | {"replicate_method": "jk2"}, "replicate_method cannot be 'jk2'"),
        (BRR | {"replicate_method": None}, "Give replicate_method"),
        (BRR | {"replicate_rho": 0.5}, "needs replicate_rho, as in 0.5. No other method takes it"),
        (BRR | {"psu": "block"}, "psu or replicate_weights, not both"),
        ({"replicate_method": "brr"}, "replicate_method needs the columns"),
        ({"recall_days": 30}, "recall_days needs its column"),
        ({"ages": "adults"}, "ages: 'adults'"),
        ({"columns": {"percieved_health": "q1"}}, "Did you mean perceived_health?"),
        ({"columns": {"health": "q1", "PHSTAT": "q2"}}, "perceived_health is given twice"),
        ({"columns": COLUMNS | {"halex": "score"}}, "halex under columns has a meaning of its own"),
        ({"subgroups": ["area"], "conditions": ["area"]}, "both a subgroup and a condition"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, settings, words):
    with pytest.raises(UsageError, match=r"healthindex.toml, \[surveys.") as caught:
        read_paths([declare(tmp_path, **settings)])
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "change", "words"),
    [
        ({"file": "gone.csv"}, {}, "[surveys.county] names 'gone.csv', which is not there"),
        ({"year": "when"}, {}, 'year = "when". There is no column'),
        ({"psu": "blok"}, {}, "psu = \"blok\". There is no column named 'blok'. Did you mean 'block'?"),
        ({"place": "county"}, {}, 'place = "county". There is no column'),
        ({"columns": COLUMNS | {"adl": "q1"}}, {}, "perceived_health and adl both name the column q1"),
        ({"columns": {"age": "years_old"}}, {}, "No column tells of health"),
        (BRR | {"replicate_weights": "rep*"}, {}, "'rep*', which matches no column"),
        (BRR | {"replicate_weights": "rw1"}, {}, "gives 1 column(s)"),
        (BRR, {"wt": lambda d: d.wt * 100}, "average 0.01 times the weight"),
        (BRR, {"rw3": lambda d: d.rw3.mask(d.index == 1)}, "line 3, rw3: This weight is missing"),
        ({}, {"wt": lambda d: d.wt.mask(d.index == 0, -1)}, "line 2, wt: This weight is missing or negative"),
        ({}, {"wave": lambda d: d.wave.mask(d.index == 0)}, "line 2, wave: This is not a year"),
        ({"stratum": "layer"}, {"layer": lambda d: d.layer.mask(d.index == 0)}, "needs its stratum"),
        ({"stratum": "layer", "psu": "layer"}, {}, "No stratum has two PSUs"),
        ({}, {"q1": lambda d: d.q1 - 1}, "q1: This is no answer to perceived_health. Recode"),
        ({}, {"q0": lambda d: d.index % 2}, "q0 is coded 0 and 1"),
        ({"conditions": ["area"]}, {}, "area: This is no answer to area"),
        ({"columns": COLUMNS | {"illness_days": "q9"}, "recall_days": 2}, {}, "numbers from 0 to 2"),
        ({"ages": "18-64"}, {}, 'outside ages = "18-64"'),
        ({"columns": COLUMNS | {"id": "layer"}}, {}, "an identifier of its own"),
        ({"year": 2016}, {"year": lambda d: d.wave}, "The column year (2016, 2017) is not used"),
        ({"place": None}, {"st": "Vermont"}, "st holds VT, but the place is US"),
    ],
)
def test_a_fault_in_the_file_is_named(tmp_path, data, settings, change, words):
    with pytest.raises(DataError) as caught:
        read(declare(tmp_path, data.assign(**change), **settings))
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("columns", "change", "words"),
    [
        ({"limitation_level": None}, {}, "No HALex or activity_limitation: add adl"),
        ({"sex": None}, {}, 'No results by sex: add sex = "NAME" under [surveys.county.columns]'),
        ({"bed_days": "q9"}, {}, "bed_days is not read until recall_days"),
        ({"insured": "q7"}, {}, 'insured is read as a subgroup. Add subgroups = ["insured"], or conditions'),
        ({"district": "area"}, {"area": None}, "Nobody in 2016 has a value for district"),
        ({"district": "area"}, {}, "subgroup district=area"),
        ({}, {"psu": lambda d: d.block}, 'The column psu (1, 2) is not used. Give psu = "psu"'),
    ],
)
def test_what_is_lacking_or_assumed_is_said(tmp_path, data, columns, change, words):
    assert words in said(read(declare(tmp_path, data.assign(**change), COLUMNS | columns)))


def test_unknown_codes_and_words_are_no_group_but_none_is(tmp_path, data):
    data = data.assign(
        area=np.resize(["None", "none ", "Public", "Refused", "9"], len(data)),
        q9=np.resize([3, 99], len(data)),
    )
    settings = {"recall_days": 365, "unknown_codes": {"cover": [9], "bed_days": 99}}
    built = read(declare(tmp_path, data, COLUMNS | {"cover": "area", "bed_days": "q9"}, **settings))
    first = built.tables["persons"].head(5)
    assert first.cover.fillna("").tolist() == ["None", "None", "Public", "", ""]
    assert first.bed_days.fillna(-1).tolist() == [3, -1, 3, -1, 3]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta"])
def test_other_formats_give_the_same_persons(tmp_path, data, suffix):
    data, columns = data.iloc[::7], COLUMNS | {"district": "area"}
    expected = read(declare(tmp_path / "csv", data, columns, **BRR)).tables["persons"]
    folder = declare(tmp_path / suffix, None, columns, file=f"survey.{suffix}", **BRR)
    getattr(data, {"xlsx": "to_excel", "parquet": "to_parquet", "dta": "to_stata"}[suffix])(
        folder / f"survey.{suffix}"
    )
    assert read(folder).tables["persons"].drop(columns="person_id").equals(expected.drop(columns="person_id"))


def test_a_declared_file_is_taken_for_nothing_else(tmp_path, data):
    data = data.assign(person_id=data.index, date="2016-01-01", state="well")
    (unit, _), findings = read_paths([declare(tmp_path, data)])
    assert [file.family for file in unit.files] == ["county"]
    assert [finding.severity for finding in findings] == ["info"]


def test_only_its_own_settings_change_a_years_fingerprint(tmp_path, data):
    def fingerprints(**settings):
        declare(tmp_path, data, year=2016, **settings)
        return [unit.fingerprint for unit in read_paths([with_deaths(tmp_path)])[0]]

    (surveyed, other), (changed, same) = fingerprints(), fingerprints(psu="block")
    assert surveyed != changed and other == same


@pytest.mark.parametrize(
    ("youngest", "oldest", "label", "first_expectancy"),
    [(18, 64, "18-64", None), (0, 17, "0-17", None), (65, 95, "65+", "65"), (12, 90, "12+", "15")],
)
def test_no_row_claims_an_age_that_was_not_surveyed(tmp_path, youngest, oldest, label, first_expectancy):
    data = respondents(youngest, oldest).assign(wave=2016)
    data.loc[0, "years_old"] = None
    folder = declare(tmp_path, data, COLUMNS | {"illness_days": "q9"}, recall_days=7)
    built = read(with_deaths(folder), build_year)
    rows = built.tables["place_indices"].query("dataset == 'county' and sex == 'all'")
    assert "all" not in set(rows.age_group)
    assert rows.query("indicator == 'halex_mean' and age_group == @label").n.item() == len(data)
    assert label in set(rows.query("indicator == 'chiang_index'").age_group)
    assert next(iter(rows.query("indicator == 'years_of_healthy_life'").age_group), None) == first_expectancy
    assert first_expectancy or f"the survey covers {label}" in said(built)


def labelled(folder, data, **labels):
    folder = declare(folder, None, COLUMNS | {"district": "layer", "illness_days": "q9"}, **STATA)
    data.to_stata(folder / "survey.dta", value_labels=labels, write_index=False)
    return folder


def test_value_labels_overrule_the_usual_codes(tmp_path):
    data = respondents().query("wave == 2016")
    coded = data.assign(
        q0=data.q0.map({"F": 1, "M": 2}),
        q1=6 - data.q1,
        q9=data.q9.replace({0: 88, 7: 77}),
        years_old=(data.years_old >= 50) + 1,
    )
    folder = labelled(
        tmp_path,
        coded,
        q0={1: "Female", 2: "Male"},
        q1={5: "Excellent", 4: "Very good", 3: "Good", 2: "Fair", 1: "Poor"},
        q9={88: "None", 77: "Don't know"},
        years_old={1: "18 to 49", 2: "50 or older"},
        layer={number: f"Ward {number}" for number in range(1, 8)},
    )
    persons = read(folder).tables["persons"]
    assert list(persons.halex) == list(data.score)
    assert list(persons.sex) == list(data.q0.map({"F": "female", "M": "male"}))
    assert list(persons.illness_days.fillna(7)) == list(data.q9) and persons.illness_days.max() == 2
    assert list(persons.age_band) == list(np.where(data.years_old < 50, "18-49", "50+"))
    assert list(persons.district) == [f"Ward {number}" for number in data.layer]
    scored = healthindex.score(folder / "survey.dta", columns={"perceived_health": "q1", LEVEL: "q2"})
    assert list(scored.halex) == list(data.score) and list(scored.q1) == list(coded.q1)


def test_a_reversed_scale_needs_every_label(tmp_path):
    with pytest.raises(DataError, match="the unlabelled code"):
        read(labelled(tmp_path, respondents(), q1={1: "Poor", 5: "Excellent"}))


@pytest.mark.parametrize(("most", "words"), [(120, "taken to cover 365 days"), (99, "until recall_days")])
def test_only_large_answers_show_that_bed_days_cover_a_year(tmp_path, most, words):
    data = respondents().replace({"q9": {7: most}})
    assert words in said(read(declare(tmp_path, data, COLUMNS | {"bed_days": "q9"})))
