"""The paper's solver: Hestenes-Stiefel conjugate gradient on a smoothed objective, with continuation.

    f(x) = ||B x - y||^2 / 2 + stiffness ||x - clip(x)||^2 + weight sum huber(|D x|)

The weight follows mu^(2 - p), which keeps the prior's curvature the same in every stage and makes the
schedule independent of units. The step minimises a quadratic model of f, so there is no line search.
"""

import collections
import math

import numpy as np

from ..._core import UNBOUNDED, Array, assign, dot, lazy, weigh, zeros, zeros_like
from ...kernels import _steps
from ...solvers import ConjugateGradient, Driver, Steps
from ...terms import Problem
from ...tuning import Outcome
from ._settings import EDGE, FLAT, Settings, is_cartoon, noise_level, verdict

P = 0.7
MEMORY = 10  # the l of eq. 16
# mu falls between these shares of the range in this many stages, of `effort` times this many iterations. The
# error of an exact recovery goes as mu^(2 - p), so it need fall no further, nor in single precision beyond
# the last.
_FIRST_MU, _LAST_MU, _STAGES, _PER_STAGE, _LAST_SINGLE_MU = 0.05, 5e-7, 20, 50, 1e-5
_CHECK_MU, _PHOTO_MU = (
    1e-4,
    3e-3,
)  # where a cartoon shows itself; and any lower, a photograph loses its texture
_NOISY_WEIGHT, _NOISY_MUS = (
    0.3,
    (1, 0.3, 0.1),
)  # for a cartoon in noise: the prior's weight, and its last stages


class _Objective:
    """f, with each squared misfit multiplied by `metric`. `value` is the sum of the huber terms."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.rows, self.bounded, self.p = problem.rows, problem.bounds is not None, settings.p or P
        self.residual, self.samples, self.weighted = (zeros_like(problem.rows.data) for _ in range(3))
        self.spare, self.weights = problem.image(), zeros((problem.ndim, *problem.shape), problem.dtype)
        self.shared = {
            "weights": self.weights,
            "ndim": problem.ndim,
            **(problem.bounds or UNBOUNDED).arguments,
        }
        self.anisotropic, self.value, self.misfit = not settings.isotropic, math.inf, math.inf

    def start(self, x: Array, mu: float, weight: float, metric: float | Array) -> None:
        self.mu, self.weight, self.metric = mu, weight, metric
        self.stiffness = weight * self.p * mu ** (self.p - 2)
        assign(self.residual, lazy(self.rows.predict(x)) - self.rows.data)

    def gradient(self, x: Array, out: Array) -> float:
        self.value, _ = _steps.phuber(
            gradient=out,
            x=x,
            p=self.p,
            mu=self.mu,
            factor=self.weight,
            anisotropic=self.anisotropic,
            q=2,
            penalty=self.stiffness * self.bounded,
            **self.shared,
        )
        weigh(self.weighted, self.residual, self.metric)
        self.rows.plan.adjoint(self.weighted, self.spare)
        return assign(out, lazy(out, self.spare))

    def curvature(self, x: Array, direction: Array) -> float:
        self.rows.plan.forward(direction, self.samples)
        smooth, outside = _steps.curvature(direction=direction, x=x if self.bounded else None, **self.shared)
        weigh(self.weighted, self.samples, self.metric)
        return dot(self.samples, self.weighted) + self.stiffness * (smooth / 2 + 2 * outside)

    def moved(self, distance: float) -> None:
        self.misfit = assign(self.residual, self.residual + distance * lazy(self.samples))


def conjugate_gradient(problem: Problem, sigma: float, settings: Settings, driver: Driver) -> Outcome:
    """Algorithm 2."""
    f, x, span, noise = (
        _Objective(problem, settings),
        problem.first_guess(),
        settings.range,
        noise_level(problem, sigma),
    )
    solver, double = ConjugateGradient(x, f), problem.real == np.float64
    p, most = f.p, math.ceil(_PER_STAGE * settings.effort)
    delta = (1e-8 if double else 1e-6) if settings.tol is None else settings.tol

    def algorithm_1(mu: float, weight: float, metric: float | Array) -> Steps:
        """It ends when eq. 16 holds."""
        f.start(x, mu, weight, metric)
        solver.restart()
        recent: collections.deque[float] = collections.deque(maxlen=MEMORY)
        while solver.look():
            if len(recent) == MEMORY and abs(f.value - sum(recent) / MEMORY) <= delta * sum(recent) / MEMORY:
                return
            recent.append(f.value)
            yield solver.move() / (span * math.sqrt(x.size)), f.misfit, x

    mu, cartoon, checked, metric = _FIRST_MU * span, True, False, 1 / problem.rows.gram
    final = span * (_LAST_MU if double else _LAST_SINGLE_MU)
    stages = [
        m for m in np.geomspace(mu, _LAST_MU * span, _STAGES + 1).tolist() if m >= max(noise, final) * 0.99
    ]
    for k, mu in enumerate(stages):
        driver.run(algorithm_1(mu, mu ** (2 - p) / p, metric), most=most, span=(k / (len(stages) + 1),) * 2)
        if mu < _CHECK_MU * span and not checked:
            checked, cartoon = True, is_cartoon(problem, x, EDGE * span, noise)
            if not cartoon:
                mu = _PHOTO_MU * span
                break
    weight = mu ** (2 - p) / p
    if noise > final and cartoon:
        weight, metric = _NOISY_WEIGHT * noise ** (2 - p) / p, 1 / float(np.mean(problem.rows.gram))
        for mu in (share * noise for share in _NOISY_MUS):
            driver.run(algorithm_1(mu, weight, metric), most=most, span=(0.9, 0.9))
    converged = driver.run(algorithm_1(mu, weight, metric), most=100 * most, span=(0.95, 1))
    objective = (
        f"sum huber(|grad x|), with p = {p:g} and mu = {mu * problem.scale:.3g}, + the squared misfit, "
        "preconditioned"
    )
    return verdict(problem, x, sigma, converged, max(3 * noise, FLAT * span), cartoon, objective)
