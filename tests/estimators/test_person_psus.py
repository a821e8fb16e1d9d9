"""A design with one person a PSU against the table of PSUs by cells."""

import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from healthindex.estimators.quantiles import weighted_quantiles
from healthindex.estimators.survey import Design


def both_ways(strata, *columns):
    """A second, weightless row in the first PSU changes no number, but makes the design a clustered one."""
    psus = np.arange(len(strata))
    yield Design(strata, psus, warn=False), columns
    padded = [np.append(column, column[:1] * 0) for column in columns]
    yield Design(np.append(strata, strata[0]), np.append(psus, 0), warn=False), padded


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 80), st.integers(1, 12), st.booleans(), st.booleans())
def test_every_quantity_agrees_with_the_table_of_psus(seed, count, strata, tied, per_time):
    rng = np.random.default_rng(seed)
    y = rng.choice([0.92, 0.92, 0.92, 0.1, np.nan], count) if tied else rng.normal(100, 1, count)
    weights = rng.choice([0, 1, 1, 250.5], count) * (1 if tied else rng.uniform(1, 9, count))
    columns = (y, weights, rng.integers(-1, 5, count), rng.choice([0, 0.5, 2], count))
    overlapping, coefficients = rng.random((4, 5)) < 0.6, rng.integers(-2, 3, (3, 4))
    found = []
    for design, (y, w, cells, time) in both_ways(rng.integers(0, strata, count), *columns):
        sums = design.sum_by_psu(y, w, cells, 5, time if per_time else None)
        merged = sums.merge(overlapping)
        means = merged.ratios()
        found.append([sums.ratios(), merged.totals(), means.contrast(coefficients), means.ratio([0, 1], 2)])
    for ours, dense in zip(*found, strict=True):
        scale = np.nanmax(np.abs([1, *dense.estimate]))
        assert ours.estimate == approx(dense.estimate, rel=1e-10, abs=1e-10 * scale, nan_ok=True)
        assert ours.se == approx(dense.se, rel=1e-10, abs=1e-10 * scale, nan_ok=True)
        assert ours.covariance() == approx(dense.covariance(), rel=1e-10, abs=1e-10 * scale**2, nan_ok=True)
        assert (ours.n.tolist(), ours.df.tolist()) == (dense.n.tolist(), dense.df.tolist())


def test_quantiles_and_the_weight_in_lonely_strata_agree_with_the_table_of_psus():
    rng = np.random.default_rng(0)
    columns = (rng.integers(0, 20, 200), rng.uniform(1, 5, 200))
    ours, dense = (
        (
            np.array(weighted_quantiles(design.sum_by_psu(y, w, y, 20), np.arange(20.0), [0.25, 0.75])[:4]),
            design.means(y, w, y % 2).lonely_share,
        )
        for design, (y, w) in both_ways(rng.integers(0, 90, 200), *columns)
    )
    assert ours[0] == approx(dense[0])
    assert ours[1] == approx(dense[1]) and ours[1].all()


def test_weights_alone_give_the_textbook_error_of_a_mean():
    y = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
    mean = Design.of_weights_alone(8).means(y, np.full(8, 50))
    assert (mean.se[0], mean.df[0]) == approx((y.std(ddof=1) / 8**0.5, 7))


def test_memory_does_not_grow_with_persons_times_cells():
    count = 240_000
    rng = np.random.default_rng(0)
    design = Design(rng.integers(0, 1000, count), np.arange(count))
    y, weights, cells = rng.random(count), rng.uniform(1, 9, count), rng.integers(0, 3000, count)
    tracemalloc.start()
    se = (
        design.sum_by_psu(y, weights, cells).merge(np.arange(3000) % 20 == np.arange(20)[:, None]).ratios().se
    )
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert se == approx(np.sqrt(1 / 12 * (1 + 64 / 12 / 25) / (count / 20)), rel=0.05)
    assert peak < 300 * count
