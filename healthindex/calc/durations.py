"""Chiang's models of how long illnesses last."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells, number_list
from healthindex.calc.illness_lengths import duration_columns, given_lengths, lengths_between
from healthindex.calc.results import By, Rows, each_group, group_rows, natural_order, tidy_frame
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators import durations as models
from healthindex.estimators.arrays import Floats
from healthindex.estimators.goodness_of_fit import LEAST_EXPECTED, fit_test
from healthindex.estimators.markov_process import YEAR
from healthindex.estimators.moments import Tally
from healthindex.estimators.quantity import Quantity, with_normal_interval
from healthindex.findings import warn
from healthindex.tables.labels import group_labels, label_key

_MOST_CLASSES = 10
_LONGEST_YEARS = 125


class _Mixture(NamedTuple):
    """A fitted model of the illnesses that last a year or less."""

    shares: Sequence[float] | Floats
    rates: Sequence[float]
    parameters: int


class _Illnesses(NamedTuple):
    years: Floats
    counts: Floats
    weights: Floats

    def select(self, rows: np.ndarray) -> "_Illnesses":
        return _Illnesses(*(column[rows] for column in self))

    def within_year(self) -> Tally:
        return Tally.of(*self.select(self.years <= 1))


def durations_table(
    cells: Cells,
    *,
    column: str | None,
    start: str | None,
    end: str | None,
    unit: str | None,
    frequency: str | None,
    weight: str | None,
    by: By,
    missing: Sequence[str] | str | None,
    disease: str | None,
    shares: Mapping[str, float] | None,
    pool: Sequence[float] | str | None,
    show_classes: bool,
) -> pd.DataFrame:
    if shares and disease is None:
        raise UsageError("--share needs --disease, the column that names each illness's disease.")
    limits = number_list("--pool", pool)
    measured = duration_columns(cells, column, start, end)
    if len(measured) == 1:
        frequency = cells.frequency(frequency, measured[0], (by, disease), weight)
        lengths, scale = given_lengths(cells, measured[0], unit, frequency, missing)
    else:
        frequency = cells.column(frequency, "frequency", "freq")
        lengths, scale = lengths_between(cells, measured, unit, missing, (by, disease))
    illnesses = _Illnesses(
        lengths * scale, cells.optional(frequency, 1.0), cells.optional(cells.column(weight), 1.0)
    )
    cells.refuse(
        illnesses.years > _LONGEST_YEARS, None, f"No illness lasts {_LONGEST_YEARS} years. Check --unit."
    )
    cells.stop_on_faults()
    diseases = (
        None if disease is None else np.asarray(group_labels(cells.table, cells.table.require(disease)))
    )
    known_shares = _known_shares(shares, diseases) if shares and diseases is not None else {}
    whole = bool((lengths % 1 == 0).all())

    def compute(rows: Rows) -> list[Quantity]:
        own = illnesses.select(rows)
        fitted: dict[str, _Mixture] = {}
        results = _exponentials(own, fitted) + _acute_chronic(Tally.of(*own), fitted)
        if diseases is not None:
            results += _disease_mixture(own, diseases[rows], known_shares, fitted)
        if fitted:
            short = own.within_year()
            results += _fit_tests(short, _edges(short, limits, scale, whole), fitted, show_classes)
        return results

    return tidy_frame(each_group(group_rows(cells.table, by), compute))


def _known_shares(shares: Mapping[str, float], diseases: np.ndarray) -> dict[str, float]:
    given = {label_key(str(name)): share for name, share in shares.items()}
    names = sorted(set(diseases), key=natural_order)
    if len(given) < len(shares) or set(given) != {label_key(name) for name in names}:
        raise UsageError(f"give --share once for each disease: {', '.join(names[:30])}.")
    if not (min(given.values()) >= 0 and math.isclose(sum(given.values()), 1, abs_tol=0.005)):
        raise UsageError(f"the shares must be 0 or more and add up to 1, not {sum(given.values()):g}.")
    return {name: given[label_key(name)] / sum(given.values()) for name in names}


def _mean_days(name: str, durations: Tally) -> Quantity:
    se = durations.standard_error(durations.values)
    return with_normal_interval(name, YEAR * durations.mean, YEAR * se, lowest=0)


def _exponentials(illnesses: _Illnesses, fitted: dict[str, _Mixture]) -> list[Quantity]:
    every = Tally.of(*illnesses)
    rows = [Quantity("illnesses", every.n), _mean_days("mean_days", every), models.fit_complete(every)]
    if long := every.counts[every.values > 1].sum():
        warn(f"{long:g} illnesses last over a year. The truncated models and the fit tests leave them out.")
    if every.n - long < 2:
        warn("There is no truncated exponential: fewer than two illnesses end within a year.")
        return rows
    fitted["complete"] = _Mixture([1], [rows[-1].estimate], 1)
    short = illnesses.within_year()
    rows.append(_mean_days("mean_truncated_days", short))
    try:
        rows.append(models.fit_truncated(short))
        fitted["truncated"] = _Mixture([1], [rows[-1].estimate], 1)
    except EstimationError as error:
        warn(str(error))
    return rows


def _acute_chronic(durations: Tally, fitted: dict[str, _Mixture]) -> list[Quantity]:
    try:
        rows = models.fit_acute_chronic(durations)
    except EstimationError as error:
        warn(str(error))
        return []
    warn(
        "The acute/chronic mixture rests on the third moment: its intervals run narrow and its test is rough."
    )
    share, *rates = (row.estimate for row in rows)
    if durations.values.max() <= 1 and durations.n * (1 - share) * math.exp(-rates[1]) > LEAST_EXPECTED:
        warn("No duration passes a year, though the mixture expects some to. It needs complete durations.")
    if fitted:
        fitted["acute_chronic"] = _Mixture(models.shares_within_year([share, 1 - share], rates), rates, 3)
    return rows


def _disease_mixture(
    illnesses: _Illnesses, diseases: np.ndarray, known: dict[str, float], fitted: dict[str, _Mixture]
) -> list[Quantity]:
    """A rate for each disease, and their mixture's mean duration (Chiang 1965, equations 49 and 50)."""
    names = list(known) or sorted(set(diseases), key=natural_order)
    rates, errors, sizes = [], [], []
    for name in names:
        own = illnesses.select((diseases == name) & (illnesses.years <= 1))
        if own.counts.sum() < 2:
            warn(f"There is no disease mixture: {name!r} needs two illnesses within a year. Merge rare ones.")
            return []
        try:
            tally = Tally.of(*own)
            rates.append(models.fit_truncated(tally)._replace(name=f"v_truncated:{name}"))
        except EstimationError as error:
            warn(f"There is no disease mixture, because of {name!r}. {error}")
            return []
        errors.append(tally.standard_error(tally.values))
        sizes.append((own.counts * own.weights).sum())
    observed, estimates = np.divide(sizes, sum(sizes)), [rate.estimate for rate in rates]
    shares = np.array(list(known.values())) if known else observed
    # The test is of this sample, so it takes this sample's shares.
    fitted["disease_mixture"] = _Mixture(observed, estimates, 1)
    short = illnesses.within_year()
    se = math.hypot(*(shares * errors)) if known else short.standard_error(short.values)
    mean = YEAR * models.mixture_mean(shares, estimates)
    return [
        *(Quantity(f"share:{name}", share) for name, share in zip(names, shares, strict=True)),
        *rates,
        with_normal_interval("disease_mixture_days", mean, YEAR * se, lowest=0),
    ]


