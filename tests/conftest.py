import os
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["DO_NOT_TRACK"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REPOSITORY = Path(__file__).resolve().parent.parent


def missing(reason):
    """Skip for want of something outside the repository, except in CI, which must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    if reasons:
        counts = (f"{count} ({reason.removeprefix('Skipped: ')})" for reason, count in reasons.most_common())
        terminalreporter.write_line(f"Skipped: {', '.join(counts)}")


@pytest.fixture(scope="session")
def reference():
    """The folder of real files and reference values."""
    folder = Path(os.environ.get("HEALTHINDEX_REFERENCE", REPOSITORY.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        missing("no reference folder; set HEALTHINDEX_REFERENCE")
    return folder


def _built_once(tmp_path_factory, name, build):
    """A folder that is built by the first test worker to ask for it."""
    from filelock import FileLock

    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root) / name
    with FileLock(f"{folder}.lock"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not (folder / "built").exists():
            folder.mkdir(exist_ok=True)
            build(folder)
            (folder / "built").touch()
    return folder


@pytest.fixture(scope="session")
def us2017_warehouse(reference, tmp_path_factory):
    """The warehouse of the real 2017 files. Shared: copy it before changing it."""
    import healthindex

    def build(folder):
        healthindex.run(reference / "data/us2017", warehouse=folder / "us2017.duckdb", direct=True)

    return _built_once(tmp_path_factory, "us2017", build) / "us2017.duckdb"


@pytest.fixture(scope="session")
def states2016_warehouse(reference, tmp_path_factory):
    """The warehouse of the real state files, for 2016 alone. Shared: copy it before changing it."""
    import healthindex

    def build(folder):
        warehouse = folder / "states2016.duckdb"
        healthindex.run(reference / "data/states2016", warehouse=warehouse, years=2016, direct=True)

    return _built_once(tmp_path_factory, "states2016", build) / "states2016.duckdb"


@pytest.fixture(scope="session")
def demo_warehouse(tmp_path_factory):
    """The warehouse of the demo's generated files. Shared: copy it before changing it."""
    import healthindex

    def build(folder):
        healthindex.demo(folder, warehouse=folder / "demo.duckdb", direct=True)

    return _built_once(tmp_path_factory, "demo", build) / "demo.duckdb"


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: cli("query", "SELECT 1")."""
    from healthindex.cli.app import main

    def invoke(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return invoke


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
