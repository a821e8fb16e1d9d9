"""An installed copy runs the main job from another folder, with nothing from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from healthindex.synthetic.files import write_years
from tests.conftest import REPOSITORY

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


@pytest.mark.parametrize("requirement", [wheel, lambda _: f"git+{REPOSITORY.as_uri()}"], ids=["wheel", "git"])
def test_an_installed_copy_builds_a_year(requirement, tmp_path):
    site = tmp_path / "site"
    run("-m", "pip", "install", "--no-deps", "--target", site, requirement(tmp_path))
    write_years(tmp_path / "data", [2017], persons=3000)
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run("-c", "import healthindex; print(healthindex.__file__)", **elsewhere).startswith(str(site))

    headlines = json.loads(
        run(site / "bin/healthindex", "run", "data", "--direct", "--format", "json", **elsewhere)
    )
    assert "years_of_healthy_life" in {row["indicator"] for row in headlines}
    assert (tmp_path / "healthindex.html").stat().st_size > 1e6
    assert "Hanumara" in run(site / "bin/healthindex", "reproduce", **elsewhere).title()
