"""What an operator does to a point and to a smooth image, and whether an image is one of points."""

import functools

import numpy as np

from .._core import Array, copy_of, dot, norm
from ..kernels import dwt
from ..operators import default_dictionary
from ._problem import Problem

_NEAR = 10  # a point's spread counts as blur, not as an alias, within the side over this
_UNSEEN = 0.05  # of the mean gain: an image with less is as good as unmeasured


def aliasing(problem: Problem) -> float:
    """The strongest distant echo of a point in the back-projection, over the point: near 0 for random
    sampling."""
    point, echo, rows = problem.image(), problem.image(), problem.rows
    centre = tuple(n // 2 for n in problem.shape)
    point[centre] = 1
    rows.plan.adjoint(rows.predict(point) / rows.gram, echo)
    size, own = np.abs(echo[centre[: -problem.ndim]]), abs(echo[centre])
    size[tuple(slice(max(n // 2 - n // _NEAR - 3, 0), n // 2 + n // _NEAR + 4) for n in size.shape)] = 0
    return min(float(size.max() / own), 1.0) if own else 0.0


def misses_low_frequencies(problem: Problem) -> bool:
    """Whether a constant or a broad hump could be added to the image, and hardly show in the data."""
    hump = functools.reduce(
        np.multiply.outer, [np.hanning(n + 2)[1:-1].astype(problem.real) for n in problem.shape]
    )
    images = (np.ones(problem.shape, problem.dtype), copy_of(hump, problem.dtype))
    return any(norm(problem.rows.predict(x)) ** 2 < _UNSEEN * problem.gain * dot(x, x) for x in images)


def pixel_sparsity(x: Array, ndim: int) -> float:
    """The l1 norm of the image's wavelet coefficients over that of its pixels: above 1 for points alone."""
    levels = default_dictionary(x.shape, ndim, "db2").levels
    return float(np.abs(dwt(x, "db2", levels, ndim=ndim)).sum() / (np.abs(x).sum() or 1))
