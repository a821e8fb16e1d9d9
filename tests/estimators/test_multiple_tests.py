import numpy as np
import pytest

from healthindex.estimators.multiple_tests import holm


def test_holm_steps_down_and_passes_over_what_was_not_tested():
    # By hand: 4 x 0.005, 3 x 0.01, 2 x 0.03, and then 0.04 is raised to the 0.06 before it.
    adjusted = holm(np.array([0.01, 0.04, np.nan, 0.03, 0.005]))
    assert adjusted == pytest.approx([0.03, 0.06, np.nan, 0.06, 0.02], nan_ok=True)


def test_no_adjusted_p_value_passes_one():
    assert holm(np.array([0.7, 0.9])).tolist() == [1, 1]
