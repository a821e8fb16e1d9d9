import numpy as np
import pandas as pd
import pytest

from healthindex.errors import DataError
from tests.sources.vital.files import (
    BANDS,
    DEATHS,
    POPULATION,
    STARTS,
    TEN_YEARS,
    at_birth,
    build,
    by_ten_years,
    expectancy_by_hand,
    messages,
    plain,
    recognised,
    wonder,
    write,
)

SHOWN = ["Show Zero Values: True", "Show Suppressed: True"]
SMALL = {"deaths": [d // 100 for d in DEATHS], "population": [p // 100 for p in POPULATION]}


def with_column(name, *values, **table):
    """One plain table for each value of a further column."""
    header, *rows = plain(**SMALL | table).splitlines()
    return "\n".join([f"{name},{header}", *(f"{value},{row}" for value in values for row in rows), ""])


def places(vital):
    return set(vital.tables["life_tables"]["place"])


@pytest.mark.parametrize(
    ("name", "values", "stored"),
    [
        ("state", ["Ohio", "rhode island"], {"OH", "RI"}),
        ("whatever", ["CA"], {"CA"}),
        ("whatever", ['"Kent County, RI"'], {"Kent County, RI"}),
        ("state_fips", ["06", "44"], {"CA", "RI"}),
        ("Town Name", ["Springfield", "Shelbyville"], {"Springfield", "Shelbyville"}),
        (
            "state,county",
            ["RI,Kent County", "DE,Kent County", "RI,All"],
            {"Kent County, RI", "Kent County, DE", "RI"},
        ),
        ("region,state,abbr", ["East,Maine,ME", "East,Vermont,VT"], {"ME", "VT"}),
        ("state", ["Ohio", "Utah", "Total"], {"OH", "UT"}),
        ("state", ["Ohio", "United States"], {"OH", "US"}),
        ("status", ["OK"], {"US"}),
        ("STATEFP", ["01"], {"AL"}),
        ("county", ["Kent", "Washington", "Rhode Island"], {"Kent", "Washington County", "RI"}),
        ("county", ["Washington", "WA"], {"Washington County", "WA"}),
        ("city", ["New York"], {"New York City"}),
        ("place", ["Kent", "Bristol", "Washington"], {"Kent", "Bristol", "Washington (local)"}),
        ("place", ["Oregon", "Washington", "Pacific"], {"OR", "WA", "Pacific"}),
        ("state,county", ["OH,Delaware", "OH,Ohio"], {"Delaware, OH", "OH"}),
        ("state,county", ["UT,Utah", "UT,All"], {"Utah, UT", "UT"}),
    ],
)
def test_a_place_is_told_by_its_values_or_its_name(tmp_path, name, values, stored):
    vital = build(2017, write(tmp_path, table=with_column(name, *values)))
    assert places(vital) == stored
    assert at_birth(vital)["life_expectancy"].to_numpy() == pytest.approx(expectancy_by_hand())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_column("where", "Springfield"), "where: .*name it `place`"),
        (with_column("hsa", "1", "2"), "hsa: .*name it `place`"),
        (with_column("country", "CA"), "a country or a state"),
        ("Deaths in New Mexico by age\n\n" + plain(), "title names New Mexico"),
        ("RHODE ISLAND DEATHS\n\n" + plain(), "title names RHODE ISLAND"),
        ("Deaths in Kent County by age\n\n" + plain(), "title names Kent County"),
        ("Deaths by age in Canada\n\n" + plain(), "title names Canada"),
        ("Deaths of females by age\n\n" + plain().replace("sex,", "").replace("all,", ""), "names one sex"),
        (with_column("unit", "thousands"), "unit: This column is not used"),
        (with_column("geography", "Statewide"), "no column says which"),
        (with_column("state,indicator", "OH,Cancer deaths"), "limited or split by indicator"),
        ("name,year,age,lx,Lx\nProvidence,2017,0,100,7000\nProvidence,2017,85+,30,200\n", "name it `place`"),
    ],
    ids=range(12),
)
def test_what_may_not_be_the_nation_is_asked_about(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        build(2017, write(tmp_path, table=text))


def test_a_state_the_size_of_california_gets_a_warning_as_the_nation(tmp_path):
    text = plain([d // 8 for d in DEATHS], [p // 8 for p in POPULATION])
    assert "far below that of the United States" in messages(build(2017, write(tmp_path, table=text)))


def test_bad_places_cost_no_other_and_are_told_once(tmp_path):
    text = with_column("state", "OH", "UT", "VT", "WY")
    for state in ("UT", "VT"):
        text = text.replace(f"{state},2017,all,5,1700", f"{state},2017,all,5,many")
    vital = build(2017, write(tmp_path, table=text.replace("WY,2017,all,85,9000", "WY,2017,all,85,0")))
    assert places(vital) == {"OH"}
    warnings = [str(one) for one in vital.findings if one.severity == "warning"]
    assert len(warnings) == 2 and "2 in all: UT, VT" in warnings[0] and "WY" in warnings[1]


@pytest.mark.parametrize(
    ("selection", "place"),
    [
        ("States: Rhode Island (44)", "RI"),
        ("Residence States: Allegheny County, PA (42003)", "Allegheny County, PA"),
        ("States: Vermont (50); Maine (23)", "ME + VT"),
    ],
)
def test_an_export_limited_to_a_place_is_that_places(tmp_path, selection, place):
    assert places(build(2017, write(tmp_path, export=wonder(selections=[selection])))) == {place}


def test_states_never_add_up_to_the_nation(tmp_path):
    rows = [("2017", state, *band) for state in ("Ohio", "Utah") for band in BANDS]
    rows += [("2017", state, "", "", sum(DEATHS), sum(POPULATION)) for state in ("Ohio", "Utah")]
    rows += [("2017", "", "", "", 2 * sum(DEATHS), 2 * sum(POPULATION))]
    vital = build(2017, write(tmp_path, export=wonder(("Year", "State"), rows)))
    assert set(vital.tables["mortality"]["place"]) == {"OH", "UT"} and vital.findings == []


def state_estimates(by_race=False, races=6):
    """Rhode Island with 1,200 men and women at each age, and 6,000 at 85 and over."""
    rows = [
        (
            40,
            1,
            44,
            "Rhode Island",
            sex,
            *group,
            age,
            (6000 if age == 85 else 1200) * (2 - bool(sex)) // share,
        )
        for sex in (0, 1, 2)
        for *group, share in (
            [(origin, race, 12 if origin else 6) for origin in (0, 1, 2) for race in range(1, races + 1)]
            if by_race
            else [(1,)]
        )
        for age in range(86)
    ]
    last = "ORIGIN,RACE,AGE,POPESTIMATE2017" if by_race else "AGE,POPEST2017_CIV"
    return "\n".join([f"SUMLEV,REGION,STATE,NAME,SEX,{last}", *(",".join(map(str, row)) for row in rows), ""])


@pytest.mark.parametrize("by_race", [False, True])
def test_the_census_completes_its_own_state_and_no_other(tmp_path, by_race):
    deaths = [15, 10, 100, 300, 1500, 1700]
    table = with_column("state", "RI", "OH", deaths=deaths, population=[""] * 6)
    vital = build(2017, write(tmp_path, deaths=table, census=state_estimates(by_race)))
    people = [*2400 * np.diff(STARTS), 12_000]
    (row,) = at_birth(vital).to_dict("records")
    assert (row["place"], row["life_expectancy"]) == (
        "RI",
        pytest.approx(expectancy_by_hand(STARTS, deaths, people)),
    )
    assert ("armed forces" in str(row["flag"])) != by_race
    assert "for OH in 2017" in messages(vital) and "sc-estYYYY-alldata6.csv" in messages(vital)


def test_races_that_overlap_are_not_added_up(tmp_path):
    with pytest.raises(DataError, match="alldata5"):
        recognised(write(tmp_path, census=state_estimates(by_race=True, races=5)))


def small_export(deaths=None, selections=SHOWN, total=None, without=()):
    cells = [(deaths or {}).get(start, count) for start, count in zip(*TEN_YEARS[:2], strict=True)]
    rows = [row for row, start in zip(by_ten_years(cells), TEN_YEARS[0], strict=True) if start not in without]
    rows += [("2017", "", "", total, sum(TEN_YEARS[2]))] if total else []
    return wonder(rows=rows, selections=["States: Vermont (50)", *selections])


def by_hand(**deaths):
    starts, counts, people = TEN_YEARS
    return expectancy_by_hand(
        starts, [deaths.get(f"at{a}", d) for a, d in zip(starts, counts, strict=True)], people
    )


@pytest.mark.parametrize(("selections", "least"), [(SHOWN, 1), (["Show Suppressed: True"], 0)])
def test_suppressed_deaths_are_filled_marked_and_bounded(tmp_path, selections, least):
    vital = build(2017, write(tmp_path, export=small_export({1: "Suppressed", 5: "Suppressed"}, selections)))
    filled = vital.tables["mortality"].query("filled")
    assert filled["age_start"].tolist() == [1, 5] and filled["deaths"].between(least, 9).all()
    table = vital.tables["life_tables"].set_index("age_start")
    assert table["life_expectancy_least"][0] == pytest.approx(by_hand(at1=9, at5=9))
    assert table["life_expectancy_most"][0] == pytest.approx(by_hand(at1=least, at5=least))
    assert table["flag"][0].startswith("caveat: suppressed deaths") and pd.isna(table["flag"][15])


def test_a_total_fixes_the_sum_of_the_suppressed_and_narrows_the_bounds(tmp_path):
    export = small_export({1: "Suppressed", 5: "Suppressed"}, total=sum(TEN_YEARS[1]))
    vital = build(2017, write(tmp_path, export=export))
    assert vital.tables["mortality"].query("filled")["deaths"].sum() == pytest.approx(4 + 7)
    row = at_birth(vital).iloc[0]
    assert row["life_expectancy_least"] == pytest.approx(by_hand(at1=9, at5=2))
    assert row["life_expectancy_most"] == pytest.approx(by_hand(at1=2, at5=9))


def test_rows_that_wonder_leaves_out_are_suppressed_ones(tmp_path):
    export = small_export(selections=["Show Zero Values: False", "Show Suppressed: False"], without=(1, 5))
    row = at_birth(build(2017, write(tmp_path, export=export))).iloc[0]
    assert row["life_expectancy_least"] < by_hand() < row["life_expectancy_most"]
    assert "is interpolated" in row["flag"]


def test_a_tiny_place_is_withheld(tmp_path):
    table = with_column(
        "place", "Hamlet", deaths=["<5"] * 4 + [20, 15], population=[40, 150, 2000, 900, 500, 90]
    )
    flag = at_birth(build(2017, write(tmp_path, table=table))).iloc[0]["flag"]
    assert "unreliable: the life table rests on fewer than 5,000" in flag and "review: suppressed" in flag


def test_pooling_takes_the_year_and_those_before_it(tmp_path):
    tables = [
        with_column("state", "RI", "US", year=2013 + k, deaths=[k * d / 2 for d in SMALL["deaths"]])
        for k in (1, 2, 3, 4)
    ]
    write(tmp_path, table=tables[0] + "".join(table.partition("\n")[2] for table in tables[1:]))
    rows = at_birth(build(2016, tmp_path, pool_years=2)).set_index("place")
    assert rows["life_expectancy"].to_dict() == {
        "RI": pytest.approx(expectancy_by_hand(deaths=[1.25 * d for d in DEATHS])),
        "US": pytest.approx(expectancy_by_hand(deaths=[1.5 * d for d in DEATHS])),
    }
    assert rows["flag"]["RI"] == "caveat: deaths of 2015-2016 are pooled"
    assert "only from 2014 on" in messages(build(2015, tmp_path, pool_years=3))


def test_an_export_that_pools_years_needs_the_setting(tmp_path):
    write(tmp_path, export=wonder((), selections=["States: Vermont (50)", "Year/Month: 2015; 2016; 2017"]))
    with pytest.raises(DataError, match="set pool_years = 3"):
        build(2017, tmp_path)
    assert (
        at_birth(build(2017, tmp_path, pool_years=3)).iloc[0]["flag"]
        == "caveat: deaths of 2015-2017 are pooled"
    )


def nchs(title):
    return f'"{title}",,,\nAge,qx,lx,Lx\n0-1,0.01,100000,99100\n1 and over,1,99000,7900900\n'


@pytest.mark.parametrize(
    ("title", "whose"),
    [
        ("Table AK–2. Life table for males: Alaska, 2017", ("AK", "all", "male")),
        ("Table DC-1. Life table for the total population: District of Columbia, 2017", ("DC", "all", "all")),
        ("Table 10. Life table for the Hispanic population: United States, 2017", ("US", "hispanic", "all")),
        (
            "Table 15. Life table for non–Hispanic white females: United States, 2017",
            ("US", "nh_white", "female"),
        ),
        (
            "Table 14. Life table for Black, non-Hispanic males: United States, 2017",
            ("US", "nh_black", "male"),
        ),
        (
            "Table 10. Life table for the Asian, non-Hispanic population: United States, 2017",
            ("US", "nh_asian", "all"),
        ),
    ],
)
def test_nchs_titles_give_place_race_and_sex(tmp_path, title, whose):
    rows = at_birth(build(2017, write(tmp_path, table=nchs(title))))
    assert rows[["place", "race_ethnicity", "sex"]].to_numpy().tolist() == [list(whose)]


@pytest.mark.parametrize(
    "whose", ["white males", "the Black population", "non-Hispanic American Indian or Alaska Native males"]
)
def test_a_race_that_no_survey_has_is_not_taken_for_one_that_it_has(tmp_path, whose):
    with pytest.raises(DataError, match="one race or origin"):
        recognised(write(tmp_path, table=nchs(f"Table 5. Life table for {whose}: United States, 2017")))


@pytest.mark.parametrize(
    ("name", "values", "stored"),
    [
        ("race_ethnicity", ["nh_white", "Hispanic or Latino", "All races"], {"nh_white", "hispanic", "all"}),
        ("group", ["NH Black", "White"], {"nh_black"}),
        ("race,hispanic", ["White,no", "White,yes", "All,yes"], {"nh_white", "hispanic"}),
        ("race,hispanic_origin", [f"{race},Hispanic" for race in ("White", "Black", "Other")], {"hispanic"}),
    ],
)
def test_a_users_table_gives_the_race_groups_that_surveys_have(tmp_path, name, values, stored):
    rows = at_birth(build(2017, write(tmp_path, table=with_column(name, *values))))
    assert set(rows["race_ethnicity"]) == stored
    assert rows["life_expectancy"].to_numpy() == pytest.approx(expectancy_by_hand())


@pytest.mark.parametrize("mark", ["1-9", "<=9"])
def test_a_range_of_small_counts_is_a_suppressed_one(tmp_path, mark):
    starts, deaths, population = TEN_YEARS

    def expectancy(word):
        table = with_column("state", "VT", ages=starts, deaths=[20, word, *deaths[2:]], population=population)
        return at_birth(build(2017, write(tmp_path, table=table)))["life_expectancy"].item()

    assert expectancy(mark) == expectancy("Suppressed")
