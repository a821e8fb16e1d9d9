"""An installed copy runs the main job from another folder, with nothing from the checkout."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.conftest import REPOSITORY
from tests.pipeline.support import clean_environment

# Building fetches setuptools, so these run with the tests that need more than the machine.
pytestmark = pytest.mark.services


def run(*command, **options):
    done = subprocess.run([sys.executable, *map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    source = shutil.copytree(
        REPOSITORY, folder / "source", ignore=shutil.ignore_patterns(".*", "build", "demo", "*.egg-info")
    )
    run("-m", "build", "--outdir", folder, source)
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize(
    ("requirement", "options"),
    [(wheel, ()), (lambda _: f"git+{REPOSITORY.as_uri()}", ("--direct",))],
    ids=["wheel, as a flow", "git"],
)
def test_an_installed_copy_runs_the_nation_and_the_states(requirement, options, reference, tmp_path):
    site = tmp_path / "site"
    run("-m", "pip", "install", "--no-deps", "--target", site, requirement(tmp_path))
    elsewhere = {"cwd": tmp_path, "env": clean_environment(tmp_path / "home", PYTHONPATH=str(site))}
    assert run("-c", "import healthindex; print(healthindex.__file__)", **elsewhere).startswith(str(site))
    command = site / "bin/healthindex"

    def headline(folder, year, place, indicator):
        arguments = ("run", reference / "data" / folder, "--year", year, *options, "--format", "json")
        rows = json.loads(run(command, *arguments, **elsewhere))
        return next(row["estimate"] for row in rows if (row["place"], row["indicator"]) == (place, indicator))

    # R's survey package on the same files.
    assert headline("us2017", 2017, "US", "halex_mean") == pytest.approx(0.863311, abs=1e-6)
    assert headline("states2016", 2016, "RI", "fair_poor_health") == pytest.approx(0.1564, abs=5e-5)
    assert (tmp_path / "healthindex.html").stat().st_size > 1e6
    run(command, "report", "--place", "RI", "--out", "ri.html", **elsewhere)
    assert "Health in Rhode Island, 2016" in (tmp_path / "ri.html").read_text(encoding="utf-8")
    assert "Hanumara" in run(command, "reproduce", **elsewhere).title()
