"""The README and the tutorial, followed from an empty folder. `fetch` meets only a mirror on loopback."""

import re
from pathlib import Path

import pandas as pd
import pytest

import healthindex
from healthindex.sources import download_years
from tests.manual import mirror
from tests.manual.examples import BLOCK, README, TUTORIAL, run_commands, run_page, text_of
from tests.sources.test_fetch import server  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")

# The README's table, row by row: place, year, indicator, sex and age group.
HEADLINES = [
    ("US", 2017, "halex_mean", "all", "all"),
    ("US", 2017, "years_of_healthy_life", "male", "0"),
    ("US", 2017, "years_of_healthy_life", "female", "0"),
    ("US", 2017, "hospital_admission_rate", "all", "all"),
    ("US", 2017, "chiang_index_bed_days", "all", "18+"),
    ("RI", 2016, "fair_poor_health", "all", "18+"),
    ("RI", 2016, "years_in_good_health", "all", "65"),
]


@pytest.fixture
def newcomer(cli, server, reference, tmp_path, monkeypatch):  # noqa: F811
    """`cli` in an empty folder, for a user who saves the state's deaths after fetching its survey."""
    monkeypatch.setattr(download_years, "NCHS_URL", server.url)
    monkeypatch.setattr(download_years, "CDC_URL", server.url)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)
    data = reference / "data"

    def invoke(command, *arguments):
        if command == "fetch":
            server.files = mirror.cdc_files(data) if "brfss" in arguments else mirror.nchs_files(data)
        outcome = cli(command, *arguments)
        if command == "fetch" and "brfss" in arguments:
            Path("data/deaths.csv").write_text(mirror.state_deaths(data), encoding="utf-8")
        return outcome

    return invoke


def stored(key, warehouse="healthindex.duckdb"):
    sql = """SELECT estimate, se FROM place_indices
        WHERE (place, year, indicator, sex, age_group) = (?, ?, ?, ?, ?) AND subgroup_type = 'all'"""
    (row,) = healthindex.query(sql, parameters=key, warehouse=warehouse).itertuples(index=False)
    return row


def printed_headlines():
    rows = re.findall(r"\| ([\d.]+%?) \| ([\d.]+%?) \|$", text_of(README), re.MULTILINE)
    return dict(zip(HEADLINES, rows, strict=True))


def rounds_to(number, text):
    decimals = len(text.removesuffix("%").partition(".")[2])
    return format(number, f".{decimals}{'%' if text.endswith('%') else 'f'}") == text


def test_the_headline_figures_are_those_of_the_real_files(us2017_warehouse, states2016_warehouse):
    for key, printed in printed_headlines().items():
        figures = stored(key, us2017_warehouse if key[0] == "US" else states2016_warehouse)
        assert all(map(rounds_to, figures, printed)), (key, figures)


def test_the_tutorial_follows_from_the_readmes_steps_for_a_state(newcomer):
    (steps,) = [block for *_, block in BLOCK.findall(text_of(README)) if "--dataset brfss" in block]
    run_commands(steps, newcomer)
    assert f"from deaths alone it is {stored(HEADLINES[-1]).estimate:.2f}." in text_of(README)
    run_page(TUTORIAL, newcomer)
    table = pd.read_excel("healthy-years.xlsx", engine="openpyxl")
    assert set(table["place"]) == {"RI"} and table["estimate"].notna().all()


@pytest.mark.slow
def test_the_readme_leads_from_nothing_to_both_reports_and_through_the_tutorial(newcomer):
    run_page(README, newcomer)
    printed = printed_headlines()
    for key in (*HEADLINES[:4], HEADLINES[5]):
        assert rounds_to(stored(key).estimate, printed[key][0]), key
    for page, words in {"healthindex": ("2017", "65.5"), "rhode-island": ("Rhode Island", "15.6%")}.items():
        text = re.sub(r"(?s)<script.*?</script>", "", text_of(Path(f"{page}.html")))
        assert all(word in text for word in words), page
    run_page(TUTORIAL, newcomer)
