"""Chiang's models of how long illnesses last."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit, logit

from healthindex.calc.cells import Cells, number_list
from healthindex.calc.illness_lengths import (
    duration_columns,
    given_lengths,
    have_ended,
    lengths_between,
    rounding_of,
)
from healthindex.calc.results import Rows, each_group, group_rows, natural_order, tidy_frame
from healthindex.calc.spare_columns import ask_about_spare_columns
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators import durations as models
from healthindex.estimators.arrays import Floats
from healthindex.estimators.durations_mixture import LEAST_GAIN, fit_mixture
from healthindex.estimators.durations_rounded import Rounded
from healthindex.estimators.goodness_of_fit import LEAST_EXPECTED, chi_square, fit_test, pooled_starts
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


class _Timing(Protocol):
    """The models for exact lengths, or those for rounded ones."""

    def fit_complete(self, durations: Tally) -> Quantity: ...
    def fit_truncated(self, durations: Tally) -> Quantity: ...
    def fit_acute_chronic(self, durations: Tally) -> list[Quantity]: ...
    def log_likelihoods(self, v: Any, years: Floats, ended: Floats) -> Any: ...
    def class_probabilities(self, edges: ArrayLike, shares: ArrayLike, rates: ArrayLike) -> Floats: ...
    def shares_within_year(self, shares: ArrayLike, rates: ArrayLike) -> Floats: ...


def durations_table(
    cells: Cells,
    *,
    unit: str | None,
    missing: Sequence[str] | str | None,
    shares: Mapping[str, float] | None,
    pool: Sequence[float] | str | None,
    show_classes: bool,
    rounding: str | None,
) -> pd.DataFrame:
    disease, weight = cells.find("disease"), cells.find("weight")
    if shares and disease is None:
        raise UsageError("--share needs --disease, the column that names each illness's disease.")
    limits = number_list("--pool", pool)
    measured = duration_columns(cells)
    if len(measured) == 1:
        frequency = cells.frequency(measured[0], (disease, cells.find("ended"), cells.find("censored")))
        lengths, scale = given_lengths(cells, measured[0], unit, frequency, missing)
    else:
        frequency = cells.find("frequency")
        lengths, scale = lengths_between(cells, measured, unit, missing, [disease])
    cells.taken_for = "a frequency table of illnesses" if frequency else "illnesses"
    rounded = rounding_of(cells, measured, lengths, scale, rounding)
    timing: _Timing = models if rounded is None else rounded
    illnesses = _Illnesses(lengths * scale, cells.ones_or(frequency), cells.ones_or(weight, fraction=True))
    ended = have_ended(cells)
    ask_about_spare_columns(cells, "Give --weight {}.", summed=bool(frequency))
    cells.refuse(
        illnesses.years > _LONGEST_YEARS, None, f"No illness lasts {_LONGEST_YEARS} years. Check --unit."
    )
    cells.stop_on_faults()
    diseases = None if disease is None else np.asarray(group_labels(cells.table, disease))
    known_shares = _known_shares(shares, diseases) if shares and diseases is not None else {}

    def compute(rows: Rows) -> list[Quantity]:
        own = illnesses.select(rows)
        if not ended[rows].all():
            return _with_ongoing(timing, Tally.of(*own), ended[rows])
        fitted: dict[str, _Mixture] = {}
        results = _exponentials(timing, own, fitted) + _acute_chronic(timing, Tally.of(*own), fitted)
        if diseases is not None:
            results += _disease_mixture(timing, own, diseases[rows], known_shares, fitted)
        if fitted:
            short = own.within_year()
            if rounded and not limits:
                edges = _whole_edges(short.n, rounded, fitted.get("truncated") or fitted["complete"])
            else:
                edges = _edges(short, limits, scale, rounded)
            results += _fit_tests(timing, short, edges, fitted, show_classes)
        return results

    return tidy_frame(each_group(group_rows(cells.table, cells.by), compute))


def _with_ongoing(timing: _Timing, durations: Tally, ended: Floats) -> list[Quantity]:
    rate = models.fit_with_ongoing(durations, ended, timing.log_likelihoods)
    ongoing = float((durations.counts * (1 - ended)).sum())
    warn(f"{ongoing:g} illnesses have not ended, so only the exponential is fitted, and it is not tested.")
    return [Quantity("illnesses", durations.n), Quantity("ongoing", ongoing), rate]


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


def _exponentials(timing: _Timing, illnesses: _Illnesses, fitted: dict[str, _Mixture]) -> list[Quantity]:
    every = Tally.of(*illnesses)
    rows = [Quantity("illnesses", every.n), _mean_days("mean_days", every), timing.fit_complete(every)]
    if long := every.counts[every.values > 1].sum():
        warn(f"{long:g} illnesses last over a year. The truncated models and the fit tests leave them out.")
    if every.n - long < 2:
        warn("There is no truncated exponential: fewer than two illnesses end within a year.")
        return rows
    # A rate that also rests on longer illnesses is not fitted to these classes, and costs no df.
    fitted["complete"] = _Mixture([1], [rows[-1].estimate], int(math.exp(-rows[-1].estimate) < 0.01))
    short = illnesses.within_year()
    rows.append(_mean_days("mean_truncated_days", short))
    try:
        rows.append(timing.fit_truncated(short))
        fitted["truncated"] = _Mixture([1], [rows[-1].estimate], 1)
    except EstimationError as error:
        warn(str(error))
    return rows


def _acute_chronic(timing: _Timing, durations: Tally, fitted: dict[str, _Mixture]) -> list[Quantity]:
    try:
        rows = timing.fit_acute_chronic(durations)
    except EstimationError as error:
        warn(str(error))
        return []
    share, *rates = (row.estimate for row in rows)
    likeliest = fit_mixture(
        durations, timing.log_likelihoods, [share, *rates], timing.fit_complete(durations).estimate
    )
    advice = "Prefer the rows that end in _ml." if likeliest else "The likelihood shows no clear second kind."
    warn(f"The acute/chronic mixture by moments is unstable, and its intervals run narrow. {advice}")
    if durations.values.max() <= 1 and durations.n * (1 - share) * math.exp(-rates[1]) > LEAST_EXPECTED:
        warn("No duration passes a year, though the mixture expects some to. It needs complete durations.")
    if fitted:
        fitted["acute_chronic"] = _Mixture(timing.shares_within_year([share, 1 - share], rates), rates, 3)
    return rows + likeliest


def _disease_mixture(
    timing: _Timing,
    illnesses: _Illnesses,
    diseases: np.ndarray,
    known: dict[str, float],
    fitted: dict[str, _Mixture],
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
            rates.append(timing.fit_truncated(tally)._replace(name=f"v_truncated:{name}"))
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


def _edges(short: Tally, limits: Sequence[float], scale: float, rounded: Rounded | None) -> Floats:
    """Class limits in years: those given, or up to ten classes that hold about as many illnesses each."""
    if len(limits) == 0:
        classes = min(_MOST_CLASSES, int(short.n // LEAST_EXPECTED))
        shares = np.arange(1, classes) / max(classes, 1)
        found = np.quantile(short.values, shares, weights=short.weights, method="inverted_cdf")
        inner = found[found < short.values.max()]
    else:
        inner = np.multiply(limits, scale)
    if rounded:
        # Halfway to the next whole unit, so that no recorded length lies on a limit.
        units = np.floor(inner / scale + 1e-6)
        inner = (units[(units >= rounded.shortest) & ((units + 1) * scale <= 1)] + 0.5) * scale
    inner = np.unique(inner)
    return np.array([0, *inner[(inner > 0) & (inner < 1)], 1])


def _whole_edges(illnesses: float, rounded: Rounded, model: _Mixture) -> Floats:
    """Up to ten classes that the model fills about equally. The sample's own ties would bias the test."""
    units = np.arange(rounded.shortest, math.floor(1 / rounded.step + 1e-6))
    every = np.array([0, *(units + 0.5) * rounded.step, 1])
    chances = rounded.class_probabilities(every, model.shares, model.rates)
    tenths = np.searchsorted(np.cumsum(chances), np.arange(1, _MOST_CLASSES) / _MOST_CLASSES) + 1
    starts = np.unique([0, *tenths[tenths < len(chances)]])
    return np.array([*every[starts[pooled_starts(illnesses * np.add.reduceat(chances, starts))]], 1])


