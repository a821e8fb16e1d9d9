import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from healthindex.errors import DataError, HealthIndexError
from tests.sources.vital.files import (
    DEATHS,
    POPULATION,
    STARTS,
    at_first_age,
    build,
    expectancy_by_hand,
    messages,
    plain,
    recognised,
    wonder,
    write,
)

LABELS = ["<1", "1-4", "5-44", "45-64", "65-84", "85+"]
NCHS = (
    '"Table 1. Life table for the total population: United States, 2017",,,\nAge,qx,lx,Lx\n'
    '0-1,0.01,"100,000","99,100"\n1-2,0.001,"99,000","98,950"\n2 and over,1,"98,900","7,801,950"\n'
)
HMD = "U.S.A., Deaths (period 5x1)\n\n Year Age Female Male Total\n 2017 0 11 12 23\n 2017 1+ 20 30 50\n"


def population_table(population):
    return "year,age,population\n" + "".join(
        f"2017,{a},{p}\n" for a, p in zip(LABELS, population, strict=True)
    )


@pytest.mark.parametrize(
    "text",
    [
        plain(ages=LABELS),
        plain(ages=["0", "1 to 4", "5–44 years", "45 - 64", "65-84", "85 and over"]),
        plain(ages=LABELS).replace(",", ";").upper(),
        plain(DEATHS[::-1], POPULATION[::-1], LABELS[::-1], sex="Both sexes"),
        "Deaths in 2017\n\n" + plain(ages=LABELS) + "2017,all,All ages,2854000,316000000\n",
    ],
    ids=range(5),
)
def test_spellings_of_one_table_give_one_result(tmp_path, text):
    vital = build(2017, write(tmp_path, table=text))
    assert at_first_age(vital)["life_expectancy"] == pytest.approx(expectancy_by_hand())


def test_both_sexes_are_the_sum_of_men_and_women_and_open_at_85(tmp_path):
    rows = {
        "deaths": [500_000, 300_000, 200_000],
        "population": [150e6, 2e6, 1e6],
        "ages": ["0-84", "85-89", "90+"],
    }
    text = plain(**rows, sex="M") + plain(**rows, sex="F").partition("\n")[2]
    both = build(2017, write(tmp_path, table=text)).tables["mortality"].query("sex == 'all'")
    assert both[["age_start", "deaths", "population"]].to_numpy().tolist() == [
        [0, 1e6, 300e6],
        [85, 1e6, 6e6],
    ]


