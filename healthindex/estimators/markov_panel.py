"""Transition rates by maximum likelihood, where the state is seen only at visits.

Two visits t days apart that find states i and j contribute P_ij(t). A death on a known day contributes
the sum over living k of P_ik(t) u_k, since the state just before it is unknown. A last visit that shows
only that the person is alive contributes the sum over living k of P_ik(t).
"""

from dataclasses import dataclass, field, replace
from time import monotonic

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, gammaln, ndtri, xlogy

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.markov_process import exponential, generator
from healthindex.estimators.markov_rates import NO_MOVE, Rates, Spells
from healthindex.progress import watcher

# Beyond this the eigenvectors are too nearly dependent to trust, as they are where roots repeat.
_LARGEST_CONDITION = 1e5
# A rate that would give fewer moves than this in the whole sample has gone to its boundary, 0.
_FEWEST_MOVES = 1e-3
# The likelihood is flat in a rate that empties a state this many times between the closest visits.
_MOST_MOVES_A_GAP = 50.0
# A rate whose logarithm has a larger standard error is not known to within a factor of a billion.
_LARGEST_LOG_SE = 10.0
_HESSIAN_STEP = 1e-4
# A model with more rates than this is slow to fit, so the visits are first tested for any sign of them.
_MANY_RATES = 20
_MOST_STEPS = 1000
# The longest series that is summed, and the most numbers that it may hold.
_MOST_TERMS, _MOST_CELLS = 2000, 2e7
_QUIET_SECONDS = 2.0


class _Progress:
    """Says nothing of a quick fit, and of a long one ever less often."""

    def __init__(self) -> None:
        self._began, self._due, self._steps = monotonic(), _QUIET_SECONDS, 0

    def step(self, rates: int) -> None:
        self._steps += 1
        if (seconds := monotonic() - self._began) >= self._due:
            self._due = min(2 * seconds, seconds + 30)
            watcher().step(f"Fitting {rates} rates to the visits: {self._steps:,} steps in {seconds:.0f} s")


