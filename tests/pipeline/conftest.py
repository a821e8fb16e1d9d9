import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest

import healthindex
from healthindex.synthetic.files import write_years


@dataclass
class Site:
    data: Path
    warehouse: Path


@pytest.fixture(scope="session")
def built_site(tmp_path_factory):
    """2016 with vital files only, and 2017 with survey files too. Shared: `site` is a copy to change."""
    folder = tmp_path_factory.mktemp("site")
    write_years(folder / "data", [2016], persons=400, nhis=False)
    write_years(folder / "data", [2017], persons=400)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        healthindex.run(folder / "data", warehouse=folder / "w.duckdb", direct=True, report=False)
    return Site(folder / "data", folder / "w.duckdb")


@pytest.fixture
def site(built_site, tmp_path):
    shutil.copytree(built_site.data.parent, tmp_path / "site")
    return Site(tmp_path / "site/data", tmp_path / "site/w.duckdb")


@pytest.fixture
def run(cli, site):
    return lambda *options: cli(
        "run", site.data, "--direct", "--no-report", "--warehouse", site.warehouse, *options
    )