def _edges(short: Tally, limits: Sequence[float], scale: float, whole: bool) -> Floats:
    """Class limits in years: those given, or up to ten classes that hold about as many illnesses each."""
    if len(limits) == 0:
        classes = min(_MOST_CLASSES, int(short.n // LEAST_EXPECTED))
        shares = np.arange(1, classes) / max(classes, 1)
        found = np.quantile(short.values, shares, weights=short.weights, method="inverted_cdf")
        inner = found[found < short.values.max()]
    else:
        inner = np.multiply(limits, scale)
    # A duration that was rounded to whole units may be half a unit longer.
    inner = np.unique(inner + whole * scale / 2)
    return np.array([0, *inner[(inner > 0) & (inner < 1)], 1])


def _fit_tests(
    short: Tally, edges: Floats, fitted: dict[str, _Mixture], show_classes: bool
) -> list[Quantity]:
    observed = np.bincount(np.searchsorted(edges[1:-1], short.values), short.weights, len(edges) - 1).astype(
        float
    )
    expected = {
        name: short.n * models.class_probabilities(edges, model.shares, model.rates)
        for name, model in fitted.items()
    }
    tests = {
        name: fit_test(name, observed, expected[name], model.parameters, short.design_effect)
        for name, model in fitted.items()
    }
    if untested := [name for name, test in tests.items() if not test]:
        warn(f"Too few classes of duration to test the fit of: {', '.join(untested)}.")
    rows = [row for test in tests.values() for row in test]
    for position in range(len(observed) if show_classes else 0):
        label = f"{edges[position] * YEAR:.5g}-{edges[position + 1] * YEAR:.5g}_days"
        rows.append(Quantity(f"observed:{label}", observed[position]))
        rows += [Quantity(f"expected_{name}:{label}", each[position]) for name, each in expected.items()]
    return rows
