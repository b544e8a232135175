"""Sparsity averaging reweighted analysis (Carrillo et al., "Sparsity averaging for compressive imaging")."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_choice, as_flag
from ..kernels import _steps
from ..operators import Operator, Sense, WaveletDictionary
from ..operators._dictionary import SARA_BASES
from ..solvers._analysis import DouglasRachford, PrimalDual
from ..solvers._frames import check_frame
from ..solvers._monitor import Callback, Monitor, Result
from ..solvers._noise import tuned_noise, wavelet_noise
from ..solvers._problem import Problem
from ..solvers._reweighting import MULTISCALE_BASES, MultiscalePrior, PaperPrior, default_levels
from ..solvers._run import Outcome, check_stopping, run

_SOLVERS = {"primal-dual": PrimalDual, "douglas-rachford": DouglasRachford}
_ROUNDS = 10

# Revises an estimated sigma, given the misfit per sample and the iterations so far.
_Follow = Callable[[float, float, int], float]


def sara(
    y: ArrayLike,
    op: Operator,
    *,
    dictionary: Operator | None = None,
    reweight: bool = True,
    prior: str = "auto",
    sigma: float | None = None,
    bounds: tuple[Any, Any] | None = None,
    x0: ArrayLike | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    solver: str = "auto",
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Recover an image that is sparse, on average, in several wavelet bases. The method to try first.

    Each round solves `min ||w * dictionary.forward(x)||_1` with `op.forward(x)` close to `y`, then lowers the
    weights of the large coefficients.

    Args:
        y: The samples, or the zero-filled grid of a masked operator.
        op: The acquisition.
        dictionary: A `WaveletDictionary`, or any Parseval frame as an operator. The default is Db1 to Db4
            for the multiscale prior and Db1 to Db8 for the paper's, four levels deep.
        reweight: False stops after the first, convex, round.
        prior: "paper" is Algorithm 1 as published, within the ball of radius `sigma sqrt(M + 2 sqrt M)`.
            "multiscale" gives a better image sooner, and is what "auto" means unless you pass a
            `dictionary` or `reweight=False`.
        sigma: The noise per sample, `sqrt(E|n|^2)`; 0 for exact data; None to estimate it.
        bounds: `(lower, upper)` declares a real image in that range; each is None, a number or an array.
        x0: A first guess.
        max_iter: The cap on iterations over all rounds; 1000 by default.
        tol: Stop once a step is this small against `||x - mean(x)||`. The default follows the noise level.
        solver: "primal-dual" (what "auto" means) or the paper's "douglas-rachford".
        callback: Called with an `Iterate` after each iteration.
        progress: Show a progress bar.

    Returns:
        A `Result`, with the number of reweightings in `info["rounds"]`.
    """
    monitor = Monitor("sara", callback, progress)
    sigma, max_iter, tol = check_stopping(sigma, max_iter, tol)
    reweight = as_flag(reweight, "reweight")
    iteration = _SOLVERS.get(as_choice(solver, "solver", ("auto", *_SOLVERS)), PrimalDual)
    if as_choice(prior, "prior", ("auto", "multiscale", "paper")) == "auto":
        prior = "multiscale" if reweight and dictionary is None else "paper"
    kind, bases = (PaperPrior, SARA_BASES) if prior == "paper" else (MultiscalePrior, MULTISCALE_BASES)
    problem = Problem(y, op, bounds, x0)
    if dictionary is None:
        dictionary = WaveletDictionary(
            problem.shape, bases, default_levels(problem.shape, problem.ndim), ndim=problem.ndim
        )
    frame = check_frame(dictionary, problem.shape, problem.dtype)
    follow: _Follow | None = None
    estimated = sigma is None and prior == "multiscale"
    if by_residual := estimated and reweight and _many_coil_samples(op):
        follow = _down_to_residual
    elif estimated and not problem.rows.exact:
        follow = _UpIfStalled()

    def solve(problem: Problem, sigma: float, monitor: Monitor) -> Outcome:
        state = kind(problem, frame, sigma, iteration)
        return _algorithm_1(state, _ROUNDS if reweight else 0, max_iter or 1000, tol, monitor, follow)

    def estimate(problem: Problem) -> float:
        if by_residual:
            return math.sqrt(np.median(np.mean(np.abs(problem.rows.data) ** 2, axis=0)))  # too high, safely
        if prior == "multiscale":
            return wavelet_noise(problem, frame)
        return tuned_noise(problem, lambda part, sigma: solve(part, sigma, Monitor("sara")).image)

    return run(problem, sigma, monitor, solve, estimate, {"rounds": 0})


def _algorithm_1(
    state: PaperPrior, rounds: int, max_iter: int, tol: float | None, monitor: Monitor, follow: _Follow | None
) -> Outcome:
    """Early rounds are solved loosely, as their weights are about to change; the last is solved to `tol`."""
    problem = state.problem

    def tolerance() -> float:
        if tol is not None:
            return tol
        noise = problem.pixel_noise * state.sigma * math.sqrt(state.image.size) / state.solver.spread
        return min(max(0.05 * noise, 3e-4), 4e-3 if rounds else 1e-3)

    def solve(looser: float, least: int, most: int, done: float) -> float:
        change = math.inf
        for change in state.iterate(
            lambda: looser * tolerance(), least, min(most, max_iter - monitor.iterations)
        ):
            if follow is not None:
                misfit = state.ball.residual / math.sqrt(problem.count)
                state.sigma = follow(state.sigma, misfit, monitor.iterations)
            residual = problem.residual(state.ball.residual)
            if monitor.record(change, residual, lambda: problem.output(state.image), done):
                break
        return change

    change = solve(state.FIRST_LOOSER, 4, 100, 0.1) if rounds else solve(1, 4, max_iter, 0.5)
    previous, done = problem.image(), 0
    while done < rounds and monitor.iterations < max_iter and not monitor.interrupted:
        _steps.combine(previous, (1,), state.image)
        state.reweight()
        done += 1
        change = solve(state.LOOSER, 3, 15, (done + 1) / (rounds + 1))
        moved = _steps.distance(state.image, previous) / state.solver.spread
        if moved < state.SETTLED * tolerance() and state.DECAY * state.gamma <= state.floor:
            break
    else:
        change = change if done == rounds else math.inf
    if change >= tolerance() and not monitor.interrupted:
        change = solve(1, 1, max_iter, 1.0)
    return Outcome(state.image, change < tolerance(), state.sigma, {"rounds": done})


def _many_coil_samples(op: Operator) -> bool:
    return isinstance(op, Sense) and len(op.maps) >= 4 and math.prod(op.output_shape) >= 0.75 * op.mask.size


def _down_to_residual(sigma: float, misfit: float, iterations: int) -> float:
    """Where samples far outnumber the image's details, the best fit leaves about 95% of the noise."""
    return min(sigma, misfit / 0.95) if iterations else sigma


class _UpIfStalled:
    """Noise too faint to show in the hold-out errors shows as a misfit that will not go away. The
    longer it lasts, the more of it counts as noise. Only the least misfit counts: a larger sigma leaves a
    larger one, which would otherwise raise sigma again without end."""

    least = math.inf

    def __call__(self, sigma: float, misfit: float, iterations: int) -> float:
        self.least = min(self.least, misfit)
        return max(sigma, self.least * min(iterations / 400, 0.9)) if iterations >= 200 else sigma
