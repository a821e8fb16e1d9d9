"""The demo's folder: raw files under `data/`, and beside them the true values."""

from pathlib import Path

import pandas as pd

from healthindex.settings import SETTINGS_FILE
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.synthetic.cohort_files import cohort_files, cohort_true_values
from healthindex.synthetic.files import require_generated, write_files, write_years
from healthindex.synthetic.truth import true_values

YEARS = range(2015, 2021)
PERSONS_A_YEAR = 12_000
DATA, TRUTH = "data", "truth.csv"

_COHORT_YEARS = YEARS[-3:]


def write_demo_folder(folder: Path, seed: int) -> pd.DataFrame:
    """Returns the true values. Writes nothing if `data/` holds a file that was not generated."""
    data = folder / DATA
    for path in sorted(data.rglob("*")):
        if not path.is_dir() and path.name != SETTINGS_FILE and not path.name.startswith("."):
            require_generated(path)
    require_generated(folder / TRUTH)
    write_years(data, YEARS, persons=PERSONS_A_YEAR, seed=seed, zipped=True)
    write_files(data / "cohorts", cohort_files(_COHORT_YEARS, seed))
    truth = pd.concat([*map(true_values, YEARS), cohort_true_values(_COHORT_YEARS)], ignore_index=True)
    write_files(folder, {TRUTH: truth.assign(note=SYNTHETIC_MARK).to_csv(index=False, lineterminator="\n")})
    return truth
