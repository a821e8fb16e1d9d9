"""Every public function documents its parameters and its result, and its example works as printed."""

import doctest
import inspect
import re
import shutil
import sys
from pathlib import Path

import httpx
import pandas as pd
import pytest

import healthindex
from healthindex.sources import download_years
from tests.pipeline.support import clean_environment, free_port, started, wait_for
from tests.postgres import postgres_server, postgres_url  # noqa: F401
from tests.sources.test_fetch import server  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")

FUNCTIONS = [name for name in healthindex.__all__ if inspect.isfunction(getattr(healthindex, name))]
NEED_A_SERVER = ("fetch", "publish", "serve")


def sections(name):
    _, *parts = re.split(r"^(\w+):\n", inspect.getdoc(getattr(healthindex, name)), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def example(name):
    names = {"healthindex": healthindex, "pd": pd}
    return doctest.DocTestParser().get_doctest(sections(name)["Example"], names, name, None, None)


def check_example(name):
    said = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example(name), out=said.append)
    assert outcome.attempted and not outcome.failed, "".join(said)


@pytest.fixture
def working_folder(demo_warehouse, tmp_path, monkeypatch):
    """The demo's folder as `demo`, and a copy of its warehouse under the default name."""
    shutil.copytree(demo_warehouse.parent, tmp_path / "demo")
    shutil.copy(demo_warehouse, tmp_path / "healthindex.duckdb")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_has_every_parameter_the_result_and_an_example(name):
    found = sections(name)
    assert {"Args", "Returns", "Example"} <= set(found)
    described = re.findall(r"^    \**(\w+(?:, \w+)*): ", found["Args"], re.MULTILINE)
    parameters = inspect.signature(getattr(healthindex, name)).parameters
    assert {each for names in described for each in names.split(", ")} == set(parameters)
    assert any(f"{name}(" in step.source for step in example(name).examples)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name not in NEED_A_SERVER])
def test_the_example_prints_what_it_shows(name, working_folder):
    check_example(name)


def test_the_example_of_fetch(server, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(download_years, "NCHS_URL", server.url)
    monkeypatch.chdir(tmp_path)
    check_example("fetch")


@pytest.mark.services
def test_the_example_of_publish(postgres_url, working_folder, monkeypatch):  # noqa: F811
    monkeypatch.setenv("HEALTHINDEX_POSTGRES_URL", postgres_url)
    check_example("publish")


@pytest.mark.services
def test_the_example_of_serve(working_folder):
    """It never returns, so it runs as a process of its own until the server knows both schedules."""
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    env = clean_environment(working_folder / "home", PREFECT_API_URL=url, PREFECT_UI_ENABLED="false")
    prefect = [Path(sys.executable).with_name("prefect"), "server", "start", "--host", "127.0.0.1"]
    script = "import healthindex\n" + "".join(step.source for step in example("serve").examples)

    def schedules(process, log):
        assert process.poll() is None, log.read_text()
        try:
            deployments = httpx.post(f"{url}/deployments/filter", trust_env=False).raise_for_status().json()
        except httpx.HTTPError:
            return None
        return [each["schedule"]["cron"] for deployment in deployments for each in deployment["schedules"]]

    server_log, log = working_folder / "server.log", working_folder / "serve.log"
    with started([*prefect, "--port", port, "--no-services"], server_log, env=env) as api:
        wait_for(lambda: schedules(api, server_log) == [], "the server", pause=0.5)
        with started([sys.executable, "-c", script], log, env=env) as serving:
            wait_for(lambda: schedules(serving, log) == ["0 6 * * 1"] * 2, "both schedules", pause=0.5)
