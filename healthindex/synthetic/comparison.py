"""The demo's estimates beside the true values from which its files were generated."""

from pathlib import Path

import pandas as pd

from healthindex.estimators.flags import is_withheld
from healthindex.progress import watcher
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
from healthindex.synthetic.truth import KEY
from healthindex.warehouse.reading import read_frame

_NUMBERS = ["estimate", "se", "ci_low", "ci_high"]
_HEADLINES = [
    ("halex_mean", "all"),
    ("halex_approx_mean", "18+"),
    ("fair_poor_health", "all"),
    ("hospital_admission_rate", "all"),
    ("years_of_healthy_life", "0"),
    ("years_in_good_health", "0"),
]


def headlines_beside_truth(warehouse: Path, truth: pd.DataFrame) -> pd.DataFrame:
    """Also tells the user what share of all the stored intervals cover the truth."""
    stored = read_frame(warehouse, f"SELECT {', '.join([*KEY, *_NUMBERS])}, flag, synthetic FROM indices")
    both = truth.merge(stored, on=KEY)
    both = both[both["ci_low"].notna() & ~both["flag"].map(is_withheld)]
    both["covers"] = both["truth"].between(both["ci_low"], both["ci_high"])
    # Published life tables hold the true values themselves, so they are no test of an interval.
    sampled = both.loc[both["dataset"] != VITAL_DATASET, "covers"]
    watcher().note(f"{sampled.mean():.1%} of {len(sampled):,} synthetic 95% intervals cover the true value.")
    everyone = both[
        (both["dataset"] == DEFAULT_SURVEY) & (both["sex"] == "all") & (both["subgroup_type"] == "all")
    ]
    chosen = pd.DataFrame(_HEADLINES, columns=["indicator", "age_group"]).merge(everyone)
    return chosen[["year", "indicator", "age_group", *_NUMBERS, "truth", "covers", "synthetic"]]