def _closest_mixture(timing: _Timing, edges: Floats, observed: Floats, start: _Mixture) -> Floats:
    """The counts that the best mixture for these classes expects. The one by moments is too rough to test."""

    def expected(point: Floats) -> Floats:
        share, rates = expit(point[0]), np.exp(np.clip(point[1:], -7, 12))
        return np.asarray(observed.sum() * timing.class_probabilities(edges, [share, 1 - share], rates))

    first = [logit(np.clip(start.shares[0], 0.01, 0.99)), *np.log(start.rates)]
    return expected(
        minimize(lambda point: chi_square(observed, expected(point)), first, method="Nelder-Mead").x
    )


def _fit_tests(
    timing: _Timing, short: Tally, edges: Floats, fitted: dict[str, _Mixture], show_classes: bool
) -> list[Quantity]:
    observed = np.bincount(np.searchsorted(edges[1:-1], short.values), short.weights, len(edges) - 1).astype(
        float
    )
    expected = {
        name: short.n * timing.class_probabilities(edges, model.shares, model.rates)
        for name, model in fitted.items()
    }
    if "acute_chronic" in fitted and len(observed) > 4:
        expected["acute_chronic"] = _closest_mixture(timing, edges, observed, fitted["acute_chronic"])
        gain = chi_square(observed, expected.get("truncated", expected["complete"])) - chi_square(
            observed, expected["acute_chronic"]
        )
        # Where one kind does as well, the two further parameters have nothing to fit.
        if gain < LEAST_GAIN * short.design_effect:
            fitted = fitted | {"acute_chronic": fitted["acute_chronic"]._replace(parameters=1)}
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
