import pytest
from pytest import approx

import healthindex
from healthindex.calc.papers import hanumara
from healthindex.calc.papers.figures import UNEXPLAINED, printed_rows


@pytest.fixture(scope="module")
def figures():
    return healthindex.reproduce()


def table(figures, paper, number):
    return figures[(figures["paper"] == paper) & (figures["table"] == number)].set_index("item")


def differing(rows):
    return list(rows.index[~rows["agrees"]])


def test_every_difference_in_all_five_papers_has_a_reason_that_covers_it(figures):
    assert figures["paper"].nunique() == 5
    assert (figures["reason"].notna() == ~figures["agrees"]).all()
    assert UNEXPLAINED not in set(figures["reason"])


@pytest.mark.parametrize(("number", "exact"), [("1", 3.96), ("2", 5.21), ("3", 15.00), ("4", 8.02)])
def test_chiangs_tables(figures, number, exact):
    rows = table(figures, "chiang-1965", number)
    assert rows.loc["chi-square", "ours"] == approx(exact, abs=0.005)
    from_counts = rows.loc["chi-square from printed counts"]
    assert from_counts["ours"] == approx(from_counts["printed"], abs=0.002)
    moments = rows.filter(["mean", "variance", "alpha", "beta"], axis=0)
    assert list(moments["ours"]) == approx(list(moments["printed"]), abs=0.001)
    assert differing(rows.loc[["total", "df"]]) == []


@pytest.mark.parametrize(("number", "classes"), [("2.1", 30), ("2.2", 21), ("2.3", 10)])
def test_hanumaras_expected_counts_follow_to_within_one(figures, number, classes):
    rows = table(figures, "hanumara", number).filter(regex=r"^expected \d+$", axis=0)
    assert len(rows) == classes
    assert list(rows["ours"]) == approx(list(rows["printed"]), abs=1)


def test_hanumaras_index(figures):
    assert [table(figures, "hanumara", n).loc["persons", "ours"] for n in ("2.1", "2.2")] == [9316, 9312]
    ratios, days, index = (table(figures, "hanumara", n) for n in ("3.3", "3.4", "index"))
    assert differing(ratios) == ["ratio 15-24"]
    assert ratios.loc["ratio 15-24", "ours"] == approx(2.263, abs=5e-4)
    assert list(days["ours"]) == approx(list(days["printed"]), rel=0.003)
    assert differing(index) == ["population", "H"]
    assert list(index["ours"][-2:].round(3)) == [946_725, 0.956]


@pytest.mark.parametrize(
    ("paper", "number", "size", "misprints"),
    [
        ("diehr-1978", "2", 13, {"range ppg": 32.9}),
        ("diehr-1978", "3", 8, {}),
        ("diehr-1978", "8", 10, {}),
        ("diehr-1978", "9", 24, {}),
        ("diehr-1978", "13", 30, {"female 20-44 ci_low": -4.2}),
        ("oberst-2000", "6", 30, {"level 5 health 1": 0.5752}),
        ("chiang-1976", "schedule", 8, {}),
    ],
)
def test_tables_agree_but_for_their_misprints(figures, paper, number, size, misprints):
    rows = table(figures, paper, number)
    assert len(rows) == size
    assert rows["ours"][~rows["agrees"]].to_dict() == approx(misprints, abs=1e-3)


def test_ours_comes_from_the_inputs(monkeypatch):
    def without_deaths(*name):
        return [row | {"death_rate_per_1000": "0"} for row in printed_rows(*name)]

    monkeypatch.setattr(hanumara, "printed_rows", without_deaths)
    oldest = healthindex.reproduce("hanumara").set_index("item").loc["H_x 65+"]
    assert (oldest["ours"], oldest["reason"]) == (approx(1 - 31.04 / 365, abs=1e-5), UNEXPLAINED)


def test_the_command_prints_one_paper_or_lists_them(cli):
    printed = cli("reproduce", "Diehr").stdout
    assert "diehr-1978, table 9" in printed and "hanumara" not in printed
    refused = cli("reproduce", "sullivan")
    assert refused.status == 2 and "oberst-2000" in refused.stderr
