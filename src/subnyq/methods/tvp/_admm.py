"""TVp by ADMM with p-shrinkage, on a falling threshold.

There is no proof of convergence. The iterate chatters while the threshold is large, which is how it finds the
edges, so the schedule is always run to its end.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..._arrays import Array, copy_of, zeros, zeros_like
from ...kernels import _steps
from ...operators import Fourier
from ...operators._plans import Chain
from ...operators._sampled_dft import FourierPlan
from ...solvers._ball import Ball, Shrinker
from ...solvers._monitor import Monitor
from ...solvers._problem import Problem
from ...solvers._run import Outcome
from ._settings import Settings, is_cartoon, noise_level, verdict

GAMMA = 0.1  # the weight of the split for the bounds, against that for the gradient


class _ExactStep:
    """For Fourier samples and a periodic gradient D, the image's update is diagonal in the spectrum."""

    periodic, own_weight, gain = True, 0.0, 1.0

    def __init__(self, problem: Problem) -> None:
        plan = problem.rows.plan
        plan = plan.inner if isinstance(plan, Chain) else plan
        assert isinstance(plan, FourierPlan) and plan.factors is not None and plan.spread is not None
        self.plan, self.data, self.keep = plan, problem.rows.data, problem.keep
        grids = np.meshgrid(*map(np.fft.fftfreq, problem.shape[-problem.ndim :]), indexing="ij", sparse=True)
        stiffness = np.broadcast_to(GAMMA + sum(4 * np.sin(np.pi * f) ** 2 for f in grids), problem.shape)
        sampled, size = plan.transform.pick(stiffness, plan.index), plan.transform.size
        self.inverse = plan.transform.pack(1 / (stiffness * size), problem.real)
        self.gather, self.scatter = plan.factors * size, (-plan.spread / sampled).astype(self.data.dtype)
        self.shrink = Shrinker((problem.rows.gram / sampled).astype(problem.real))
        self.error = zeros_like(self.data)

    def __call__(self, x: Array, right_side: Array, slack: float, tau: float) -> float:
        plan, spectrum, error = self.plan, self.plan.spectrum, self.error
        plan.transform.forward(right_side, spectrum)
        _steps.weigh(spectrum, spectrum, self.inverse)
        _steps.gather(error, spectrum, plan.index, self.gather)
        if self.keep is not None:
            _steps.weigh(error, error, self.keep)
        _steps.combine(error, (1, -1), error, self.data)
        misfit = slack * self.shrink.by_slack(error, error, slack)
        _steps.scatter(spectrum, error, plan.index, self.scatter, add=True)
        plan.transform.inverse(spectrum, x)
        return misfit


class _LinearisedStep:
    """For any other operator: one gradient step on the quadratic, then back to the data."""

    periodic = False

    def __init__(self, problem: Problem) -> None:
        self.gain = 1 / (4 * problem.ndim + GAMMA)
        self.own_weight = 1 - GAMMA * self.gain
        self.ball = Ball(problem.rows, 0.0, problem.back_projection)

    def __call__(self, x: Array, right_side: Array, slack: float, tau: float) -> float:
        self.ball.penalty = tau * slack / self.gain
        _steps.combine(x, (1, -1), right_side, self.ball.correct(right_side, tau))
        return self.ball.residual


class _Admm:
    def __init__(self, problem: Problem, settings: Settings, monitor: Monitor, penalty: float) -> None:
        self.penalty = penalty
        self.problem, self.settings, self.monitor = problem, settings, monitor
        self.update = (_ExactStep if isinstance(problem.op, Fourier) else _LinearisedStep)(problem)
        self.x, self.right_side = problem.first_guess(), problem.image()
        self.before = copy_of(self.x)
        self.dual, self.flux = (zeros((problem.ndim, *problem.shape), problem.dtype) for _ in range(2))
        self.box = None if problem.bounds is None else (problem.image(), problem.image())
        self.tau, self.planned = 0.0, 1
        self.unit = settings.range * math.sqrt(self.x.size)

    def follow(self, thresholds: Iterable[float], p: float) -> bool:
        """One iteration per threshold; False if cut short."""
        problem, update, x, monitor = self.problem, self.update, self.x, self.monitor
        for tau in thresholds:
            if monitor.iterations >= self.settings.max_iter or monitor.interrupted:
                return False
            rescale, self.tau = tau / (self.tau or tau), tau  # the multipliers must fall with the threshold
            params = (p, tau, rescale, not self.settings.isotropic, update.periodic, not update.periodic)
            _steps.pshrink((self.flux, self.dual, x), params, problem.ndim)
            if self.box is not None and problem.bounds is not None:
                _steps.split_box(*self.box, x, problem.bounds, rescale=rescale)
            arrays = (
                self.right_side,
                self.flux,
                x if self.box is None else self.box[0],
                x if update.own_weight else None,
            )
            factors = (update.periodic, update.gain, GAMMA * update.gain, update.own_weight)
            _steps.gradient_adjoint(arrays, factors, problem.ndim)
            misfit = update(x, self.right_side, self.penalty / tau, tau)
            change = math.sqrt(_steps.replace(self.before, (1,), x)) / self.unit
            monitor.record(
                change, problem.residual(misfit), lambda: problem.output(x), monitor.iterations / self.planned
            )
        return True


def admm(problem: Problem, sigma: float, settings: Settings, monitor: Monitor) -> Outcome:
    p, span = settings.p or 0.4, settings.range
    precision = 1e-9 if problem.real == np.float64 else 1e-6
    noise_floor = 3.5 * noise_level(problem, sigma)
    last = min(max(noise_floor, span * max(settings.tol or precision, precision * 1e-5)), 0.3 * span)
    # Noise makes the misfit a penalty, of a weight that holds back-projected noise below the threshold.
    # A constraint would lose 3 dB to an error of 10% in sigma.
    state = _Admm(
        problem, settings, monitor, 0.35 * noise_floor * math.sqrt(problem.gain * np.mean(problem.rows.gram))
    )

    def fall(start: float, stop: float, count: float) -> list[float]:
        return np.geomspace(start, stop, math.ceil(count)).tolist()

    def decades(start: float, stop: float) -> list[float]:
        return fall(start, stop, 60 * math.log10(start / stop)) if start > stop else []

    search = [max(tau, last) for tau in fall(0.3 * span, 0.01 * span, 400 * settings.effort)]
    checkpoint = max(min(search[-1], 1e-3 * span), last)
    polish = decades(checkpoint, last) + [last] * (100 if sigma else 0)
    state.planned = len(search) + 60 + len(polish)
    state.follow(search + decades(search[-1], checkpoint), p)
    if is_cartoon(problem, state.x, checkpoint, noise_floor / 3):
        finished = state.follow(polish, p)
        return verdict(problem, state.x, sigma, finished, max(last, 3e-4 * span), cartoon=True)
    # No cartoon: a milder prior and a threshold that spares the texture give the better approximation.
    gentle = max(0.02 * span, last)
    finished = state.follow(fall(5 * gentle, gentle, 150), settings.p or 0.7)
    return verdict(problem, state.x, sigma, finished, checkpoint, cartoon=False)
