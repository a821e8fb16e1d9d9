"""Life tables as statistics offices and other programs lay them out."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import healthindex
from healthindex.errors import HealthIndexError, HealthIndexWarning
from tests.sources.vital.files import (
    BANDS,
    DEATHS,
    POPULATION,
    STARTS,
    expectancy_by_hand,
    recognised,
    wonder,
    write,
)

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")


def first_expectancies(table, **options):
    rows = healthindex.calc_life_table(table, **options)
    rows = rows[rows["quantity"].str.startswith("life_expectancy:")]
    return rows.groupby("group", sort=False)["estimate"].first().to_dict()


def gompertz(level=1.0):
    """A table by single years to 100+, worked from its rates."""
    age = np.arange(101)
    mx = level * (0.0003 + 0.00002 * np.exp(0.1 * age) + 0.005 * (age == 0))
    ax = np.where(age == 0, 0.1, 0.5)
    qx = np.append((mx / (1 + (1 - ax) * mx))[:-1], 1)
    lx = 100_000 * np.cumprod(np.append(1, 1 - qx[:-1]))
    years = lx * qx / mx
    table = {
        "age": age,
        "mx": mx,
        "qx": qx,
        "lx": lx,
        "dx": lx * qx,
        "Lx": years,
        "Tx": years[::-1].cumsum()[::-1],
    }
    return pd.DataFrame(table | {"ex": table["Tx"] / lx})


MEN, WOMEN = gompertz(1.5), gompertz()
BOTH = {"female": WOMEN["ex"][0], "male": MEN["ex"][0]}


@pytest.mark.parametrize("column", ["mx", "qx", "lx", "dx", "Lx", "Tx"])
def test_any_one_column_gives_the_table(column):
    assert first_expectancies(MEN[["age", column]])["all"] == pytest.approx(BOTH["male"], abs=0.005)


@pytest.mark.parametrize(
    ("name", "column", "factor"),
    [
        ("qx", "qx", 1000),
        ("qx", "qx", 100),
        ("nMx", "mx", 100_000),
        ("qx (per 1,000)", "qx", 1000),
        ("q(x) ‰", "qx", 1000),
    ],
)
def test_rates_may_be_per_hundred_or_more(name, column, factor):
    table = pd.DataFrame({"age": MEN["age"], name: MEN[column] * factor})
    assert first_expectancies(table)["all"] == pytest.approx(BOTH["male"], abs=0.005)


@pytest.mark.parametrize("columns", [["mx"], ["qx"], ["lx"], ["Lx"], ["lx", "Lx"], ["qx", "lx", "dx"]])
@pytest.mark.parametrize("step", [1, 5])
def test_a_table_that_stops_with_many_alive_is_cut_off(columns, step):
    table = WOMEN[:80].groupby(lambda age: age - age % step).agg({"lx": "first", "dx": "sum", "Lx": "sum"})
    table = table.assign(age=table.index, qx=table["dx"] / table["lx"], mx=table["dx"] / table["Lx"])
    with pytest.raises(HealthIndexError, match="cut off"):
        healthindex.calc_life_table(table[["age", *columns]])


def test_ex_closes_a_table_that_stops_early_and_checks_ours():
    assert first_expectancies(MEN[:86][["age", "qx", "ex"]])["all"] == pytest.approx(BOTH["male"])
    with pytest.raises(HealthIndexError, match=r"but ex is 70\b"):
        healthindex.calc_life_table(MEN[["age", "qx", "ex"]].assign(ex=np.append(70, MEN["ex"][1:])))


def test_an_open_band_without_years_is_continued_with_a_warning():
    table = pd.DataFrame({"age": [*range(0, 85, 5), "85+"], "lx": WOMEN["lx"][:86:5].to_numpy()})
    with pytest.warns(HealthIndexWarning, match="does not give the years lived from age 85"):
        assert first_expectancies(table)["all"] == pytest.approx(BOTH["female"], abs=0.15)


def side_by_side(heading, *columns):
    cells = pd.concat([MEN["age"], MEN[list(columns)], WOMEN[list(columns)]], axis=1)
    return heading + cells.to_csv(index=False, header=False)


def long(header, row):
    names = [
        (name, sex, table) for sex, table in (("M", MEN), ("F", WOMEN)) for name in ("qx", "lx", "Lx", "ex")
    ]
    return "\n".join(
        [header, *(row(name, sex, age, table[name][age]) for name, sex, table in names for age in range(101))]
    )


EUROSTAT = {"qx": "PROBDEATH", "lx": "SURVIVORS", "Lx": "PYLIVED", "ex": "LIFEXP"}
CANADA = {
    "qx": "Death probability between age x and x+1 (qx)",
    "lx": "Number of survivors at age x (lx)",
    "Lx": "Number of life years lived between age x and x+1 (Lx)",
    "ex": "Life expectancy (in years) at age x (ex)",
}
WHO = {
    "qx": "nqx - probability of dying between ages x and x+n",
    "lx": "lx - number of people left alive at age x",
}
LAYOUTS = {
    "ABS": side_by_side(
        "Table 1.9 Life tables\n,Males,,,,Females,,,\n"
        ",lx,qx,Lx,ex,lx,qx,Lx,ex\nAge,no.,rate,no.,years,no.,rate,no.,years\n",
        *("lx", "qx", "Lx", "ex"),
    ),
    "SSA's page": side_by_side(
        "Exact age,Male,,,Female,,\n" + ",Death probability a,Number of lives b,Life expectancy" * 2 + "\n",
        "qx",
        "lx",
        "ex",
    ),
    "United Nations": pd.concat([MEN.assign(Sex="Male"), WOMEN.assign(Sex="Female")])[
        ["Sex", "age", "mx", "lx", "Lx"]
    ]
    .set_axis(
        [
            "Sex",
            "Age (x)",
            "Central death rate m(x,n)",
            "Number of survivors l(x)",
            "Number of person-years lived L(x,n)",
        ],
        axis=1,
    )
    .to_csv(index=False),
    "sex in the names": side_by_side("age,male_qx,female_qx\n", "qx"),
    "sex as a letter": side_by_side("age,lx_m,Lx_m,lx_f,Lx_f\n", "lx", "Lx"),
    "Eurostat": long(
        "DATAFLOW,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        lambda name, sex, age, value: (
            f"ESTAT:DEMO_MLIFETABLE(1.0),A,{EUROSTAT[name]},{sex},"
            f"{'Y_LT1' if age == 0 else 'Y_GE100' if age == 100 else f'Y{age}'},DE,2019,{value},"
        ),
    ),
    "Statistics Canada": long(
        "REF_DATE,GEO,Age group,Sex,Element,UOM,SCALAR_FACTOR,VECTOR,VALUE",
        lambda name, sex, age, value: (
            f"2017/2019,Canada,{age} years{' and over' * (age == 100)},"
            f"{'Males' if sex == 'M' else 'Females'},{CANADA[name]},Number,units,v{name}{sex}{age},{value}"
        ),
    ),
    "WHO": ",,2019,2019\nIndicator,Age Group,Male,Female\n"
    + "".join(
        f"{WHO[name]},{age}{'+' * (age == 100)} years,{MEN[name][age]},{WOMEN[name][age]}\n"
        for name in WHO
        for age in range(101)
    ),
}


@pytest.mark.parametrize("office", LAYOUTS)
def test_offices_layouts_give_a_table_for_each_sex(tmp_path, office):
    found = first_expectancies(write(tmp_path, table=LAYOUTS[office]) / "table.txt")
    assert [found[group] for group in sorted(found)] == pytest.approx(list(BOTH.values()), abs=0.01)


@pytest.mark.parametrize("other", ["lives_alone", "alive", "ex smoker"])
def test_a_table_of_persons_is_no_life_table(tmp_path, other):
    assert recognised(write(tmp_path, table=f"year,age,{other}\n2017,30,1\n")) == []


def test_any_column_can_be_named_and_the_reading_is_told(tmp_path, cli):
    table = pd.DataFrame({"alder": STARTS, "dode": DEATHS, "folk": POPULATION, "note": "x"})
    table.to_csv(path := tmp_path / "table.csv", index=False)
    assert "--column age=NAME" in cli("calc", "life-table", path).stderr
    named = [word for pair in ("age=alder", "deaths=dode", "population=folk") for word in ("--column", pair)]
    outcome = cli("calc", "life-table", path, *named, "--ages", "0", "--format", "csv")
    assert f"{expectancy_by_hand():.9f}"[:-3] in outcome.stdout
    assert "age=alder, deaths=dode, population=folk" in outcome.stderr and "Not used: note" in outcome.stderr


def test_health_finds_its_place_under_another_spelling():
    table = pd.DataFrame({"State": ["Ohio", "Utah"], "age": "65+", "deaths": 500, "population": 10_000})
    health = pd.DataFrame({"st": ["UT", "OH"], "age": "65+", "ill (%)": [10, 25], "err": 0.01})
    rows = healthindex.calc_life_table(
        table, health_table=health, columns={"prevalence": "ill (%)", "se": "err"}
    )
    years = rows[rows["quantity"] == "health_expectancy:65"].set_index("group")["estimate"]
    assert years.to_dict() == pytest.approx({"Ohio": 15, "Utah": 18})


def test_one_bad_group_costs_only_itself():
    table = pd.DataFrame({"plan": np.repeat(["a", "b", "c"], 6), "age": STARTS * 3, "deaths": DEATHS * 3})
    table = table.assign(population=POPULATION * 3).astype({"deaths": object})
    table.loc[7, "deaths"], table.loc[15, "population"] = "lots", 0
    with pytest.warns(HealthIndexWarning, match="Group [bc]: .*left out") as caught:
        assert first_expectancies(table, by="plan") == pytest.approx({"a": expectancy_by_hand()})
    assert len(caught) == 2
    with pytest.raises(HealthIndexError, match="--by plan"):
        healthindex.calc_life_table(table.drop(index=7))


def test_an_export_loaded_by_pandas_is_still_read_by_its_footer():
    def loaded(selection):
        return pd.read_csv(io.StringIO(wonder(selections=[selection])), sep="\t")

    assert first_expectancies(loaded("States: Ohio (39)"), by="State") == pytest.approx(
        {"Ohio": expectancy_by_hand()}
    )
    with pytest.raises(HealthIndexError, match="limited by cause"):
        healthindex.calc_life_table(loaded("Injury Intent: Suicide"))


def test_columns_named_only_by_sex_must_be_named():
    table = pd.DataFrame({"age": MEN["age"], "male": MEN["qx"], "female": WOMEN["qx"]})
    with pytest.raises(HealthIndexError, match=r"'male', 'female'.*--column qx=NAME"):
        healthindex.calc_life_table(table)
    assert first_expectancies(table, columns={"qx": "male"})["all"] == pytest.approx(BOTH["male"], abs=0.005)


def test_a_total_row_is_checked(tmp_path):
    rows = "".join(f"{a},{d},{p}\n" for a, d, p in zip(STARTS, DEATHS, POPULATION, strict=True))
    write(tmp_path, table=f"age,deaths,population\n{rows}Total,{2 * sum(DEATHS)},{sum(POPULATION)}\n")
    with pytest.raises(HealthIndexError, match="do not add up"):
        healthindex.calc_life_table(tmp_path / "table.txt")


@pytest.mark.parametrize(("grouping", "groups"), [("State", ["Ohio", "Utah"]), ("Race", ["Other", "White"])])
def test_an_export_is_split_by_what_it_is_grouped_by(tmp_path, grouping, groups):
    rows = [
        ("2017", group, *band[:2], band[2] * k, band[3])
        for k, group in enumerate(groups, 1)
        for band in BANDS
    ]
    write(tmp_path, export=wonder(("Year", grouping), rows))
    assert first_expectancies(tmp_path / "export.txt", by=grouping) == pytest.approx(
        {group: expectancy_by_hand(deaths=[k * d for d in DEATHS]) for k, group in enumerate(groups, 1)},
        abs=0.02,
    )


@pytest.mark.parametrize(
    ("name", "options", "expected", "warning"),
    [
        ("BEL_bltper_1x1.txt", {}, {"2018": 81.48}, "1914.*left out"),
        ("one_state_suppressed.csv", {"by": "State"}, {"Alabama": 75.6}, "Vermont: caveat: suppressed"),
        ("deaths_column_is_a_share.csv", {}, {"all": 34.95}, "not counts"),
        ("deaths_column_is_a_share.csv", {}, {"all": 34.95}, "stops early"),
        ("tiny_population.csv", {}, {"all": 82.5}, "fewer than 5,000"),
        ("ons_side_by_side.csv", {}, {"male": 79.04, "female": 82.86}, "from age 100"),
        ("ons_males.csv", {}, {"all": 79.04}, None),
        ("lx_only.csv", {}, {"all": 5.0}, None),
        ("usaleep_one_tract.csv", {}, {"all": 86.9}, None),
        ("wonder_age_column.csv", {}, {"all": 75.6}, None),
        ("other_column_names.csv", {}, {"all": 77.29}, None),
    ],
)
def test_other_peoples_tables(reference, name, options, expected, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = first_expectancies(reference / "cases" / name, **options)
    assert {
        group: round(found[group], len(str(years).split(".")[1])) for group, years in expected.items()
    } == expected
    told = "\n".join(str(one.message) for one in caught)
    assert re.search(warning, told) if warning else not told


def test_hmd_pairs_and_a_states_export(reference):
    def of(deaths, exposures):
        cases = reference / "cases"
        return first_expectancies(
            cases / f"{deaths}_Deaths_1x1.txt", population=cases / f"{exposures}_Exposures_1x1.txt"
        )

    assert of("JPN", "JPN")["female"] == pytest.approx(87.44, abs=0.1)
    assert "1843/all" in of("ISL", "ISL")
    with pytest.raises(HealthIndexError, match="two countries"):
        of("USA", "JPN")
    export = reference / "cases/wonder_california_2019.txt"
    rows = pd.read_csv(export, sep="\t", nrows=101)
    deaths, people = rows["Deaths"] * 269_831 / rows["Deaths"].sum(), rows["Population"][:85].astype(int)
    by_hand = expectancy_by_hand(
        range(86), [*deaths[:85], deaths[85:].sum()], [*people, 39_512_223 - people.sum()]
    )
    assert first_expectancies(export)["all"] == pytest.approx(by_hand)


def test_deaths_that_stop_at_60_are_cut_off():
    table = pd.DataFrame({"age": [50, 55, 60], "deaths": [40, 60, 75], "population": 6000})
    with pytest.raises(HealthIndexError, match=r"cut off: as the open band 60\+"):
        healthindex.calc_life_table(table)
    with pytest.warns(HealthIndexWarning, match=r"open band 60\+"):
        healthindex.calc_life_table(table.assign(age=["50-54", "55-59", "60+"]))