@dataclass(frozen=True)
class _Likelihood:
    """The distinct pairs of visits, and how often each was seen."""

    size: int
    origin: Integers
    target: Integers
    before: Integers
    after: Integers
    gap: Floats
    count: Floats
    exact_deaths: bool
    # The days for which a person who is found dead is known to have lived on, where that is known.
    survived: Floats | None = None
    progress: _Progress = field(default_factory=_Progress)

    def scores(self, rates: Floats) -> tuple[Floats, Floats]:
        """Each pair's log likelihood, and its derivatives by the logarithms of the rates."""
        self.progress.step(len(rates))
        chance, slopes = self._chances(rates)
        if self.survived is not None and (late := self.survived > 0).any():
            sooner = replace(self, before=self.before[late], after=self.after[late], gap=self.survived[late])
            chance_sooner, slopes_sooner = sooner._chances(rates)
            chance[late] -= chance_sooner
            slopes[late] -= slopes_sooner
        likelihood = np.maximum(chance, 1e-150)
        return np.log(likelihood), slopes / likelihood[:, None]

    def _chances(self, rates: Floats) -> tuple[Floats, Floats]:
        """An `after` of `size`, one past death, stands for any living state."""
        moves = np.zeros((len(rates), self.size, self.size))
        moves[np.arange(len(rates)), self.origin, self.target] = rates
        directions = generator(moves)
        matrix = directions.sum(axis=0)
        died = (self.after == self.size - 1) & self.exact_deaths
        endings = np.vstack([np.eye(self.size), 1 - np.eye(self.size)[-1]])
        ending = np.where(died[:, None], matrix[:, -1], endings[self.after])

        roots, vectors = np.linalg.eig(matrix)
        if np.linalg.cond(vectors) < _LARGEST_CONDITION:
            reached, slopes = self._by_eigenvectors(roots, vectors, directions, ending)
        elif (terms := self._terms_of_series(matrix)) < _MOST_TERMS and terms * directions.size < _MOST_CELLS:
            reached, slopes = self._by_series(matrix, directions, ending)
        else:
            reached, slopes = self._by_exponentials(matrix, directions, ending)
        slopes[died] += reached[died] @ directions[:, :, -1].T
        return (reached * ending).sum(axis=1), slopes

    def _by_eigenvectors(
        self, roots: NDArray, vectors: NDArray, directions: Floats, ending: Floats
    ) -> tuple[Floats, Floats]:
        """Each pair's chances of reaching every state, and the derivatives of its chance of `ending`."""
        inverse = np.linalg.inv(vectors)
        gap = self.gap[:, None, None]
        growth = np.exp(self.gap[:, None] * roots)
        apart = roots[:, None] - roots
        close = np.abs(apart) * gap < 1e-5
        divided = (growth[:, :, None] - growth[:, None, :]) / np.where(close, 1, apart)
        divided = np.where(close, gap * (growth[:, :, None] + growth[:, None, :]) / 2, divided)
        left = vectors[self.before]
        terms = left[:, :, None] * divided * (ending @ inverse.T)[:, None, :]
        slopes = np.einsum(
            "nab,kab->nk", terms, inverse @ directions @ vectors, optimize=len(directions) > _MANY_RATES
        )
        return ((left * growth) @ inverse).real, slopes.real

    def _terms_of_series(self, matrix: Floats) -> int:
        ticks = -matrix.diagonal().min() * self.gap.max()
        return int(ticks + 10 * np.sqrt(ticks) + 20)

    def _by_series(self, matrix: Floats, directions: Floats, ending: Floats) -> tuple[Floats, Floats]:
        """As `_by_eigenvectors`, but safe where eigenvalues repeat, and quick unless some rate is very high.

        Uniformisation: moves happen at the ticks of one Poisson clock, so P(t) is a mixture of the powers
        of the chances at a tick.
        """
        speed, ticks = -matrix.diagonal().min(), np.arange(self._terms_of_series(matrix))
        at_a_tick = np.eye(self.size) + matrix / speed
        powers, changes = np.empty((len(ticks), *matrix.shape)), np.zeros((len(ticks), *directions.shape))
        powers[0] = np.eye(self.size)
        for n in ticks[1:]:
            powers[n] = powers[n - 1] @ at_a_tick
            changes[n] = changes[n - 1] @ at_a_tick + powers[n - 1] @ directions / speed
        reached, slopes = np.empty_like(ending), np.empty((len(self.gap), len(directions)))
        kinds = self.before * (self.size + 1) + self.after
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            mean, before = speed * self.gap[rows, None], self.before[rows[0]]
            chances = np.exp(xlogy(ticks, mean) - mean - gammaln(ticks + 1))
            reached[rows] = chances @ powers[:, before]
            slopes[rows] = chances @ (changes[:, :, before] @ ending[rows[0]])
        return reached, slopes

    def _by_exponentials(self, matrix: Floats, directions: Floats, ending: Floats) -> tuple[Floats, Floats]:
        """As `_by_series`, for any rates, but slow.

        With rates V, exp([[V, D], [0, V]] t) holds the probabilities and their derivative along D.
        """
        gaps, position = np.unique(self.gap, return_inverse=True)
        slopes = np.empty((len(self.gap), len(directions)))
        for k, direction in enumerate(directions):
            block = np.block([[matrix, direction], [np.zeros_like(matrix), matrix]])
            rows = exponential(gaps[:, None, None] * block)[position, self.before]
            slopes[:, k] = (rows[:, self.size :] * ending).sum(axis=1)
        return rows[:, : self.size], slopes

    def loss(self, log_rates: Floats) -> tuple[float, Floats]:
        """Minus the log likelihood, and its gradient."""
        values, scores = self.scores(np.exp(log_rates))
        return -float((self.count * values).sum()), -(self.count[:, None] * scores).sum(axis=0)

    def information(self, log_rates: Floats, free: Integers) -> Floats:
        steps = np.eye(len(log_rates))[free] * _HESSIAN_STEP
        slopes = [self.loss(log_rates + step)[1] - self.loss(log_rates - step)[1] for step in steps]
        hessian = np.reshape(slopes, steps.shape)[:, free] / (2 * _HESSIAN_STEP)
        return (hessian + hessian.T) / 2


def rates_from_visits(
    visits: Spells, allowed: Mask, *, exact_deaths: bool = True, count: Floats | None = None
) -> Rates:
    """The rates of the `allowed` moves under which the visits are most likely.

    `count` says how many like pairs of visits each row stands for. Errors come from the observed
    information, and limits are set on the log scale. A rate whose best value is 0 has no error.
    Refuses where the visits do not determine a rate.
    """
    count = np.ones(len(visits.days)) if count is None else count
    size = len(visits.states)
    alive_days = np.zeros(len(count)) if visits.alive_days is None else visits.alive_days
    unmoved = np.where(alive_days > 0, size, visits.state)
    after = np.where(visits.next_state == NO_MOVE, unmoved, visits.next_state).astype(np.int64)
    # The exact time of a death says already that the person lived until then.
    survived = np.where((after == size - 1) & (not exact_deaths), alive_days, 0)
    origin, target = np.nonzero(allowed)
    first_rows, person = visits.persons()
    gap_code, survived_code = (np.unique(days, return_inverse=True)[1] for days in (visits.days, survived))
    codes = ((survived_code * len(count) + gap_code) * size + visits.state) * (size + 1) + after
    _, example, position = np.unique(codes, return_index=True, return_inverse=True)
    likelihood = _Likelihood(
        size,
        origin,
        target,
        before=visits.state[example].astype(np.int64),
        after=after[example],
        gap=visits.days[example],
        count=np.bincount(position, count).astype(float),
        exact_deaths=exact_deaths,
        survived=survived[example],
    )
    names = [f"{visits.states[i]}>{visits.states[j]}" for i, j in zip(origin, target, strict=True)]
    if not names:
        none = np.empty(0)
        return Rates(origin, target, none, none, none, none, none, np.empty((len(first_rows), 0)), 0.0)

    if len(names) > _MANY_RATES and not _has_memory(likelihood):
        raise EstimationError(
            "the state at one visit says nothing of the state at the next, so the visits are too few or too "
            "far apart to determine the rates."
        )
    log_rates, free = _maximise(likelihood)
    covariance = _covariance(likelihood.information(log_rates, free), [names[k] for k in free])
    values, scores = likelihood.scores(np.exp(log_rates))

    estimate, log_se = np.zeros(len(names)), np.full(len(names), np.nan)
    estimate[free], log_se[free] = np.exp(log_rates[free]), np.sqrt(np.diag(covariance))
    influence = np.zeros((len(first_rows), len(names)))
    for k, shares in zip(free, np.einsum("nk,kl->ln", scores[:, free], covariance), strict=True):
        influence[:, k] = estimate[k] * np.bincount(person, count * shares[position])
    factor = np.exp(ndtri(0.975) * log_se)
    deviance = -2 * float((likelihood.count * values).sum())
    se, low, high = estimate * log_se, estimate / factor, estimate * factor
    return Rates(origin, target, estimate, se, low, high, np.nan_to_num(se * log_se), influence, deviance)


