"""Chiang's model of illnesses or visits a year, with the Rhode Island study's additions."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.calc.cells import FREQUENCY_NAMES, PERSON_NAMES, Cells, number_list
from healthindex.calc.results import (
    By,
    Rows,
    each_group,
    group_rows,
    named_columns,
    natural_order,
    tidy_frame,
)
from healthindex.calc.spare_columns import ask_about_spare_columns
from healthindex.calc.total_rows import leave_out_totals
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.goodness_of_fit import LEAST_EXPECTED, fit_test, pooled_starts
from healthindex.estimators.heaping import heaping
from healthindex.estimators.logit import fit_logit
from healthindex.estimators.moments import Tally
from healthindex.estimators.negative_binomial import Counts, Fit, fit_likelihood, fit_moments, fit_poisson
from healthindex.estimators.quantity import Quantity, with_normal_interval
from healthindex.findings import warn
from healthindex.tables.labels import group_labels
from healthindex.tables.values import MISSING_WORDS

ROLES = {"count": (), "frequency": FREQUENCY_NAMES, "weight": (), "person": PERSON_NAMES}
_MOST_CLASSES = 10_000
_LARGEST_COUNT = 1e9
_NUMBER = r"([0-9]{1,9})"
_FORMS = [
    (re.compile(pattern), bounds)
    for pattern, bounds in (
        (rf"{_NUMBER}(?:\+|-|plus|(?:or|and|&)(?:more|over|above|up))", lambda low: (low, math.inf)),
        (rf"(?:>=|≥){_NUMBER}", lambda low: (low, math.inf)),
        (rf"(?:>|over|morethan){_NUMBER}", lambda low: (low + 1, math.inf)),
        (rf"{_NUMBER}(?:[-\u2010-\u2015]|to){_NUMBER}", lambda low, high: (low, high + 1)),
        (rf"(?:<|under|lessthan){_NUMBER}", lambda high: (0, high)),
    )
]


def counts_table(
    cells: Cells,
    *,
    missing: Sequence[str] | str | None,
    open_class: int | None,
    pool: Sequence[int] | str | None,
    heap_at: Sequence[int] | str | None,
    show_classes: bool,
    logit: By,
    threshold: int,
) -> pd.DataFrame:
    starts, round_values = _whole_numbers("--pool", pool), _whole_numbers("--heap-at", heap_at)
    if threshold < 1 or (open_class is not None and open_class < 1):
        raise UsageError("--threshold and --open-class must be 1 or more.")
    counted, weight = _counted(cells), cells.find("weight")
    factor_columns = named_columns(cells.table, logit)
    cells.use("logit", *factor_columns)
    frequency = cells.frequency(counted, factor_columns)
    cells.taken_for = "a frequency table of counts" if frequency else "counts, one row a person"
    leave_out_totals(cells, frequency or counted)
    ask_about_spare_columns(cells, "Give --weight {}.", summed=bool(frequency))
    cells.leave_out_missing(counted, missing)
    low, high = _count_classes(cells, counted, open_class)
    persons, weights = cells.ones_or(frequency), cells.ones_or(weight, fraction=True)
    groups = group_rows(cells.table, cells.by)
    for rows in groups.values():
        _refuse_overlaps(cells, counted, low, high, rows)
    if factor_columns:
        cells.refuse((low < threshold) & (high > threshold), counted, "This class spans --threshold.")
    cells.stop_on_faults()
    cells.warn_of_codes(counted, low)
    factors = {name: _factor(cells, name) for name in factor_columns}

    def compute(rows: Rows) -> list[Quantity]:
        counts = Counts.of(low[rows], high[rows], persons[rows], weights[rows])
        fits = _fits(counts)
        results = _description(counts) + [row for fit in fits.values() for row in fit.parameters]
        results += _fit_tests(counts, fits, starts, show_classes) + _heaping(counts, round_values)
        if factors:
            outcome = Tally.of(low[rows] >= threshold, persons[rows], weights[rows])
            results += fit_logit(outcome, {name: factor[rows] for name, factor in factors.items()})
        return results

    return tidy_frame(each_group(groups, compute))


def _whole_numbers(option: str, given: Sequence[int] | str | None) -> list[int]:
    numbers = number_list(option, given)
    if any(number % 1 for number in numbers):
        raise UsageError(f"{option} takes whole numbers, as in 5,10,20.")
    return sorted({int(number) for number in numbers})


def _counted(cells: Cells) -> str:
    person = cells.find("person")
    if not cells.given("count"):
        candidates = [name for name in cells.table.columns if name not in (person, *cells.ignored)]
        if len(candidates) != 1:
            raise UsageError(f"name the column of counts with --column: one of {cells.table.columns[:30]}.")
        cells.name("count", candidates[0])
    return cells.require("count")


def _bounds(text: str) -> tuple[float, float]:
    for pattern, bounds in _FORMS:
        if match := pattern.fullmatch("".join(text.lower().split())):
            return bounds(*map(int, match.groups()))
    return math.nan, math.nan


def _count_classes(cells: Cells, column: str, open_class: int | None) -> tuple[Floats, Floats]:
    """Each row's lowest count, and the first count past its class."""
    codes, texts = cells.table.coded(column, missing=MISSING_WORDS)
    bounds = np.array([*map(_bounds, texts), (math.nan, math.nan)])
    low, high = bounds[codes].T
    classes = [text for text, (start, _) in zip(texts, bounds, strict=False) if not math.isnan(start)]
    exact = cells.numbers(column, whole=True, blank=True, high=_LARGEST_COUNT, missing=classes)
    cells.refuse(high <= low, column, "This class ends before it starts.")
    low, high = np.where(np.isnan(low), exact, low), np.where(np.isnan(low), exact + 1, high)
    if open_class is not None:
        low, high = np.minimum(low, open_class), np.where(low >= open_class, math.inf, high)
    return low, high


