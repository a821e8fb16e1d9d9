"""Run the real 2017 files as a flow on the lowest versions that pyproject.toml allows: make test-lowest."""

import csv
import os
import re
import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = Path(os.environ.get("HEALTHINDEX_REFERENCE", ROOT.parent / "shared")).resolve()
# R's survey package on the same files.
MEAN_HALEX, ITS_ERROR = 0.863311, 0.001404


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lowest = [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in project["dependencies"]]
    with tempfile.TemporaryDirectory() as folder:
        venv.create(Path(folder, "venv"), with_pip=True)
        python = Path(folder, "venv/bin/python")
        install = ["install", "--quiet", "--disable-pip-version-check", "--no-compile", *lowest]
        subprocess.run([python, "-m", "pip", *install], check=True)
        command = [python, "-m", "healthindex", "run", REFERENCE / "data/us2017", "--format", "csv"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
        assert Path(folder, "healthindex.html").exists(), "no report was written"
    (row,) = (row for row in csv.DictReader(printed.splitlines()) if row["indicator"] == "halex_mean")
    assert (round(float(row["estimate"]), 6), round(float(row["se"]), 6)) == (MEAN_HALEX, ITS_ERROR), row
    print(f"us2017 agrees with R on: {', '.join(lowest)}")


if __name__ == "__main__":
    main()
