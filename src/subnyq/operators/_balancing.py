"""Preconditioning for an operator of which nothing is known: rows of unlike length, or one direction that
they all see.

Either would set the step for all the other rows. The rows are only rescaled within the gram, or rotated, so
the misfit and its white noise stay as they are.
"""

import dataclasses
import math

import numpy as np

from .._core import Array, gaussian, norm, zeros_like
from ._plans import Chain
from ._rows import MARGIN, Rows

_PROBES = 6  # random images, which give each row's length to about a factor of two
_UNEVEN = (
    1000  # the ratio of long rows' squared lengths to short ones', beyond what so few probes give by chance
)
_DOMINANT = 0.1  # the share of the rows' energy in one direction, and at least
_STANDS_OUT = 20  # times that in a typical one


class _Householder:
    """Householder's, which exchanges a unit vector with the first row."""

    def __init__(self, vector: Array) -> None:
        self.normal = vector.copy()
        self.normal.flat[0] += vector.flat[0] / abs(vector.flat[0]) if vector.flat[0] else 1
        self.normal *= math.sqrt(2) / norm(self.normal)

    def forward(self, x: Array, out: Array) -> None:
        np.subtract(x, np.vdot(self.normal, x) * self.normal, out=out)

    adjoint = forward


def balanced(rows: Rows, image: Array, weights: Array | None) -> Rows:
    """The rows with their weights, in the best of three forms. Their gram must be the squared norm."""
    probes = (rows.predict(gaussian(image.shape, image.dtype, seed)) for seed in range(1, _PROBES + 1))
    lengths = sum(np.abs(probe) ** 2 for probe in probes) / np.float32(_PROBES)
    assert isinstance(lengths, np.ndarray)
    energy, gram = float(lengths.sum(dtype=float)), float(np.max(rows.gram))
    if not 0 < gram < math.inf or not 0 < energy < math.inf:
        return rows.weighted(weights)
    short, long = np.quantile(lengths[lengths > 0], (0.1, 0.9))
    if long > _UNEVEN * short:
        guess = np.maximum(lengths, short / _UNEVEN)
        guess *= MARGIN * rows.largest_eigenvalue(image, guess, 1e-2)
        return dataclasses.replace(rows, gram=guess).weighted(weights)
    if gram < energy * max(_DOMINANT, _STANDS_OUT / min(lengths.size, image.size)):
        return rows.weighted(weights)
    return _deflated(rows.weighted(weights), image)


def _deflated(rows: Rows, image: Array) -> Rows:
    """As with patterns of 0 and 1, whose every sample is mostly the image's mean."""
    image = gaussian(image.shape, image.dtype)
    for _ in range(_PROBES):  # the power method, which a dominant direction makes quick
        top = rows.predict(image / norm(image))
        top /= (size := norm(top)) or 1
        rows.plan.adjoint(top, image)
    if not size:
        return rows
    reflection, data = _Householder(top), zeros_like(rows.data)
    reflection.forward(rows.data, data)
    turned = Rows(Chain(reflection, rows.plan, zeros_like(data)), data, 1.0, floor=rows.floor)
    rest = np.ones(data.shape, data.real.dtype)
    rest.flat[0] = 0
    others = turned.weighted(rest)
    guess = rest * max(others.largest_eigenvalue(image, 1.0, 1e-2), 1e-8 * size**2)
    guess.flat[0] = size**2
    guess *= MARGIN * turned.largest_eigenvalue(image, guess, 1e-2)
    gain = norm(others.predict(gaussian(image.shape, image.dtype, 1))) ** 2 / image.size
    return dataclasses.replace(turned, gram=guess, gain=gain or None)