def test_bands_may_start_at_20_and_end_at_80(tmp_path):
    table = {"deaths": [200_000, 900_000, 1_200_000], "population": [130e6, 100e6, 12e6]}
    vital = build(2017, write(tmp_path, table=plain(**table, ages=[20, 50, 80])))
    assert vital.tables["life_tables"]["age_start"].tolist() == [20, 50, 80]
    assert at_first_age(vital)["life_expectancy"] == pytest.approx(expectancy_by_hand([20, 50, 80], **table))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (plain(ages=["0", "1-4", "10-44", *LABELS[3:]]), "line 4: .*gap between age bands 1-4 and 10-44"),
        (plain(ages=["0", "1-4", "5-49", *LABELS[3:]]), "line 5: .*5-49 and 45-64 overlap"),
        (plain(ages=[55, 60, 65, 75, 80, 85]), "no row for 70-74"),
        (plain(ages=[*LABELS[:5], "85-89"]), "must be open"),
        (plain(ages=[0, 1, 5, 10, 15, 20]), "must be open"),
        (plain([*DEATHS[:5], 0]), r"no deaths in the open band 85\+"),
        (plain(POPULATION, DEATHS), "more deaths than people"),
        (plain(year="2015-2017"), "pooled"),
        (plain(sex="x"), "line 2, sex: This is not a sex"),
        (plain(sex=0) + plain(sex=1).partition("\n")[2], "coded 0 and 1"),
        (plain().replace("year,", "cause,year,").replace("2017,", "flu,2017,"), "limited or split by cause"),
        (plain().replace("year,", "").replace("2017,", ""), "which year"),
    ],
    ids=range(12),
)
def test_a_faulty_table_is_refused_for_its_cause(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        build(2017, write(tmp_path, table=text))


@pytest.mark.parametrize("row", ["2017,all,1,7,16000000,extra", "2017,all,1,7,3"])
def test_no_message_shows_a_death_count_under_10(tmp_path, row):
    with pytest.raises(DataError, match="line 3") as refusal:
        build(2017, write(tmp_path, table=plain().replace("2017,all,1,4000,16000000", row)))
    assert "7" not in str(refusal.value).replace("2017", "")


def test_single_years_that_stop_short_get_a_warning(tmp_path):
    vital = build(2017, write(tmp_path, table=plain([70_000, 72_000, 74_000], [12e6] * 3, [82, 83, 84])))
    assert "taken as ages 84 and over" in messages(vital)


def test_a_national_population_completes_national_deaths_only(tmp_path):
    write(tmp_path, people=population_table(POPULATION), deaths=plain(population=[*POPULATION[:5], ""]))
    assert at_first_age(build(2017, tmp_path))["life_expectancy"] == pytest.approx(expectancy_by_hand())
    write(tmp_path, deaths=plain([d // 10 for d in DEATHS], [*(p // 10 for p in POPULATION[:5]), ""]))
    vital = build(2017, tmp_path)
    assert vital.tables.get("life_tables") is None
    assert "its population is not the one that deaths.txt describes" in messages(vital)


def test_a_users_table_comes_before_an_export(tmp_path):
    vital = build(2017, write(tmp_path, a=wonder(), b=plain([*DEATHS[:5], 901_000])))
    assert set(vital.tables["mortality"]["source"]) == {"b.txt"}


def test_a_published_table_is_selected_and_takes_its_error_from_the_deaths(tmp_path):
    row = at_first_age(build(2017, write(tmp_path, nchs=NCHS, deaths=plain(ages=STARTS))))
    assert (row["life_table_source"], row["life_expectancy"]) == ("published_nchs", pytest.approx(80))
    assert 0 < row["life_expectancy_se"] < 0.1


def test_other_files_are_left_to_other_readers(tmp_path):
    assert recognised(write(tmp_path, a="person_id,age,sex\n1,30,male\n", b="Notes on deaths\n")) == []


def test_institutions_are_used_only_when_the_settings_name_them(tmp_path):
    write(tmp_path, deaths=plain(), homes="age,share,halex\n65-84,2%,0.3\n85+,0.12,0.2\n")
    assert 'set institutions = "homes.txt"' in messages(unused := build(2017, tmp_path))
    assert unused.tables.get("institutions") is None
    rows = build(2017, tmp_path, institutions="homes.txt").tables["institutions"].query("sex == 'female'")
    assert rows[["share", "halex", "free_of_limitation"]].to_numpy().tolist() == [
        [0.02, 0.3, 0],
        [0.12, 0.2, 0],
    ]
    with pytest.raises(DataError, match=r"must name one file.*other\.csv"):
        build(2017, tmp_path, institutions="other.csv")
    with pytest.raises(DataError, match=r"line 2, share: .*Found: '12'"):
        build(2017, write(tmp_path, homes="age,share\n85+,12\n"), institutions="homes.txt")


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([wonder(), plain(), NCHS, HMD, "SEX,AGE,POPESTIMATE2017\n0,0,5\n0,999,5\n"]),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 12), st.text('019,.-+"\t\n aT', max_size=4)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_gives_finite_tables_or_a_named_error(tmp_path, text, edits):
    for place, removed, inserted in edits:
        at = int(place * len(text))
        text = text[:at] + inserted + text[at + removed :]
    path = tmp_path / f"{hash(text)}.txt"
    path.write_text(text, encoding="utf-8")
    try:
        tables = build(2017, path).tables.get("life_tables")
    except HealthIndexError as error:
        assert path.name in str(error)
    else:
        assert tables is None or tables["life_expectancy"].between(0, 1e12).all()
