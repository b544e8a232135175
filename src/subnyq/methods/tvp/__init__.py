"""Cartoon images from very few samples (Hawe, Kleinsteuber and Diepold, "Cartoon-like image reconstruction
via constrained lp-minimization")."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import as_choice, as_flag, as_number
from ...operators import Operator
from ...solvers._monitor import Callback, Monitor, Result
from ...solvers._noise import tuned_noise
from ...solvers._problem import Problem
from ...solvers._run import Outcome, check_stopping, run
from ._admm import admm
from ._cg import conjugate_gradient
from ._settings import Settings, ambiguity

__all__ = ["tvp"]


def tvp(
    y: ArrayLike,
    op: Operator,
    *,
    p: float | None = None,
    effort: float = 1.0,
    isotropic: bool = True,
    sigma: float | None = None,
    bounds: tuple[Any, Any] | None = None,
    x0: ArrayLike | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    solver: str = "auto",
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Recover a piecewise-constant image by minimising `sum |grad x| ** p`; from exact data, often exactly.

    A wrong image can fit the data just as well as the right one. `info["recovered"]` says whether the result
    is truly piecewise constant, as a wrong one seldom is, and there is a warning if it is False.
    `info["support"]` counts the pixels with a gradient. Bounds help a great deal.

    Args:
        p: In (0, 1]. By default 0.4 for ADMM, which turns to 0.7 if the image proves to be no cartoon, and
            0.7 for conjugate gradient.
        effort: Multiplies the iterations spent on finding the edges. Harder masks need 10 or more.
        isotropic: False penalises the differences along each axis separately.
        max_iter: A cap on the schedule, whose length otherwise follows from `effort` and `tol`.
        tol: For ADMM, the threshold at which the schedule ends, over the image's range; the error ends near
            it. For conjugate gradient, the paper's delta. By default about what the precision allows.
        solver: "admm" (what "auto" means) or the paper's "cg".

    The other arguments are those of `sara`.
    """
    monitor = Monitor("tvp", callback, progress)
    sigma, max_iter, tol = check_stopping(sigma, max_iter, tol)
    iteration = conjugate_gradient if as_choice(solver, "solver", ("auto", "admm", "cg")) == "cg" else admm
    p = None if p is None else as_number(p, "p", above=0, most=1)
    effort, isotropic = as_number(effort, "effort", above=0, most=1e6), as_flag(isotropic, "isotropic")
    problem = Problem(y, op, bounds, x0)
    settings = Settings(p, effort, isotropic, _intensity_range(problem), max_iter or 2**62, tol)

    def solve(problem: Problem, sigma: float, monitor: Monitor) -> Outcome:
        outcome = iteration(problem, sigma, settings, monitor)
        if doubt := outcome.info["recovered"] and ambiguity(problem, outcome.image, settings.range):
            outcome.info["recovered"], outcome.doubt = False, doubt
        return outcome

    def estimate(problem: Problem) -> float:
        # Holding samples out could spoil a recovery that only just succeeds, so try all of them first.
        if iteration(problem, 0.0, settings, Monitor("")).info["recovered"]:
            return 0.0
        return tuned_noise(problem, lambda part, sigma: solve(part, sigma, Monitor("")).image)

    return run(problem, sigma, monitor, solve, estimate, {"recovered": not problem.data_norm, "support": 0})


def _intensity_range(problem: Problem) -> float:
    """A range that is too large costs a few iterations, and one too small loses edges. The zero-filled image
    is blurred, so it understates the range."""
    seen = problem.seen_range
    span = np.inf if problem.bounds is None else problem.bounds.span or seen
    return min(span, 8 * seen) if span < np.inf else 2.5 * seen
