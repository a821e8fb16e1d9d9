import numpy as np
import pytest

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.standardise import (
    DEFAULT_BANDS,
    standard_shares,
    standardise,
    thin_band_size,
    us_2000_counts,
)


def test_us_2000_shares_are_the_published_weights():
    bands = [AgeGroup.parse(label) for label in ("0-17", "18-44", "45-64", "65+")]
    assert standard_shares(us_2000_counts(bands)) == pytest.approx([0.2577, 0.3938, 0.2221, 0.1264], abs=1e-4)
    assert us_2000_counts(DEFAULT_BANDS).sum() == us_2000_counts([AgeGroup()])[0]


def test_independent_bands_by_hand():
    assert standardise([0.75, 0.25, 0], [4, 8, np.nan], [16, 32, np.nan]) == pytest.approx((5, 11))


def test_bands_that_share_people_by_hand():
    assert standardise([0.75, 0.25], [4, 8], [[16, 8], [8, 32]]) == pytest.approx((5, 14))


def test_thin_band_size_by_hand():
    shares = [[0.5, 0.5, 0], [0.5, 0, 0.5], [1, 0, 0]]
    assert thin_band_size(shares, [100, 1, 0]) == pytest.approx([1 / 0.2525, 0, 100])


@pytest.mark.parametrize("counts", [[0, 0], [5, -1], [1, np.nan]])
def test_a_standard_without_people_is_refused(counts):
    with pytest.raises(EstimationError, match="standard population"):
        standard_shares(counts)
