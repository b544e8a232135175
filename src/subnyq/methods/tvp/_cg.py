"""The paper's solver: Hestenes-Stiefel conjugate gradient on a smoothed objective, with continuation.

    f(x) = ||B x - y||^2 / 2 + stiffness ||x - clip(x)||^2 + weight sum huber(|D x|)

The weight follows mu^(2 - p), which keeps the prior's curvature the same in every stage and makes the
schedule independent of units. The step minimises a quadratic model of f, so there is no line search.
"""

import collections
import math

import numpy as np

from ..._arrays import Array, zeros, zeros_like
from ..._bounds import UNBOUNDED
from ...kernels import _steps
from ...solvers._monitor import Monitor
from ...solvers._problem import Problem
from ...solvers._run import Outcome
from ._settings import Settings, is_cartoon, noise_level, verdict

STAGES = 20
MEMORY = 10  # the l of eq. 16


class _Descent:
    def __init__(self, problem: Problem, settings: Settings, monitor: Monitor) -> None:
        self.problem, self.settings, self.monitor = problem, settings, monitor
        self.p, self.box = settings.p or 0.7, problem.bounds or UNBOUNDED
        self.x = problem.first_guess()
        self.gradient, self.previous, self.direction, self.spare = (problem.image() for _ in range(4))
        self.residual, self.samples, self.weighted = (zeros_like(problem.rows.data) for _ in range(3))
        self.weights = zeros((problem.ndim, *problem.shape), problem.dtype)
        self.delta = (1e-8 if problem.real == np.float64 else 1e-6) if settings.tol is None else settings.tol

    def _weigh(self, samples: Array, metric: float | Array) -> Array:
        if isinstance(metric, float):
            _steps.combine(self.weighted, (metric,), samples)
        else:
            _steps.weigh(self.weighted, samples, metric)
        return self.weighted

    def stage(self, mu: float, weight: float, metric: float | Array, most: int, done: float) -> bool:
        """Algorithm 1, with each squared misfit multiplied by `metric`; True if eq. 16 stopped it."""
        problem, plan, x, h, p = self.problem, self.problem.rows.plan, self.x, self.direction, self.p
        stiffness = weight * p * mu ** (p - 2)
        bounded = problem.bounds is not None
        params = (
            p,
            mu,
            weight,
            not self.settings.isotropic,
            *self.box.constants,
            2.0,
            stiffness if bounded else 0.0,
        )
        plan.forward(x, self.residual)
        _steps.combine(self.residual, (1, -1), self.residual, problem.rows.data)
        recent: collections.deque[float] = collections.deque(maxlen=MEMORY)
        slope = 0.0
        for k in range(min(most, self.settings.max_iter - self.monitor.iterations)):
            if self.monitor.interrupted:
                break
            self.gradient, self.previous = g, old = self.previous, self.gradient
            value = _steps.phuber((g, x, *self.box.arrays, self.weights), params, problem.ndim)[0]
            mean = sum(recent) / MEMORY
            if len(recent) == MEMORY and abs(value - mean) <= self.delta * mean:
                return True
            recent.append(value)
            plan.adjoint(self._weigh(self.residual, metric), self.spare)
            square = _steps.combine(g, (1, 1), g, self.spare)
            along = _steps.dot(h, g)
            beta = max((square - _steps.dot(g, old)) / (along - slope), 0.0) if k and along > slope else 0.0
            beta = beta if beta * along < square else 0.0  # restart unless the direction descends
            length, slope = math.sqrt(_steps.combine(h, (beta, -1), h, g)), beta * along - square
            plan.forward(h, self.samples)
            arrays = (h, self.weights, x if bounded else None, *self.box.arrays)
            smooth, outside = _steps.curvature(arrays, self.box.constants, problem.ndim)[:2]
            curvature = _steps.dot(self.samples, self._weigh(self.samples, metric)) + stiffness * (
                smooth / 2 + 2 * outside
            )
            if not curvature > 0:
                return True
            _steps.combine(x, (1, -slope / curvature), x, h)
            misfit = math.sqrt(
                _steps.combine(self.residual, (1, -slope / curvature), self.residual, self.samples)
            )
            change = -slope / curvature * length / (self.settings.range * math.sqrt(x.size))
            self.monitor.record(change, problem.residual(misfit), lambda: problem.output(x), done)
        return False


def conjugate_gradient(problem: Problem, sigma: float, settings: Settings, monitor: Monitor) -> Outcome:
    """Algorithm 2. The error of an exact recovery goes as mu^(2 - p), so mu need not fall far."""
    state, span, noise = _Descent(problem, settings, monitor), settings.range, noise_level(problem, sigma)
    p, gram, most = state.p, problem.rows.gram, math.ceil(50 * settings.effort)
    mu, cartoon, checked = 0.05 * span, True, False
    final = span * (5e-7 if problem.real == np.float64 else 1e-5)
    stages = [m for m in np.geomspace(mu, 5e-7 * span, STAGES + 1).tolist() if m >= max(noise, final) * 0.99]
    for k, mu in enumerate(stages):
        state.stage(mu, mu ** (2 - p) / p, 1 / gram, most, k / (len(stages) + 1))
        if mu < 1e-4 * span and not checked:
            checked, cartoon = True, is_cartoon(problem, state.x, 1e-3 * span, noise)
            if not cartoon:
                mu = 3e-3 * span  # any lower and a photograph loses its texture
                break
    weight, metric = mu ** (2 - p) / p, 1 / gram
    if noise > final and cartoon:
        weight, metric = 0.3 * noise ** (2 - p) / p, 1 / float(np.mean(gram))
        for mu in (noise, 0.3 * noise, 0.1 * noise):
            state.stage(mu, weight, metric, most, 0.9)
    converged = state.stage(mu, weight, metric, 100 * most, 0.95)
    return verdict(problem, state.x, sigma, converged, max(3 * noise, 3e-4 * span), cartoon)
