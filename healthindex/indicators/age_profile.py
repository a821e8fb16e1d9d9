"""Mean HALex by sex and five-year age band: the rows of `age_profiles`."""

import pandas as pd

from healthindex.estimators.age_groups import AgeGroup
from healthindex.indicators.domains import Grid, Groups, within
from healthindex.indicators.measures import MEASURES
from healthindex.indicators.sample import Sample
from healthindex.indicators.tabulate import Tabulation
from healthindex.schemas.comparisons import PROFILED
from healthindex.schemas.dimensions import SEX


def age_profiles(sample: Sample, indices: pd.DataFrame) -> pd.DataFrame:
    """For each score in `indices`, the sample's own rows. A band that holds nobody has no estimate."""
    oldest = min(sample.survey.top_coded_age or 85, 85) // 5 * 5
    bands = [*(AgeGroup(start, start + 5) for start in range(0, oldest, 5)), AgeGroup(oldest)]
    bands = sample.survey.age_bands.recut(bands)
    stored, frames = set(PROFILED) & set(indices["indicator"].unique()), []
    for score in MEASURES:
        if score.indicator.name in stored and (covered := sample.ages_covered(score.column)):
            grid = Grid(sample, Groups.single(sample.known(score.column)), within(bands, covered), SEX.names)
            means = pd.DataFrame(Tabulation(score, grid, sample.weights_for(score.column)).crude())
            every_band = pd.DataFrame(grid.labels).merge(means, how="left").drop(columns="subgroup")
            frames.append(every_band.assign(indicator=score.indicator.name))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