def rates_from_diaries(runs: Spells, allowed: Mask) -> Rates:
    """Diaries as visits a day apart, which allows for stays that begin and end between two entries."""
    moved = runs.next_state != NO_MOVE
    pairs = Spells(
        runs.states,
        runs.person.repeat(2),
        runs.state.repeat(2),
        np.column_stack([np.full(len(moved), NO_MOVE), runs.next_state]).ravel(),
        np.ones(2 * len(moved)),
    )
    count = np.column_stack([runs.days - moved, moved]).ravel()
    return rates_from_visits(pairs, allowed, exact_deaths=False, count=count)


def _has_memory(likelihood: _Likelihood) -> bool:
    """Whether living people are found in the same state twice running more often than by chance.

    They are under any finite rates. The closest visits are tested too, since far ones may have forgotten.
    """
    before, after, gap = likelihood.before, likelihood.after, likelihood.gap
    living = after < likelihood.size - 1
    for pairs in (living, living & (gap <= np.quantile(gap, 0.1))):
        count = likelihood.count * pairs
        starts, ends = (np.bincount(states, count, likelihood.size + 1) for states in (before, after))
        expected = starts @ ends / max(count.sum(), 1)
        excess = count[before == after].sum() - expected
        if excess > 0 and chdtrc(1, excess**2 / expected) < 0.05:
            return True
    return False


def _maximise(likelihood: _Likelihood) -> tuple[Floats, Integers]:
    """The best log rates, and the positions of those that are not 0."""
    from scipy.optimize import minimize

    size, days = likelihood.size, likelihood.count * likelihood.gap
    seen = np.zeros((size, size + 1))
    np.add.at(seen, (likelihood.before, likelihood.after), likelihood.count)
    # A state that no pair starts from still gets a finite first guess.
    exposure = np.maximum(np.bincount(likelihood.before, days, size), days.sum() / likelihood.count.sum())
    guess = (seen[likelihood.origin, likelihood.target] + 0.5) / exposure[likelihood.origin]
    lowest = np.log(_FEWEST_MOVES**3 / days.sum())
    highest = np.log(_MOST_MOVES_A_GAP / likelihood.gap[likelihood.gap > 0].min())
    # Scaled so that each rate has about unit curvature, which keeps the first steps sensible.
    scale = np.sqrt(guess * exposure[likelihood.origin])

    def loss(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.loss(scaled / scale)
        return value, gradient / scale

    fit = minimize(
        loss,
        np.log(guess) * scale,
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(lowest * scale, highest * scale, strict=True)),
        options={"ftol": 1e-15, "gtol": 1e-8, "maxiter": _MOST_STEPS, "maxcor": 30},
    )
    if np.abs(fit.jac).max() > 1e-2:
        raise EstimationError("the likelihood of the visits has no clear maximum.")
    log_rates = fit.x / scale
    return log_rates, np.flatnonzero(np.exp(log_rates) * days.sum() > _FEWEST_MOVES)


def _covariance(information: Floats, names: list[str]) -> Floats:
    curvatures, axes = np.linalg.eigh(information)
    flat = curvatures < _LARGEST_LOG_SE**-2
    if flat.any():
        shares = (axes[:, flat] ** 2).sum(axis=1)
        unknown = [name for name, share in zip(names, shares, strict=True) if share >= shares.max() / 4]
        listed = ", ".join(unknown[:8]) + (f" and {len(unknown) - 8} more" if len(unknown) > 8 else "")
        raise EstimationError(f"the visits are too few or too far apart to determine the rate of {listed}.")
    return (axes / curvatures) @ axes.T
