"""Run the pipeline on generated files, and set its estimates beside the truth."""

from pathlib import Path

import pandas as pd

from healthindex.api.run import run
from healthindex.errors import UsageError
from healthindex.estimators.flags import is_withheld
from healthindex.pipeline.plan import Request
from healthindex.progress import watcher
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
from healthindex.synthetic.demo_folder import DATA, write_demo_folder
from healthindex.synthetic.files import require_generated
from healthindex.synthetic.truth import KEY
from healthindex.warehouse.reading import read_frame
from healthindex.warehouse.state import refuse_mixing

_NUMBERS = ["estimate", "se", "ci_low", "ci_high"]
_HEADLINES = [
    ("halex_mean", "all"),
    ("halex_approx_mean", "18+"),
    ("fair_poor_health", "all"),
    ("hospital_admission_rate", "all"),
    ("years_of_healthy_life", "0"),
    ("years_in_good_health", "0"),
]


def demo(
    folder: str | Path = "demo",
    *,
    warehouse: str | Path | None = None,
    seed: int = 1,
    direct: bool = False,
) -> pd.DataFrame:
    """Generate six years of raw files and two cohorts, then build a warehouse and a report from them.

    Everything it makes is marked as synthetic. It never overwrites a file that it did not generate.

    Args:
        folder: Gets the raw files in `data/` and the true values in `truth.csv`.
        warehouse: By default `demo.duckdb` in the folder. The report is written beside it.
        seed: The same seed gives the same files.
        direct: Take the same steps without Prefect.

    Returns:
        Each year's headline estimates, with the generator's `truth` and whether the interval `covers` it.
    """
    if not pd.api.types.is_integer(seed) or seed < 0:
        raise UsageError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Name a folder for the demo.")
    request = Request(folder / DATA, folder / "demo.duckdb" if warehouse is None else Path(warehouse))
    refuse_mixing(request.warehouse, True)
    require_generated(request.report_path)
    watcher().step("Generating synthetic files")
    truth = write_demo_folder(folder, seed)
    run(request.data_dir, warehouse=request.warehouse, direct=direct)
    return _headlines(_beside_truth(request.warehouse, truth))


def _beside_truth(warehouse: Path, truth: pd.DataFrame) -> pd.DataFrame:
    stored = read_frame(warehouse, f"SELECT {', '.join([*KEY, *_NUMBERS])}, flag, synthetic FROM indices")
    both = truth.merge(stored, on=KEY)
    both = both[both["ci_low"].notna() & ~both["flag"].map(is_withheld)]
    both["covers"] = both["truth"].between(both["ci_low"], both["ci_high"])
    # Published life tables hold the true values themselves, so they are no test of an interval.
    sampled = both.loc[both["dataset"] != VITAL_DATASET, "covers"]
    watcher().note(f"{sampled.mean():.1%} of {len(sampled):,} synthetic 95% intervals cover the true value.")
    return both


def _headlines(both: pd.DataFrame) -> pd.DataFrame:
    everyone = both[
        (both["dataset"] == DEFAULT_SURVEY) & (both["sex"] == "all") & (both["subgroup_type"] == "all")
    ]
    chosen = pd.DataFrame(_HEADLINES, columns=["indicator", "age_group"]).merge(everyone)
    return chosen[["year", "indicator", "age_group", *_NUMBERS, "truth", "covers", "synthetic"]]
