"""Any mix of priors under a noise bound (Guven, Gungor and Cetin, "An augmented Lagrangian method for image
reconstruction with multiple features")."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_choice, as_flag, as_number
from .._warnings import warn
from ..kernels import _steps
from ..operators import Operator
from ..operators._base import check_operator
from ..solvers._ball import Ball
from ..solvers._frames import check_frame
from ..solvers._monitor import Callback, Monitor, Result
from ..solvers._noise import tuned_noise
from ..solvers._priors import TV, Lp, Prior, Sparse, as_priors
from ..solvers._problem import Problem
from ..solvers._run import Outcome, check_stopping, run
from ..solvers._salsa import Salsa

_REWEIGHTINGS = 2


def reconstruct(
    y: ArrayLike,
    op: Operator,
    priors: Sequence[Any] | Prior,
    *,
    reweight: bool = False,
    sigma: float | None = None,
    bounds: tuple[Any, Any] | None = None,
    x0: ArrayLike | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    solver: str = "auto",
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Minimise a sum of priors subject to `||op.forward(x) - y|| <= sigma * sqrt(y.size)`, by C-SALSA.

    The image returned is within that ball and the bounds; if no such image is found there is a warning.

    Args:
        priors: Any list of `Lp`, `TV`, `Sparse` and `Custom`. Only the ratios of their weights matter.
        reweight: Solve twice more, each time with less weight where the last image had features.
            With `[TV()]` this is RW-TV.
        max_iter: The cap on iterations; 2000 by default.
        tol: Stop once the step, and the disagreement between the priors' copies of the image, are this
            small against `||x - mean(x)||`; 1e-4 by default, or 5e-4 if the problem is not convex.
        solver: "auto" or "c-salsa", which are the same.

    The other arguments are those of `sara`.
    """
    monitor = Monitor("reconstruct", callback, progress)
    sigma, max_iter, tol = check_stopping(sigma, max_iter, tol)
    as_choice(solver, "solver", ("auto", "c-salsa"))
    rounds = _REWEIGHTINGS if as_flag(reweight, "reweight") else 0
    problem = Problem(y, op, bounds, x0)
    terms = _normalised(as_priors(priors), problem)

    def solve(problem: Problem, sigma: float, monitor: Monitor) -> Outcome:
        return _c_salsa(problem, terms, sigma, rounds, max_iter or 2000, tol, monitor)

    def estimate(problem: Problem) -> float:
        return tuned_noise(
            problem, lambda part, s: _c_salsa(part, terms, s, rounds, 500, 1e-3, Monitor("")).image
        )

    homogeneous = all(isinstance(term, Lp | TV | Sparse) for term in terms)
    return run(problem, sigma, monitor, solve, estimate, {} if homogeneous else None)


def hybrid(
    y: ArrayLike,
    op: Operator,
    *,
    p: float = 0.8,
    weights: tuple[float, float] | None = None,
    sigma: float | None = None,
    bounds: tuple[Any, Any] | None = None,
    x0: ArrayLike | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    solver: str = "auto",
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Recover bright points together with flat regions: `reconstruct` with `a1 sum|x|^p + a2 TV(|x|)`.

    This is the paper's hybrid IRWALM, and `weights=(1, 0)` is its IRWALM. A real image takes the plain TV.

    Args:
        p: From 1, which is convex for a real image, down towards 0.
        weights: `(a1, a2)`. The default is the paper's (0.8, 0.2) for a real image, and (0.5, 0.5) for a
            complex one, where clutter needs more smoothing.

    The other arguments are those of `reconstruct`.
    """
    is_complex = bounds is None and (check_operator(op)._complex or np.iscomplexobj(y))
    weights = ((0.5, 0.5) if is_complex else (0.8, 0.2)) if weights is None else weights
    if not hasattr(weights, "__len__") or len(weights) != 2:
        raise TypeError(f"weights must be a pair (a1, a2), got {weights!r}")
    a1, a2 = (as_number(weight, "each of weights", least=0) for weight in weights)
    if a1 == a2 == 0:
        raise ValueError("weights must not both be zero")
    priors = [Lp(a1, p), TV(a2, magnitude=is_complex)]
    stopping: dict[str, Any] = {"max_iter": max_iter, "tol": tol, "callback": callback, "progress": progress}
    return reconstruct(y, op, priors, sigma=sigma, bounds=bounds, x0=x0, solver=solver, **stopping)


def _normalised(priors: list[Prior], problem: Problem) -> list[Prior]:
    """The priors, checked against the problem, with weights that add up to 1."""
    total = sum(prior.weight for prior in priors)
    positive = problem.bounds is not None and np.all(problem.bounds.lower >= 0)
    terms: list[Prior] = []
    for prior in priors:
        if isinstance(prior, Sparse):
            check_frame(prior.dictionary, problem.shape, problem.dtype)
        if isinstance(prior, TV) and positive:  # the image is its own magnitude
            prior = TV(prior.weight)
        terms.append(dataclasses.replace(prior, weight=prior.weight / total))
    share = sum(term.weight for term in terms if isinstance(term, TV) and term.magnitude)
    if share > 0.7 and problem.dtype.kind == "c" and problem.count < math.prod(problem.shape):
        warn(
            f"TV of the magnitude has {share:.0%} of the weight and is then degenerate: a constant magnitude "
            "with free phases can fit the data at no cost. Give Lp at least 30%, or use plain TV"
        )
    return terms


def _c_salsa(
    problem: Problem,
    priors: list[Prior],
    sigma: float,
    rounds: int,
    max_iter: int,
    tol: float | None,
    monitor: Monitor,
) -> Outcome:
    """A problem that is not convex needs mu to grow, or it never settles, and beta to shrink only slowly."""
    convex = not any((isinstance(q, Lp) and q.p < 1) or (isinstance(q, TV) and q.magnitude) for q in priors)
    tol = (1e-4 if convex else 5e-4) if tol is None else tol
    radius = problem.radius(sigma)
    salsa = Salsa(problem, priors, radius)
    step, spread, converged, done, since = problem.seen_range / 50 if convex else 0.5, 1.0, False, 0, 0
    for k in range(max_iter):
        gap, move = salsa.step(step, max(0.97**k, 0.01))
        if k % 8 == 0:
            spread = max(_steps.deviation(salsa.image), 1e-4) * math.sqrt(salsa.image.size)
        change, since = max(gap, move) / spread, since + 1
        progress = (done + math.log(max(change, 1e-300)) / math.log(min(tol or 1e-16, 0.5))) / (rounds + 1)
        if monitor.record(
            change, problem.residual(salsa.data.residual), lambda: problem.output(salsa.image), progress
        ):
            break
        if not convex:
            step = max(step / 1.015, 1e-7)
        if since > 4 and change < (tol if done == rounds else 5 * tol):
            if converged := done == rounds:
                break
            for split in salsa.splits:
                split.reweight(salsa.image, 3.0**done)
            done, since = done + 1, 0
    slack = 0.0 if radius else max(tol, 1e-6) * problem.data_norm
    feasible = Ball(problem.rows, radius, salsa.image).enter(salsa.image, problem.bounds, slack)
    return Outcome(salsa.image, converged and feasible, sigma)
