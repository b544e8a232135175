"""What the two TVp solvers share: their settings, and the test of success."""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array, zeros, zeros_like
from ...kernels import _steps
from ...operators import Mask
from ...solvers._problem import Problem
from ...solvers._run import Outcome


@dataclass(frozen=True)
class Settings:
    p: float | None
    effort: float
    isotropic: bool
    range: float  # of the image's values, in the problem's units
    max_iter: int
    tol: float | None


def measurements(problem: Problem) -> int:
    """Real numbers in the data, counting those at k and -k of a real image once."""
    return problem.rows.data.nbytes // problem.real.itemsize


def noise_level(problem: Problem, sigma: float) -> float:
    """The noise per independent number, in the units of a pixel."""
    numbers = measurements(problem) * problem.real.itemsize / problem.dtype.itemsize
    return problem.radius(sigma) / math.sqrt(numbers * np.mean(problem.rows.gram))


def support(problem: Problem, x: Array, *thresholds: float) -> list[int]:
    """The pixels whose gradient is above each threshold."""
    size = zeros(problem.shape, problem.real)
    _steps.gradient_size((size, x), (), problem.ndim)
    return [int(np.count_nonzero(size > threshold)) for threshold in thresholds]


def is_cartoon(problem: Problem, x: Array, threshold: float, noise: float) -> bool:
    """Whether x's gradient is too sparse to be an accident of fitting the data.

    Neighbouring edge pixels say much the same, so a true support can exceed the number of measurements, by
    a third for the phantom. A wrong image needs twice that number or more. On exact data there is a sharper
    sign: a wrong image has gradients of every size, while the right one has a gap above zero.
    """
    loose, count, strict = support(problem, x, threshold / 3, threshold, 3 * threshold)
    few = count <= min(1.6 * measurements(problem), 0.6 * x.size)
    return few and (3 * noise > threshold / 3 or loose <= 1.05 * strict + 2)


def ambiguity(problem: Problem, x: Array, span: float) -> str:
    """Why another cartoon would fit the data as well as x does; empty if we know of no reason."""
    if isinstance(problem.op, Mask):
        size = zeros(problem.shape, problem.real)
        _steps.gradient_size((size, x), (), problem.ndim)
        unseen = np.count_nonzero((size > 0.01 * span) & ~problem.op.mask)
        return f"tvp cannot tell where edges lie at {unseen} pixels that have no sample" if unseen else ""
    offset, samples = np.ones_like(x), zeros_like(problem.rows.data)
    problem.rows.plan.forward(offset, samples)
    if _steps.norm(samples) > 1e-4 * math.sqrt(problem.gain * x.size):
        return ""
    box = problem.bounds
    if box is not None and max(np.min(x - box.lower), np.min(box.upper - x)) < 0.01 * span:
        return ""
    return "tvp cannot tell the image from one with a constant added: the samples leave out zero frequency"


def verdict(
    problem: Problem, x: Array, sigma: float, converged: bool, threshold: float, cartoon: bool
) -> Outcome:
    [count] = support(problem, x, threshold)
    recovered = cartoon and is_cartoon(problem, x, threshold, noise_level(problem, sigma))
    doubt = (
        f"tvp found no piecewise-constant image that fits: {count} pixels have a gradient, against "
        f"{measurements(problem)} measurements. The result is approximate, as it must be for a photograph; "
        "for a cartoon, raise effort or take more samples"
    )
    return Outcome(
        x, converged, sigma, {"recovered": recovered, "support": count}, "" if recovered else doubt
    )
