"""TVp by ADMM with p-shrinkage, on a falling threshold.

There is no proof of convergence. The iterate chatters while the threshold is large, which is how it finds the
edges, so the schedule is always run to its end.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..._core import Array, assign, copy_of, lazy, replace, weigh, zeros, zeros_like
from ...kernels import _steps
from ...operators import FourierPlan
from ...solvers import Admm, Driver, Steps, may_resume, stays
from ...terms import BoxSplit, Penalty, Problem, Split, describe_penalty, divide_by_gram
from ...tuning import Outcome
from ._settings import EDGE, FLAT, Settings, is_cartoon, noise_level, verdict

GAMMA = 0.1  # the weight of the split for the bounds, against that for the gradient
P, PHOTO_P = 0.4, 0.7  # the default exponents: for a cartoon, and once the image proves to be none
# Thresholds, as shares of the range. Edges are found between the first two, in `effort` times this many
# iterations.
_HIGHEST, _LOWEST, _SEARCH = 0.3, 0.01, 400
_PER_DECADE, _DWELL = 60, 100  # iterations: as the threshold falls after that, and then at the noise
_ABOVE_NOISE = 3.5  # the last threshold, in noise levels, which next to no noise crosses
# Noise makes the misfit a penalty, of this weight, which holds back-projected noise below the threshold.
# A constraint would lose 3 dB to an error of 10% in sigma.
_PENALTY = 0.35
_GENTLE, _GENTLE_ITER = (
    0.02,
    150,
)  # a last threshold that spares a photograph's texture, and the way down to it
_NEAR = 0.12  # of the last threshold: a first guess whose pixels stay this near is the answer


class _GradientSplit(Split):
    """d = D x under p-shrinkage. `target` is d - dual, a field; less D x, if the fit is linearised."""

    def __init__(self, problem: Problem, isotropic: bool, periodic: bool) -> None:
        self.target, self.dual = (zeros((problem.ndim, *problem.shape), problem.dtype) for _ in range(2))
        self.p = P
        self.options = {
            "anisotropic": not isotropic,
            "periodic": periodic,
            "linearised": not periodic,
            "ndim": problem.ndim,
        }

    def update(self, x: Array, step: float, rescale: float) -> float:
        _steps.pshrink(
            flux=self.target, dual=self.dual, x=x, p=self.p, threshold=step, rescale=rescale, **self.options
        )
        return 0.0


class _SpectralFit:
    """For samples of the image's spectrum and a periodic gradient D, the image's update is diagonal there."""

    periodic, own_weight, gain = True, 0.0, 1.0

    def __init__(self, problem: Problem, plan: FourierPlan) -> None:
        assert plan.factors is not None and plan.spread is not None
        rows, self.plan = problem.rows, plan
        grids = np.meshgrid(*map(np.fft.fftfreq, problem.shape[-problem.ndim :]), indexing="ij", sparse=True)
        stiffness = np.broadcast_to(GAMMA + sum(4 * np.sin(np.pi * f) ** 2 for f in grids), problem.shape)
        sampled, size = plan.transform.pick(stiffness, plan.index), plan.transform.size
        weights = 1.0 if rows.weights is None else rows.weights
        self.inverse = plan.transform.pack(1 / (stiffness * size), problem.real)
        self.gather = plan.factors * size * weights
        self.scatter = (-plan.spread * weights / sampled).astype(rows.data.dtype)
        self.data, self.error, self.gram = (
            rows.data,
            zeros_like(rows.data),
            (rows.gram / sampled).astype(problem.real),
        )

    def __call__(self, x: Array, right_side: Array, slack: float, tau: float) -> float:
        plan, spectrum, error = self.plan, self.plan.spectrum, self.error
        plan.transform.forward(right_side, spectrum)
        weigh(spectrum, spectrum, self.inverse)
        _steps.gather(out=error, source=spectrum, index=plan.index, factor=self.gather)
        assign(error, lazy(error) - self.data)
        misfit = slack * divide_by_gram(error, error, self.gram, slack)
        _steps.scatter(target=spectrum, values=error, index=plan.index, factor=self.scatter, add=True)
        plan.transform.inverse(spectrum, x)
        return misfit


class _LinearisedFit:
    """For any other operator: one gradient step on the quadratic, then back to the data."""

    periodic = False

    def __init__(self, problem: Problem) -> None:
        self.gain = 1 / (4 * problem.ndim + GAMMA)
        self.own_weight = 1 - GAMMA * self.gain
        self.data = Penalty(problem.rows, problem.back_projection)

    def __call__(self, x: Array, right_side: Array, slack: float, tau: float) -> float:
        self.data.strength = tau * slack / self.gain
        assign(x, lazy(right_side) - self.data.correct(right_side, tau))
        return self.data.residual


class _Shrinkage:
    def __init__(self, problem: Problem, settings: Settings, penalty: float) -> None:
        spectrum, self.penalty, self.ndim = problem.rows.spectrum, penalty, problem.ndim
        self.solve = _LinearisedFit(problem) if spectrum is None else _SpectralFit(problem, spectrum)
        self.x, self.right_side, self.misfit = problem.first_guess(), problem.image(), math.inf
        self.before, self.unit = copy_of(self.x), settings.range * math.sqrt(self.x.size)
        self.gradient = _GradientSplit(problem, settings.isotropic, self.solve.periodic)
        box = [] if problem.bounds is None else [BoxSplit(self.x, problem.bounds)]
        self.anchor = box[0].target if box else self.x
        self.admm = Admm(self.x, [self.gradient, *box], fit_first=False)

    def fit(self, x: Array, tau: float) -> float:
        solve = self.solve
        _steps.gradient_adjoint(
            out=self.right_side,
            flux=self.gradient.target,
            factor=solve.gain,
            first=self.anchor,
            first_factor=GAMMA * solve.gain,
            second=x if solve.own_weight else None,
            second_factor=solve.own_weight,
            periodic=solve.periodic,
            ndim=self.ndim,
        )
        self.misfit = solve(x, self.right_side, self.penalty / tau, tau)
        return replace(self.before, x)

    def follow(self, thresholds: Iterable[float], p: float) -> Steps:
        self.gradient.p = p
        for tau in thresholds:
            yield self.admm.step(self.fit, tau)[0] / self.unit, self.misfit, self.x


def _fall(start: float, stop: float, count: float | None = None) -> Iterator[float]:
    count = math.ceil(_PER_DECADE * math.log10(start / stop) if count is None else count)
    return (start * (stop / start) ** (k / max(count - 1, 1)) for k in range(count))


def admm(problem: Problem, sigma: float, settings: Settings, driver: Driver) -> Outcome:
    p, span = settings.p or P, settings.range
    precision = 1e-9 if problem.real == np.float64 else 1e-6
    noise_floor = _ABOVE_NOISE * noise_level(problem, sigma)
    last = min(max(noise_floor, span * max(settings.tol or precision, precision * 1e-5)), _HIGHEST * span)
    state = _Shrinkage(
        problem, settings, _PENALTY * noise_floor * math.sqrt(problem.gain * np.mean(problem.rows.gram))
    )

    def objective(p: float, tau: float) -> str:
        return f"sum |grad x|^{p:g} by shrinkage at {tau * problem.scale:.3g}" + describe_penalty(
            problem, state.penalty
        )

    lowest, checkpoint, count = (
        max(_LOWEST * span, last),
        max(EDGE * span, last),
        math.ceil(_SEARCH * settings.effort),
    )
    if may_resume(problem, sigma) and is_cartoon(problem, state.x, checkpoint, noise_floor / 3):
        steps = state.follow(itertools.repeat(last), p)
        if stays(driver, steps, state.x, _NEAR * last * math.sqrt(state.x.size)):
            return verdict(problem, state.x, sigma, True, max(last, FLAT * span), True, objective(p, last))
    search = (max(tau, last) for tau in _fall(_HIGHEST * span, _LOWEST * span, count))
    driver.run(state.follow(search, p), most=count, span=(0, 0.5))
    driver.run(state.follow(_fall(lowest, checkpoint), p), span=(0.5, 0.6))
    if is_cartoon(problem, state.x, checkpoint, noise_floor / 3):
        polish = [*_fall(checkpoint, last), *[last] * (_DWELL if sigma else 0)]
        finished = driver.run(state.follow(polish, p), most=len(polish) + 1, span=(0.6, 1))
        return verdict(problem, state.x, sigma, finished, max(last, FLAT * span), True, objective(p, last))
    p, gentle = settings.p or PHOTO_P, max(_GENTLE * span, last)
    finished = driver.run(state.follow(_fall(5 * gentle, gentle, _GENTLE_ITER), p), span=(0.6, 1))
    return verdict(problem, state.x, sigma, finished, checkpoint, False, objective(p, gentle))
