import json

import pandas as pd
import pytest

from healthindex.cli.output import Format, print_frame
from healthindex.errors import DataError, HealthIndexWarning, UsageError
from healthindex.tables.column_kinds import kind_of
from healthindex.tables.reading import ReadOptions, read_table
from healthindex.tables.roles import Kind, Roles, with_reading
from healthindex.tables.units import scale_in

USUAL = {"deaths": ("deaths", "dx"), "lx": ("lx",), "Lx": ("Lx",), "qx": ("qx",)}


def roles_of(data, **columns):
    return Roles(read_table(pd.DataFrame(data), options=ReadOptions(columns=columns)), USUAL)


def test_the_users_name_comes_before_the_usual_ones():
    data = {"deaths": [1], "Tote": [2], "lx": [3]}
    assert roles_of(data).find("deaths") == "deaths"
    assert roles_of(data, deaths="tote").find("deaths") == "Tote"
    assert roles_of(data, Lx="lx").find("lx") is None
    assert roles_of(data, ignore="deaths,lx").find("deaths") is None
    with pytest.raises(UsageError, match="one of: deaths, lx, Lx, qx, ignore"):
        roles_of(data, death="Tote")
    with pytest.raises(DataError, match="--column qx=NAME"):
        roles_of(data).require("qx")


def test_the_reading_is_plain_data_and_is_said_on_stderr(capsys):
    roles = roles_of({"dx": [1, 2], "note": ["a", "b"]})
    roles.require("deaths")
    roles.left_out(2, "dx is missing")
    frame = with_reading(pd.DataFrame({"a": [1]}), roles.reading("deaths"))
    (record,) = json.loads(json.dumps(frame.attrs["reading"]))
    assert (record["columns"], record["unused"]) == ({"deaths": "dx"}, ["note"])
    print_frame(frame, Format.csv)
    said = "Read DataFrame as deaths: deaths=dx.\nNot used: note. Rows left out: 2 (dx is missing).\n"
    assert capsys.readouterr() == ("a\n1\n", said)
    assert roles.reading("deaths").finding(2017).severity == "info"


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("v1", ["California"], Kind.PLACE),
        ("v1", ["CA", "RI"], Kind.PLACE),
        ("v1", ["Kent County, RI"], Kind.PLACE),
        ("state", ["well", "ill"], None),
        ("direction", ["in", "out"], None),
        ("status", [0, 1], Kind.EVENT),
        ("v1", ["censored", "recovered"], Kind.EVENT),
        ("smoker", ["yes", "no"], Kind.YES_NO),
        ("tstop", [3, 9], Kind.TIME),
        ("v1", ["2020-01-03", "2020-02-13"], Kind.TIME),
        ("sampleWeight", [1.5, 2], Kind.WEIGHT),
        ("v1", ["thousands"], Kind.UNIT),
        ("v1", ["days", "weeks"], Kind.UNIT),
        ("poverty", ["under 100%", "over 100%"], None),
        ("v1", [2016, 2017], Kind.YEAR),
    ],
)
def test_a_column_is_judged_by_values_and_name(name, values, kind):
    assert kind_of(read_table(pd.DataFrame({name: values})), name) == kind


def test_an_unused_column_is_asked_about_until_it_is_dismissed():
    data, advice = {"deaths": [1, 2], "v1": ["CA", "RI"]}, {Kind.PLACE: "Give --by {}."}
    with pytest.raises(DataError, match=r"places \(CA, RI\).*--by v1.*--column ignore=v1"):
        roles_of(data).stop_on_unused(advice)
    roles_of(data, ignore=["v1"]).stop_on_unused(advice)


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        *[(text, 1e3) for text in ("(thousands)", "pop ('000)", "pop_000s", "x1000", "in 1,000s", "(1 000)")],
        *[(text, 1e-3) for text in ("per 1,000", "rate_per_1000", "qx ‰", "per thousand")],
        *[("per 100,000", 1e-5), ("per100k", 1e-5), ("ill (%)", 0.01), ("popMillions", 1e6)],
        *[(text, None) for text in ("X1000", "var_000", "2 million members", "score (100)")],
        *[(text, None) for text in ("pop2000", "pop_2000", "income over 10,000", "days per person", "q1000")],
    ],
)
def test_scale_words(text, factor):
    scale = scale_in(text)
    assert (scale and scale.factor) == pytest.approx(factor)


@pytest.mark.parametrize("top", ["pop,qx\n(thousands),(per 1000)", "Pop (in thousands),qx per 1000"])
def test_a_scale_in_a_header_or_a_row_of_units_is_applied(tmp_path, top):
    (path := tmp_path / "t.csv").write_text(f"{top}\n1.25,5\n2,20\n")
    table = read_table(path)
    with pytest.warns(HealthIndexWarning, match="multiplied by 1,000"):
        assert list(table.numbers(table.require("pop"))) == [1250, 2000]
    assert list(table.numbers(Roles(table, USUAL).require("qx", fraction=True))) == [0.005, 0.02]


def test_a_scale_in_a_title_is_asked_about(tmp_path):
    (path := tmp_path / "t.csv").write_text("Table 1. Numbers in thousands\n\nage,deaths\n1,5\n2,20\n")
    with pytest.raises(DataError, match="line 1: This line says 'in thousands'"):
        Roles(read_table(path), USUAL).stop_on_unused({})
    Roles(read_table(path), USUAL, {"ignore": "notes"}).stop_on_unused({})