def _refuse_overlaps(cells: Cells, column: str, low: Floats, high: Floats, rows: np.ndarray) -> None:
    """Within one group's rows. A subtotal beside its parts would count persons twice."""
    overlapping, low, high = np.zeros(len(rows), bool), low[rows], high[rows]
    wide = high > low + 1
    for start, end in set(zip(low[wide].tolist(), high[wide].tolist(), strict=True)):
        same = (low == start) & (high == end)
        if (~same & (low < end) & (high > start)).any():
            overlapping |= same
    if overlapping.any():
        message = "This class overlaps another row's count. Remove subtotals, or give --open-class."
        cells.refuse(np.isin(np.arange(len(cells.table)), rows[overlapping]), column, message)


def _factor(cells: Cells, column: str) -> pd.Categorical:
    values = np.asarray(group_labels(cells.table, column))
    return pd.Categorical(values, sorted(set(values), key=natural_order))


def _description(counts: Counts) -> list[Quantity]:
    tally = counts.tally
    if not counts.exact.all():
        warn("Moments count an open class at its lower bound and a range at its middle; likelihoods do not.")
    mean = with_normal_interval("mean", tally.mean, tally.standard_error(tally.values), lowest=0)
    return [Quantity("persons", tally.n), mean, Quantity("variance", tally.variance)]


def _fits(counts: Counts) -> dict[str, Fit]:
    poisson, moments, tally = fit_poisson(counts), fit_moments(counts), counts.tally
    likelihood = fit_likelihood(counts, poisson.model)
    spread = f"the variance, {tally.variance:.4g}, is not above the mean, {tally.mean:.4g}"
    if not (moments or likelihood) and len(counts.low) < 3 and not counts.exact.all():
        warn("No negative binomial fits: two classes cannot settle its parameters. Poisson is given instead.")
    elif not (moments or likelihood):
        warn(f"No negative binomial fits: {spread}. Poisson is given instead.")
    elif not moments:
        warn(f"No negative binomial fits by moments: {spread}. The likelihood allows for the wide classes.")
    elif not likelihood:
        warn("No negative binomial fits by maximum likelihood, since Poisson does as well.")
    fits = {"moments": moments, "ml": likelihood, "poisson": poisson}
    return {name: fit for name, fit in fits.items() if fit}


def _class_starts(counts: Counts, fits: dict[str, Fit], given: list[int]) -> Floats:
    if given:
        starts = np.array(sorted({0, *given}), dtype=float)
        if (split := counts.splits_a_class(starts)).any():
            raise EstimationError(
                f"--pool starts a class at {starts[split][0]:g}, inside one of the table's."
            )
        return starts
    starts = np.arange(min(counts.low.max() + 1, _MOST_CLASSES) + 1, dtype=float)
    starts = starts[~counts.splits_a_class(starts)]
    best = fits.get("ml") or fits["poisson"]
    return starts[pooled_starts(counts.tally.n * best.model.class_probabilities(starts))]


def _fit_tests(counts: Counts, fits: dict[str, Fit], given: list[int], show_classes: bool) -> list[Quantity]:
    """Every model is tested on the same classes, so that their statistics can be compared."""
    starts = _class_starts(counts, fits, given)
    observed = counts.observed(starts)
    expected = {name: counts.tally.n * fit.model.class_probabilities(starts) for name, fit in fits.items()}
    rows = []
    for name, counts_expected in expected.items():
        parameters = 1 if name == "poisson" else 2
        rows += fit_test(name, observed, counts_expected, parameters, counts.tally.design_effect)
    if untested := [name for name in fits if f"df:{name}" not in {row.name for row in rows}]:
        warn(f"Too few classes of counts to test the fit of: {', '.join(untested)}.")
    if given and next(iter(expected.values())).min() < LEAST_EXPECTED:
        warn(f"A class of --pool expects fewer than {LEAST_EXPECTED} persons, so the fit tests are rough.")
    for position, start in enumerate(starts.astype(int) if show_classes else ()):
        last = int(starts[position + 1]) - 1 if position + 1 < len(starts) else None
        label = f"{start}+" if last is None else str(start) if last == start else f"{start}-{last}"
        rows.append(Quantity(f"observed:{label}", observed[position]))
        rows += [Quantity(f"expected_{name}:{label}", each[position]) for name, each in expected.items()]
    return rows


def _heaping(counts: Counts, round_values: list[int]) -> list[Quantity]:
    rows = heaping(counts, round_values or None)
    if round_values and not rows:
        warn("There is no heaping index: no value of --heap-at has neighbours with anybody in them.")
    return rows
