import pytest

from tests.report.pages import Page


@pytest.fixture(scope="session")
def us2017_page(us2017_warehouse, tmp_path_factory):
    return Page(us2017_warehouse, tmp_path_factory.mktemp("page") / "us2017.html")


@pytest.fixture(scope="session")
def demo_page(demo_warehouse, tmp_path_factory):
    return Page(demo_warehouse, tmp_path_factory.mktemp("page") / "demo.html")


@pytest.fixture(scope="session")
def states_page(states2016_warehouse, tmp_path_factory):
    return Page(states2016_warehouse, tmp_path_factory.mktemp("page") / "states.html")


@pytest.fixture(scope="session")
def state_page(states2016_warehouse, tmp_path_factory):
    return Page(states2016_warehouse, tmp_path_factory.mktemp("page") / "ri.html", place="RI")
