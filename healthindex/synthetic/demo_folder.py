"""The demo's folder: raw files under `data/`, and beside them the true values."""

from pathlib import Path

import pandas as pd

from healthindex.settings import SETTINGS_FILE
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.synthetic.brfss_model import State
from healthindex.synthetic.brfss_truth import state_true_values
from healthindex.synthetic.cohort_files import cohort_files, cohort_true_values
from healthindex.synthetic.files import require_generated, write_files, write_state_years, write_years
from healthindex.synthetic.truth import true_values

YEARS = range(2015, 2021)
PERSONS_A_YEAR = 12_000
# Real codes, so that the map can place them. Their numbers are made up.
STATES, STATE_YEARS, RESPONDENTS_A_STATE = ("CO", "KY", "OH", "RI"), YEARS[-2:], 3000
DATA, TRUTH, STATE_TRUTH = "data", "truth.csv", "state_truth.csv"

_COHORT_YEARS = YEARS[-3:]


def write_demo_folder(folder: Path, seed: int) -> pd.DataFrame:
    """Returns the nation's true values. Writes nothing if `data/` holds a file that was not generated."""
    data = folder / DATA
    for path in sorted(data.rglob("*")):
        if not path.is_dir() and path.name != SETTINGS_FILE and not path.name.startswith("."):
            require_generated(path)
    for name in (TRUTH, STATE_TRUTH):
        require_generated(folder / name)
    write_years(data, YEARS, persons=PERSONS_A_YEAR, seed=seed, zipped=True)
    write_files(data / "cohorts", cohort_files(_COHORT_YEARS, seed))
    write_state_years(data / "states", STATE_YEARS, STATES, respondents=RESPONDENTS_A_STATE, seed=seed)
    truth = pd.concat([*map(true_values, YEARS), cohort_true_values(_COHORT_YEARS)], ignore_index=True)
    of_states = pd.concat(state_true_values(State(place, year)) for year in STATE_YEARS for place in STATES)
    for name, values in {TRUTH: truth, STATE_TRUTH: of_states}.items():
        write_files(
            folder, {name: values.assign(note=SYNTHETIC_MARK).to_csv(index=False, lineterminator="\n")}
        )
    return truth
