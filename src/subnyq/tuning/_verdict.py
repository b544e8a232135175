"""One verdict for every image method: whether the data themselves show that an image is wrong."""

import math
from dataclasses import dataclass, field
from typing import Any

from .._core import Array
from ..solvers import Driver
from ..terms import Problem

# Twice the expected misfit is no accident of the noise, and 1% of the data is more than rounding. An
# estimated sigma leaves out the model's own error, which in a real scan is a few percent of the signal.
_UNFIT, _ROUNDING, _MODEL_ERROR = 2, 0.01, 0.15


@dataclass
class Outcome:
    """A solver's answer, in the problem's units. `doubt` is a warning about a run that did converge."""

    image: Array
    converged: bool
    sigma: float
    objective: str
    info: dict[str, Any] = field(default_factory=dict)
    doubt: str = ""


def misfit(residual: float, sigma: float, count: float) -> float:
    """The mean of |residual / sigma|^2."""
    return (residual / sigma) * (residual / sigma) / count if sigma else math.nan


def judge(problem: Problem, outcome: Outcome, driver: Driver, residual: float, sigma: float) -> None:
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
