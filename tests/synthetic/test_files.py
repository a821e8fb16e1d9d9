"""The generated files, read back through the pipeline."""

import numpy as np
import pandas as pd
import pytest

from healthindex.errors import UsageError
from healthindex.settings import Settings
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.sources.inventory import take_inventory
from healthindex.sources.nhis.build import build_nhis_year
from healthindex.sources.vital.build import build_vital_year
from healthindex.synthetic import population
from healthindex.synthetic.files import write_years
from healthindex.synthetic.sample import draw_sample
from healthindex.synthetic.vital_files import draw_deaths
from healthindex.tables.byte_sources import find_sources
from tests.synthetic.harmonised import persons_frame


def recognised(folder):
    inventory = take_inventory(*find_sources([folder]), Settings())
    assert [finding for finding in inventory.findings if finding.severity != "info"] == []
    assert all(file.synthetic for file in inventory.files)
    return inventory.files


@pytest.mark.parametrize(
    "year", [1985, 1992, 1995, 1996, 1997, 1999, 2004, 2006, 2015, 2017, 2018, 2020, 2024]
)
def test_the_pipeline_reads_back_the_sample_that_was_drawn(tmp_path, year):
    write_years(tmp_path, [year], persons=3000, seed=7, vital=False)
    built = build_nhis_year(year, recognised(tmp_path))
    assert [str(finding) for finding in built.findings if finding.severity != "info"] == []
    expected = persons_frame(draw_sample(year, 3000, 7))
    if year >= 2019:
        expected = pd.concat([expected.query("age >= 18"), expected.query("age < 18")])
    order = ["stratum", "psu", "weight", "age", "sex", "perceived_health"]
    expected, found = (
        frame.sort_values(order, kind="stable") for frame in (expected, built.tables["persons"])
    )
    for column in expected:
        if pd.api.types.is_numeric_dtype(expected[column]):
            values = found[column].to_numpy(dtype=float, na_value=np.nan)
            np.testing.assert_allclose(values, expected[column].astype(float), rtol=1e-12, err_msg=column)
        else:
            assert found[column].fillna("").tolist() == expected[column].fillna("").tolist(), column


@pytest.mark.parametrize("year", [1985, 2024])
def test_vital_files_give_back_the_deaths_and_the_model_s_life_expectancy(tmp_path, year):
    write_years(tmp_path, [year], persons=200, seed=7, nhis=False)
    built = build_vital_year(year, recognised(tmp_path), Settings())
    assert [str(finding) for finding in built.findings if finding.severity != "info"] == []
    everyone = built.tables["mortality"].query("sex == 'all'")
    assert everyone["deaths"].sum() == pytest.approx(draw_deaths(year, 7).sum())
    assert everyone["population"].sum() == population.residents(year).sum()
    # The area under the survival curve, on a fine grid.
    hazard = np.repeat(np.pad(population.death_rates(year)[0], (0, 60), "edge"), 1000) / 1000
    expected = np.exp(hazard / 2 - np.cumsum(hazard)).sum() / 1000
    at_birth = (
        built.tables["life_tables"].query("sex == 'male' and age_start == 0").set_index("life_table_source")
    )
    assert at_birth.loc["published_nchs", "life_expectancy"] == pytest.approx(expected, abs=0.002)
    assert at_birth.loc["deaths", "life_expectancy"] == pytest.approx(expected, abs=0.4)


@pytest.mark.parametrize("zipped", [False, True])
def test_every_file_is_marked_and_a_seed_fixes_its_bytes(tmp_path, zipped):
    def contents(name, seed):
        paths = write_years(tmp_path / name, [1990, 2017, 2020], persons=300, seed=seed, zipped=zipped)
        return [path.read_bytes() for path in paths]

    first = contents("first", 1)
    assert all(SYNTHETIC_MARK.encode() in content[:65536] for content in first)
    assert contents("again", 1) == first
    assert contents("other", 2) != first


def test_every_year_can_be_written_at_the_smallest_size(tmp_path):
    paths = write_years(tmp_path, range(1985, 2025), persons=200, vital=False)
    assert {int(path.parent.name) for path in paths} == set(range(1985, 2025))


def test_a_file_that_was_not_generated_is_never_overwritten(tmp_path):
    own = tmp_path / "2017" / "samadult.csv"
    own.parent.mkdir()
    own.write_text("mine")
    with pytest.raises(UsageError, match="was not generated"):
        write_years(tmp_path, [2017], persons=200)
    assert list(own.parent.iterdir()) == [own]
    assert own.read_text() == "mine"


@pytest.mark.parametrize("arguments", [(1984, 500, 1), (2025, 500, 1), (2017, 199, 1), (2017, 500, -1)])
def test_what_cannot_be_generated_is_refused(arguments):
    with pytest.raises(UsageError, match="Cannot generate"):
        draw_sample(*arguments)
