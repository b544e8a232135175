"""The noise level, from how well a reconstruction predicts samples that it was not shown."""

import math
from collections.abc import Callable

import numpy as np

from .._core import Array
from ..operators import Operator
from ..solvers import Driver, Reweighting
from ..terms import Problem
from ._hold_out import HoldOut
from ._multiscale import MULTISCALE

_FEWEST_PAIRS = 150  # which give sigma to 4%
_CLEARLY = 1.5, 0.003  # a loss is clearly less by this many standard errors, and by at least this much
_RUNG = 1.5  # between the noise levels that `wavelet_noise` tries
_EXACT = 1e-5  # noise below this share of the data is none


def paired_noise(problem: Problem) -> float | None:
    """A real image has the same sample at k and -k, so where both were measured their difference is noise.

    None if there are too few such pairs, or if they agree exactly, as when one half is a copy of the other.
    """
    rows = problem.rows
    pairs = problem.count - rows.count
    if (
        problem.samples.y.dtype.kind != "c"
        or pairs < _FEWEST_PAIRS
        or rows.floor < (100 * np.finfo(problem.real).eps * problem.data_norm) ** 2
    ):
        return None
    return math.sqrt(rows.floor / pairs)


class Trials:
    """Hold-out errors by sigma. They are compared on a soft logarithmic scale, as a few rows that are hard
    to predict would otherwise decide alone."""

    def __init__(self) -> None:
        self.errors: dict[float, Array] = {}
        self.estimates: dict[float, float] = {}

    def add(self, split: HoldOut, sigma: float, x: Array) -> float:
        """Record the image made with this sigma; returns the level of its hold-out errors."""
        self.errors[sigma], fitted = split.squared_errors(x)
        level = split.level(self.errors[sigma])
        self.estimates[sigma] = math.sqrt(level * split.level(fitted))
        return level

    def estimate(self, sigma: float) -> float:
        """For an ideal estimator, the errors on fitted and on held-out rows have the noise level as their
        geometric mean. This is that mean, for the image that `sigma` would give."""
        ladder = sorted(self.estimates)
        return float(np.interp(sigma, ladder, [self.estimates[s] for s in ladder]))

    def losses(self) -> dict[float, Array]:
        knee = 2 * min(float(np.median(errors)) for errors in self.errors.values()) + 1e-300
        return {sigma: np.log(errors + knee) for sigma, errors in sorted(self.errors.items())}

    def best(self) -> float:
        losses = self.losses()
        return min(losses, key=lambda sigma: losses[sigma].mean())

    def clearly_better(self, one: float, other: float) -> bool:
        losses = self.losses()
        gain = losses[other] - losses[one]
        return bool(gain.mean() > max(_CLEARLY[0] * gain.std() / math.sqrt(gain.size), _CLEARLY[1]))

    def refined(self) -> float:
        """The least of a parabola through the best trial and its neighbours."""
        losses = self.losses()
        sigmas, k = list(losses), list(losses).index(self.best())
        if not 0 < k < len(sigmas) - 1:
            return sigmas[k]
        a, b, c = sigmas[k - 1 : k + 2]
        left, right = (float(losses[s].mean() - losses[b].mean()) for s in (a, c))
        curve = left * (c - b) + right * (b - a)
        return b + 0.5 * (left * (c - b) ** 2 - right * (b - a) ** 2) / curve if curve > 0 else b


def wavelet_noise(problem: Problem, dictionary: Operator | None = None) -> float:
    """Follow one warm-started multiscale reconstruction down a ladder of noise levels, to the best."""
    split, trials = HoldOut(problem), Trials()
    sigma = split.level(np.abs(problem.rows.data.ravel()[split.held]) ** 2)
    prior = Reweighting(split.training, dictionary, MULTISCALE, sigma / 4)
    for least in (8, 3, 3, 3):
        Driver().run(prior.steps(), 2e-2, least=least, most=20)
        held, _ = split.squared_errors(prior.image)
        prior.sigma = sigma = split.level(held)
        prior.reweight()
    while sigma > _EXACT * problem.data_norm / math.sqrt(problem.count):
        prior.sigma = sigma
        for _ in range(2):
            prior.reweight()
            Driver().run(prior.steps(), most=4)
        level = trials.add(split, sigma, prior.image)
        if trials.clearly_better(trials.best(), sigma) or sigma < 0.1 * level:
            break
        sigma = min(sigma / _RUNG, level)
    ladder = sorted(trials.errors)
    if not ladder:
        return 0.0
    problem.unpredicted = split.level(trials.errors[trials.best()])
    # Rows that were fitted little better than those held out have met noise, not the limits of the prior. The
    # errors then hardly depend on sigma, and their level says more than the place of their minimum.
    lowest = trials.estimates[ladder[0]]
    floor = 0.8 * lowest if lowest > 0.8 * split.level(trials.errors[trials.best()]) else 0.0
    if trials.best() in ladder[:2] and not trials.clearly_better(trials.best(), ladder[0]):
        return floor
    best = trials.refined()
    return max(math.sqrt(best * trials.estimate(best)), floor)


def tuned_noise(problem: Problem, solve: Callable[[Problem, float], Array]) -> float:
    """The sigma under whose constraint `solve` predicts best."""
    split, trials = HoldOut(problem), Trials()

    def attempt(sigma: float) -> float:
        return trials.add(split, sigma, solve(split.training, sigma))

    # Rows that overlap cannot all be fitted, so sigma = 0 is no place to start, and the good range is narrow.
    sigma, ratio = 0.0 if problem.rows.exact else wavelet_noise(problem), 0.92
    if not sigma:
        sigma, ratio = 0.7 * attempt(0.0), 0.7
        if sigma < 10 * _EXACT * problem.data_norm / math.sqrt(problem.count):
            return 0.0
    attempt(sigma)
    for _ in range(6):
        tried, best = sorted(s for s in trials.errors if s), trials.best()
        if best == tried[-1]:
            attempt(best / ratio if len(tried) > 1 else best * ratio)
        elif best == tried[0] and len(tried) > 3 and 0.0 not in trials.errors:
            attempt(0.0)
        elif best <= tried[0] and (best or len(tried) < 3):
            attempt(tried[0] * ratio)
        else:
            break
        ratio **= 1.3
    best, problem.unpredicted = trials.refined(), split.level(trials.errors[trials.best()])
    return min(best, trials.estimate(best))
