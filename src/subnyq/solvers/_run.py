"""Around every image method's iteration: the noise level, the trivial case, warnings, the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._arrays import Array
from .._checks import as_integer, as_number
from .._warnings import ConvergenceWarning, warn
from ..kernels import _steps
from ._monitor import Monitor, Result
from ._noise import paired_noise
from ._problem import Problem


@dataclass
class Outcome:
    """A solver's answer, in the problem's units. `doubt` is a warning about a run that did converge."""

    image: Array
    converged: bool
    sigma: float
    info: dict[str, Any] = field(default_factory=dict)
    doubt: str = ""


def check_stopping(sigma: Any, max_iter: Any, tol: Any) -> tuple[float | None, int | None, float | None]:
    return (
        None if sigma is None else as_number(sigma, "sigma", least=0),
        None if max_iter is None else as_integer(max_iter, "max_iter"),
        None if tol is None else as_number(tol, "tol", least=0),
    )


def run(
    problem: Problem,
    sigma: float | None,
    monitor: Monitor,
    solve: Callable[[Problem, float, Monitor], Outcome],
    estimate: Callable[[Problem], float],
    zero_info: dict[str, Any] | None,
) -> Result:
    """`zero_info` is the `info` of the zero image; None if that need not be the answer whenever it fits."""
    with monitor:
        if sigma is None:
            monitor.show(0.0, "estimating the noise")
            level = (paired_noise(problem) or estimate(problem)) if problem.data_norm else 0.0
        else:
            level = sigma / problem.scale
        # Beyond this the data say nothing, and squares overflow.
        level = min(level, 1e6 * (problem.data_norm + 1))
        if zero_info is not None and (zero := problem.trivial(problem.radius(level))) is not None:
            doubt = f"noise of sigma={sigma or level * problem.scale:.3g} would account for all of the data, "
            doubt += "so the image is zero"
            outcome = Outcome(zero, True, level, zero_info, doubt if problem.data_norm else "")
        else:
            outcome = solve(problem, level, monitor)
    x = problem.output(outcome.image)
    if math.isnan(_steps.peak(x)):
        raise FloatingPointError(f"{monitor.name} diverged: check the operator, and any prox of your own")
    if problem.bounds is not None:
        _steps.clip(outcome.image, outcome.image, problem.bounds)
    residual = problem.residual(problem.misfit(outcome.image))
    # Twice the expected misfit is no accident of the noise, and 1% of the data is more than rounding. An
    # estimated sigma leaves out the model's own error, which in a real scan is a few percent of the signal.
    tolerated = (0.15 if sigma is None else 0.01) * problem.residual(problem.data_norm)
    sigma = outcome.sigma * problem.scale if sigma is None else sigma
    converged = outcome.converged and not monitor.interrupted
    expected = sigma * math.sqrt(problem.count)
    unfit = residual > max(2 * expected, tolerated)
    if not monitor.interrupted and (unfit or not converged):
        message = f"{monitor.name} stopped after {monitor.iterations} iterations, "
        message += "unable to fit the data" if converged else "short of its tolerance"
        if residual > 1.02 * expected and (unfit or sigma > 0):
            causes = ["sigma may be too small"] + ["the bounds too tight"] * (problem.bounds is not None)
            causes += ["the image not real, as bounds declare"] * (problem.dtype != problem.y.dtype)
            causes += ["the operator wrong" if converged else "max_iter too low"]
            message += f", with a residual of {residual:.3g} where sigma={sigma:.3g} implies {expected:.3g}: "
            message += f"{', '.join(causes[:-1])}, or {causes[-1]}"
        warn(message, ConvergenceWarning)
        converged = False
    elif outcome.doubt and converged:
        warn(outcome.doubt)
    return Result(x, converged, monitor.iterations, sigma, residual, monitor.history(), outcome.info)
