"""A user's standard population, in age groups that a survey can fill."""

from collections import defaultdict
from pathlib import Path

import pandas as pd

from healthindex.calc.standard import has_single_ages, standard_cells
from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.domains import StandardCell
from healthindex.tables.reading import ReadOptions

# Single ages are too thin in the survey, so they are counted in these bands.
_BANDS = [
    AgeGroup.parse(b) for b in ("0-11", "12-17", "18-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75+")
]


def read_standard(source: str | Path | pd.DataFrame, options: ReadOptions) -> list[StandardCell]:
    cells, reading = standard_cells(source, options)
    reading.report()
    if not has_single_ages(cells):
        return cells
    merged: dict[tuple[str, AgeGroup], float] = defaultdict(float)
    for sex, ages, population in cells:
        merged[sex, next((wide for wide in _BANDS if wide.overlap(ages) == ages), ages)] += population
    return [StandardCell(*key, population) for key, population in sorted(merged.items())]
