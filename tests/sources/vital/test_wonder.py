import pytest

from healthindex.errors import DataError
from tests.sources.vital.files import (
    BANDS,
    DEATHS,
    at_first_age,
    build,
    expectancy_by_hand,
    messages,
    recognised,
    wonder,
    write,
)

MONTHS = [f"{name}., 2017" for name in "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()]  # noqa: SIM905


def with_deaths(position, deaths):
    return [
        ("2017", *band[:2], deaths if at == position else band[2], band[3]) for at, band in enumerate(BANDS)
    ]


@pytest.mark.parametrize(
    "text",
    [
        wonder(),
        wonder().replace("\t", ",").replace("\n", "\r\n"),
        wonder().replace('"2017"', '"2017 "').lower(),
        wonder(groups=(), selections=["Year/Month: 2017"]),
        wonder(groups=(), selections=[f"Year/Month: {'; '.join(MONTHS)}"]),
        wonder(
            selections=["Gender: Female; Male", "States: All", "Title: Heart: a study", "ICD-10 Codes: All"]
        ),
        wonder(
            selections=["Ten-Year Age Groups: < 1 year; 1-4 years; 5-44", "years; 45-84 years; 85+ years"]
        ),
        wonder().replace('\n\t"2017"', '\n"SYNTHETIC-DATA"\t"2017"', 1),
    ],
    ids=["tabs", "commas", "case", "year in footer", "every month", "no limits", "every age", "a note"],
)
def test_every_form_of_one_export_gives_the_same_table(tmp_path, text):
    vital = build(2017, write(tmp_path, export=text))
    assert vital.tables["mortality"]["age_start"].tolist() == [0, 1, 5, 45, 65, 85]
    assert at_first_age(vital)["life_expectancy"] == pytest.approx(expectancy_by_hand())
    assert vital.findings == []


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        ("ICD-10 Codes: C00-D48 (Neoplasms)", "limited by cause"),
        ("ICD-10 113 Cause List: All other diseases (Residual)", "limited by cause"),
        ("MCD - ICD-10 Codes: U07.1 (COVID-19)", "limited by cause"),
        ("Injury Intent: Suicide", "limited by cause"),
        ("Race: White", "limited by race"),
        ("Occurrence States: Ohio (39)", "limited by Occurrence States"),
        ("2013 Urbanization: Large Central Metro", "limited by place"),
        ("Ten-Year Age Groups: < 1 year; 1-4 years; 85+ years", "limited by age"),
        ("Place of Death: Decedent's home", "limited by Place of Death"),
        ("A Future Variable: Yes", "limited by A Future Variable"),
        (f"Year/Month: {'; '.join(MONTHS[:11])}", "only part of that year"),
        ("Year/Month: 2017 (provisional and partial)", "only part of that year"),
    ],
)
def test_a_limit_said_only_in_the_footer_is_refused(tmp_path, selection, cause):
    with pytest.raises(DataError, match=cause):
        recognised(write(tmp_path, export=wonder(selections=[selection])))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (wonder().partition('"---"')[0], "lost its footer"),
        (wonder().partition('"Group By')[0], "lost its footer"),
        (wonder(groups=(), selections=["Year/Month: 2016; 2017"]), "2016 to 2017 are pooled"),
        (wonder(groups=()), "1999 to 2020 are pooled"),
        (wonder(groups=("MMWR Year",)), "calendar year"),
        (wonder(dataset="United States Cancer Statistics, 1999-2020 Mortality"), "does not hold all deaths"),
        (wonder(rows=with_deaths(2, "170.500")), "line 4, Deaths: A count must be whole"),
        (wonder(rows=with_deaths(2, -5)), "line 4, deaths: The number is out of range"),
        (
            wonder(rows=[("2017", *band) for band in BANDS if band[1] != "45-64"]),
            "gap between .* 5-44 and 65-84",
        ),
        (wonder(rows=[*with_deaths(0, 20_000), ("2017", "", "", 1_000_000, 316_000_000)]), "do not add up"),
    ],
    ids=range(10),
)
def test_other_faults_are_refused_for_their_cause(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        build(2017, write(tmp_path, export=text))


@pytest.mark.parametrize("word", ["Suppressed", "Missing", "Not Applicable"])
def test_an_unknown_count_is_named_and_never_zero(tmp_path, word):
    with pytest.raises(
        DataError, match=f"line 3, deaths: .*deaths at 1-4 are unknown, since cells are {word.lower()}"
    ):
        build(2017, write(tmp_path, export=wonder(rows=with_deaths(1, word))))


def test_only_zero_is_zero(tmp_path):
    vital = build(2017, write(tmp_path, export=wonder(rows=with_deaths(1, 0))))
    assert vital.tables["life_tables"]["death_probability"][1] == 0


def test_a_suppressed_export_yields_to_a_whole_one(tmp_path):
    vital = build(2017, write(tmp_path, a=wonder(rows=with_deaths(1, "Suppressed")), b=wonder()))
    assert set(vital.tables["mortality"]["source"]) == {"b.txt"}
    assert "suppressed" in messages(vital)


@pytest.mark.parametrize("name", ["Sex", "Gender"])
def test_one_sex_named_in_the_footer_is_not_taken_for_both(tmp_path, name):
    vital = build(2017, write(tmp_path, export=wonder(selections=[f"{name}: Female"])))
    assert set(vital.tables["mortality"]["sex"]) == {"female"}


def test_deaths_of_unstated_age_are_spread_in_proportion(tmp_path):
    rows = [*with_deaths(0, 20_000), ("2017", "Not Stated", "NS", 2854, "Not Applicable")]
    vital = build(2017, write(tmp_path, export=wonder(rows=rows)))
    assert vital.tables["mortality"]["deaths"].tolist() == pytest.approx(
        [deaths * 1.001 for deaths in DEATHS]
    )


def by_race(left_out=None):
    halves = [
        ("2017", race, *band[:2], band[2] // 2, band[3] // 2) for race in ("White", "Other") for band in BANDS
    ]
    return [row for at, row in enumerate(halves) if at != left_out]


def test_races_add_up_and_their_subtotals_are_not_counted_again(tmp_path):
    rows = [*by_race(), ("2017", "White", "", "", sum(DEATHS) // 2, 158_000_000)]
    vital = build(2017, write(tmp_path, export=wonder(("Year", "Race"), rows)))
    assert vital.tables["mortality"]["deaths"].tolist() == DEATHS


def test_a_total_shows_that_one_races_rows_were_removed(tmp_path):
    rows = [*by_race()[:6], ("2017", "", "", "", sum(DEATHS), 316_000_000)]
    with pytest.raises(DataError, match="50% of the deaths are in no age's row"):
        build(2017, write(tmp_path, export=wonder(("Year", "Race"), rows)))


def test_a_hidden_row_is_not_taken_for_zero(tmp_path):
    with pytest.raises(DataError, match="deaths at 1-4 are unknown, since cells are hidden"):
        build(2017, write(tmp_path, export=wonder(("Year", "Race"), by_race(left_out=1))))


def test_rows_for_eleven_months_are_part_of_a_year(tmp_path):
    rows = [("2017", month, *band[:3], "Not Applicable") for month in MONTHS[1:] for band in BANDS]
    with pytest.raises(DataError, match="only part of that year"):
        recognised(write(tmp_path, export=wonder(("Year", "Month"), rows)))


def test_a_bad_year_costs_no_other_year(tmp_path):
    rows = [*(("2016", *band) for band in BANDS), *with_deaths(2, -5)]
    write(tmp_path, export=wonder(rows=rows))
    assert build(2016, tmp_path).tables["mortality"]["deaths"].tolist() == DEATHS
    with pytest.raises(DataError) as refusal:
        build(2017, tmp_path)
    assert {finding.year for finding in refusal.value.findings} == {2017}


def test_final_deaths_come_before_provisional_ones_and_the_run_says_so(tmp_path):
    provisional = [("2017 (provisional)", *row[1:]) for row in with_deaths(5, 950_000)]
    vital = build(2017, write(tmp_path, a=wonder(rows=provisional), b=wonder()))
    assert set(vital.tables["mortality"]["source"]) == {"b.txt"}
    assert "a.txt: 2017, sex all: sources disagree on the deaths by 1.75%. b.txt is used" in messages(vital)
