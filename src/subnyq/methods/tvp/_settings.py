"""What the two TVp solvers share: their settings, and the test of success."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import Array, norm
from ...terms import Problem, gradient_size
from ...tuning import Outcome

# Sizes are shares of the image's range. An edge is above EDGE, and what is left of an exact recovery below
# FLAT.
EDGE, FLAT = 1e-3, 3e-4
# A cartoon has at most this many edge pixels per measurement, and per pixel. On exact data their number
# hardly changes, by this factor, when the threshold does threefold.
_EDGES_PER_MEASUREMENT, _EDGES_PER_PIXEL, _GAP = 1.6, 0.6, 1.05
_VISIBLE = 0.01  # a jump, or room within the bounds, that matters to the eye


@dataclass(frozen=True)
class Settings:
    p: float | None
    effort: float
    isotropic: bool
    range: float  # of the image's values, in the problem's units
    tol: float | None


def measurements(problem: Problem) -> int:
    """Real numbers in the data, counting those at k and -k of a real image once."""
    return problem.rows.count * problem.rows.data.itemsize // problem.real.itemsize


def noise_level(problem: Problem, sigma: float) -> float:
    """The noise per independent number, in the units of a pixel."""
    numbers = measurements(problem) * problem.real.itemsize / problem.dtype.itemsize
    return problem.radius(sigma) / math.sqrt(numbers * np.mean(problem.rows.gram))


def support(problem: Problem, x: Array, *thresholds: float) -> list[int]:
    """The pixels whose gradient is above each threshold."""
    size = gradient_size(x, problem.ndim)
    return [int(np.count_nonzero(size > threshold)) for threshold in thresholds]


def is_cartoon(problem: Problem, x: Array, threshold: float, noise: float) -> bool:
    """Whether x's gradient is too sparse to be an accident of fitting the data.

    Neighbouring edge pixels say much the same, so a true support can exceed the number of measurements, by
    a third for the phantom. A wrong image needs twice that number or more. On exact data there is a sharper
    sign: a wrong image has gradients of every size, while the right one has a gap above zero.
    """
    loose, count, strict = support(problem, x, threshold / 3, threshold, 3 * threshold)
    few = count <= min(_EDGES_PER_MEASUREMENT * measurements(problem), _EDGES_PER_PIXEL * x.size)
    return few and (3 * noise > threshold / 3 or loose <= _GAP * strict + 2)


def ambiguity(problem: Problem, x: Array, span: float) -> str:
    """Why another cartoon would fit the data as well as x does; empty if we know of no reason."""
    if (seen := problem.op._pixels_seen()) is not None:
        if problem.samples.weights is not None:
            seen = problem.op.adjoint(problem.samples.weights) > 0
        unseen = np.count_nonzero((gradient_size(x, problem.ndim) > _VISIBLE * span) & ~seen.reshape(x.shape))
        return f"cannot tell where edges lie at {unseen} pixels that have no sample" if unseen else ""
    if norm(problem.rows.predict(np.ones_like(x))) > 1e-4 * math.sqrt(problem.gain * x.size):
        return ""
    box, given = problem.bounds, x.reshape(problem.op.input_shape)
    if box is not None and max(np.min(given - box.lower), np.min(box.upper - given)) < _VISIBLE * span:
        return ""
    return "cannot tell the image from one with a constant added: the samples leave out zero frequency"


def verdict(
    problem: Problem, x: Array, sigma: float, converged: bool, threshold: float, cartoon: bool, objective: str
) -> Outcome:
    [count] = support(problem, x, threshold)
    recovered = cartoon and is_cartoon(problem, x, threshold, noise_level(problem, sigma))
    doubt = (
        f"found no piecewise-constant image that fits: {count} pixels have a gradient, against "
        f"{measurements(problem)} measurements. The result is approximate, as it must be for a photograph; "
        "for a cartoon, raise effort or take more samples"
    )
    return Outcome(
        x, converged, sigma, objective, {"recovered": recovered, "support": count}, "" if recovered else doubt
    )
