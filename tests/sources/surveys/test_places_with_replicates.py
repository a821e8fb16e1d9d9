"""Places that come from one file with replicate weights are one sample."""

import numpy as np
import pytest
from pytest import approx

import healthindex
from healthindex.cli.app import main
from tests.sources.surveys.made import declare, respondents, stored, with_replicates

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")]

DATA = with_replicates(respondents(), "jk1").query("wave == 2016")


def jackknife_error(coefficients):
    """Of a contrast of the places' mean HALex, worked out again under each replicate's weights."""
    means = [
        [np.average(own.score, weights=own[weight]) for _, own in DATA.groupby("area")]
        for weight in ("wt", *(f"rw{number}" for number in range(14)))
    ]
    whole, *again = np.array(means) @ coefficients
    return np.sqrt(13 / 14 * ((np.array(again) - whole) ** 2).sum())


def test_places_are_compared_with_the_covariance_of_their_replicates(tmp_path, capsys):
    settings = {"place": "area", "replicate_weights": "rw*", "replicate_method": "jk1", "ages": "18+"}
    # With no ages there is no adjusted figure, so the crude ones are stored.
    folder = declare(
        tmp_path / "data", DATA, {"perceived_health": "q1", "limitation_level": "q2"}, **settings
    )
    warehouse = tmp_path / "w.duckdb"
    with pytest.raises(SystemExit):
        main(["run", str(folder), "--warehouse", str(warehouse), "--direct"])
    assert "with 14 jk1 replicate weights" in capsys.readouterr().err
    kept = stored(warehouse, "halex_mean", "comparisons", subgroup_type="place", place="North")
    for reference, coefficients in (("Ward 2", [1, 0, -1]), ("other places", [1, -0.5, -0.5])):
        asked = {"year": 2016, "by": "place", "reference": reference, "warehouse": warehouse}
        row = healthindex.compare("halex_mean", **asked).iloc[0]
        wanted = approx(jackknife_error(coefficients), rel=1e-9)
        assert (row.group, row.se) == ("North", wanted)
        assert kept[kept.reference == reference].se.item() == wanted
    healthindex.write_report(warehouse=warehouse, place="North", out=tmp_path / "north.html")
    page = (tmp_path / "north.html").read_text(encoding="utf-8")
    assert "14 jk1 replicate weights" in page and ">Strata<" not in page
