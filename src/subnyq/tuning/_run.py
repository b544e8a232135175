"""Around every image method's iteration: the noise level, the trivial case, warnings, the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._core import Array, clip, norm, peak
from ..solvers import Driver, Result
from ..terms import Problem, Sigma
from ._noise import paired_noise

# Twice the expected misfit is no accident of the noise, and 1% of the data is more than rounding. An
# estimated sigma leaves out the model's own error, which in a real scan is a few percent of the signal.
_UNFIT, _ROUNDING, _MODEL_ERROR = 2, 0.01, 0.15
_LOUDEST = 1e6  # times the data's norm: beyond this they say nothing, and squares overflow


@dataclass
class Outcome:
    """A solver's answer, in the problem's units. `doubt` is a warning about a run that did converge."""

    image: Array
    converged: bool
    sigma: float
    objective: str
    info: dict[str, Any] = field(default_factory=dict)
    doubt: str = ""


def run(
    problem: Problem,
    sigma: Sigma,
    driver: Driver,
    solve: Callable[[Problem, float, Driver], Outcome],
    estimate: Callable[[Problem], float],
    zero_info: dict[str, Any] | None,
) -> Result:
    """`zero_info` is the `info` of the zero image; None if that need not be the answer whenever it fits."""
    driver.output, driver.residual = problem.output, problem.residual
    with driver:
        if (level := problem.sigma) is None:
            driver.show(0.0, "estimating the noise")
            level = (paired_noise(problem) or estimate(problem)) if problem.data_norm else 0.0
        level = min(level, _LOUDEST * (problem.data_norm + 1))
        if zero_info is not None and (zero := problem.trivial(problem.radius(level))) is not None:
            doubt = (
                f"found that noise of sigma={level * problem.scale:.3g} would account for all of the data, "
            )
            doubt += "so the image is zero"
            outcome = Outcome(
                zero, True, level, "nothing, as zero fits", zero_info, doubt * (problem.data_norm > 0)
            )
        else:
            outcome = solve(problem, level, driver)
    x = problem.output(outcome.image)
    if math.isnan(peak(x)):
        raise FloatingPointError(f"{driver.name} diverged: check the operator, and any prior of your own")
    clip(outcome.image, outcome.image, problem.bounds)
    residual = problem.residual(problem.rows.misfit(outcome.image))
    level = outcome.sigma * problem.scale if problem.samples.level is None else problem.samples.level
    _judge(problem, outcome, driver, residual, level)
    within = ", within the bounds" if problem.bounds is not None else ""
    info = {
        **outcome.info,
        "misfit": misfit(residual, level, problem.count),
        "objective": outcome.objective + within,
    }
    if problem.samples.weights is not None:
        residual = problem.scale * norm(
            problem.samples.divided(problem.scale).error(outcome.image, weighted=False)
        )
    return driver.result(x, level if sigma is None else sigma, residual, info)


def misfit(residual: float, sigma: float, count: float) -> float:
    """The mean of |residual / sigma|^2."""
    return (residual / sigma) * (residual / sigma) / count if sigma else math.nan


def _judge(problem: Problem, outcome: Outcome, driver: Driver, residual: float, sigma: float) -> None:
    expected = sigma * math.sqrt(problem.count)
    tolerated = (_MODEL_ERROR if problem.sigma is None else _ROUNDING) * problem.residual(problem.data_norm)
    unfit = residual > max(_UNFIT * expected, tolerated)
    if unfit or not outcome.converged:
        message = f"stopped after {driver.iterations} iterations, "
        message += "unable to fit the data" if outcome.converged else "short of its tolerance"
        if residual > 1.02 * expected and (unfit or sigma > 0):
            causes = ["sigma may be too small"] + ["the bounds too tight"] * (problem.bounds is not None)
            causes += ["the image not real, as bounds declare"] * (problem.dtype != problem.samples.y.dtype)
            causes += ["the operator wrong" if outcome.converged else "max_iter too low"]
            message += f", with a residual of {residual:.3g} where sigma={sigma:.3g} implies {expected:.3g}: "
            message += f"{', '.join(causes[:-1])}, or {causes[-1]}"
        driver.fail(message)
    if outcome.doubt:
        driver.doubt(outcome.doubt)
