import pandas as pd
from pytest import approx

import healthindex


def test_infants_and_ages_1_to_4_with_one_prevalence_keep_their_own_errors():
    table = pd.DataFrame(
        {
            "age": ["0", "1-4", "5+"],
            "lx": [1000] * 3,
            "Lx": [1000, 4000, 50000],
            "prevalence": [0.2, 0.2, 0.5],
            "n": 100,
        }
    )
    rows = healthindex.calc_life_table(table)
    healthy = rows[rows.estimate.sub(0.8 + 3.2 + 25).abs() < 1e-9]
    assert healthy.se.tolist() == approx([((1 + 4**2) * 0.0016 + 50**2 * 0.0025) ** 0.5])
