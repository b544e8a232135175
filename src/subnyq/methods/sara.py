"""Sparsity averaging reweighted analysis (Carrillo et al., "Sparsity averaging for compressive imaging")."""

import math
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
    # With about as many samples as pixels, from several coils, the residual itself measures the noise.
    self_tuning = sigma is None and prior == "multiscale" and reweight and _many_coil_samples(op)

    def solve(problem: Problem, sigma: float, monitor: Monitor) -> Outcome:
        state = kind(problem, frame, sigma, iteration)
        return _algorithm_1(state, _ROUNDS if reweight else 0, max_iter or 1000, tol, monitor, self_tuning)

    def estimate(problem: Problem) -> float:
        if self_tuning:
            return _outer_level(problem)
        if prior == "multiscale":
            return wavelet_noise(problem, frame)
        return tuned_noise(problem, lambda part, sigma: solve(part, sigma, Monitor("sara")).image)

    return run(problem, sigma, monitor, solve, estimate)


def _algorithm_1(
    state: PaperPrior, rounds: int, max_iter: int, tol: float | None, monitor: Monitor, self_tuning: bool
) -> Outcome:
    """Early rounds are solved loosely, as their weights are about to change; the last is solved to `tol`."""
    problem = state.problem

    def tolerance() -> float:
        if tol is not None:
            return tol
        noise = problem.pixel_noise(state.sigma) * math.sqrt(state.image.size) / state.solver.spread
        return min(max(0.05 * noise, 3e-4), 4e-3 if rounds else 1e-3)

    def solve(looser: float, least: int, most: int, done: float) -> float:
        change = math.inf
        for change in state.iterate(
            lambda: looser * tolerance(), least, min(most, max_iter - monitor.iterations)
        ):
            residual = problem.residual(state.ball.residual)
            if monitor.record(change, residual, lambda: problem.output(state.image), done):
                break
        return change

    change = solve(state.FIRST_LOOSER, 4, 100, 0.1) if rounds else solve(1, 4, max_iter, 0.5)
    previous, done = problem.image(), 0
    while done < rounds and monitor.iterations < max_iter and not monitor.interrupted:
        np.copyto(previous, state.image)
        if self_tuning:
            state.sigma = min(state.sigma, state.ball.residual / math.sqrt(problem.count) / _RESIDUAL_SHARE)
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


# The residual of the best image, over the norm of the noise, when the samples far outnumber its details.
_RESIDUAL_SHARE = 0.95


def _many_coil_samples(op: Operator) -> bool:
    return isinstance(op, Sense) and len(op.maps) >= 4 and math.prod(op.output_shape) >= 0.75 * op.mask.size


def _outer_level(problem: Problem) -> float:
    """An upper bound on the noise to start from: the size of the weaker half of the samples."""
    power = np.mean(np.abs(problem.rows.data) ** 2, axis=0)
    return math.sqrt(np.median(power))
