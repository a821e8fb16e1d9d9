import warnings

import numpy as np
import pandas as pd
import pytest

import healthindex

WHOLE = [0, 0, 0, 1, 1, 2, 3, 10, 400, 10**9]
SIZES = [0, 1e-9, 0.5, 1, 1, 2, 12, 100, 365, 1e12]
LABELS = ["a", "b"]
CASES = {
    "persons": ("rates", {"admissions": WHOLE, "days": SIZES[1:], "patient_days": SIZES}, {}),
    "first": ("rates", {"admissions": [0, 1], "months": [1, 6, 6, 24]}, {"first_event": "months"}),
    "totals": (
        "rates",
        {
            "admissions": WHOLE,
            "years": SIZES[1:],
            "persons": WHOLE[3:],
            "events_sd": [0, 1, None],
            "exposure_sd": [0, 1],
        },
        {"totals": True},
    ),
    "counts": ("counts", {"v": WHOLE, "w": SIZES}, {"column": "v", "weight": "w"}),
    "classes": ("counts", {"v": [0, 1, "2-4", "5+"], "f": WHOLE}, {"column": "v", "frequency": "f"}),
    "logit": ("counts", {"v": [0, 1], "x": LABELS, "y": LABELS}, {"column": "v", "logit": "x,y"}),
    "durations": (
        "durations",
        {"days": [*SIZES[:-1], 3000], "d": LABELS, "w": SIZES},
        {"disease": "d", "weight": "w"},
    ),
    "chiang": (
        "chiang",
        {
            "age": ["0-4", "5-84", "85-89", "90+", "all"],
            "population": SIZES[3:],
            "deaths": [0, 1],
            "illness_days": SIZES[:-1],
        },
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_small_extreme_tables(case, tables=40):
    method, choices, options = CASES[case]
    random, answered = np.random.default_rng(0), 0
    for _ in range(tables):
        size = random.choice([1, 2, 3, 5, 40])
        columns = {
            name: [values[i] for i in random.integers(len(values), size=size)]
            for name, values in choices.items()
        }
        table = pd.DataFrame(columns).assign(g=random.choice(LABELS, size))
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", healthindex.HealthIndexWarning)
            try:
                result = getattr(healthindex, f"calc_{method}")(
                    table, by=random.choice(["g", None]), **options
                )
            except healthindex.HealthIndexError:
                continue
        answered += 1
        assert np.isfinite(result["estimate"]).all(), table
        assert not (result["se"] < 0).any() and not (result["ci_low"] > result["ci_high"]).any(), table
    assert answered > 0
