"""Coil maps for non-Cartesian scans, whose centre is seldom dense enough for ESPIRiT once undersampled.

A coarse image and smooth maps are fitted together to the low frequencies by regularised Gauss-Newton steps
(Uecker, Hohage, Block and Frahm, "Image reconstruction by regularized nonlinear inversion"). The maps are
cosine series, which unlike the paper's Fourier series need not match at opposite edges.
"""

import math

import numpy as np

from ..._core import Array, Shape
from ...operators import NonUniformFourier

_TERMS, _SMOOTHNESS = 16, 7.0
_NEWTON_STEPS, _INNER_STEPS = 9, 12


def _cosines(shape: Shape) -> list[Array]:
    k = np.arange(_TERMS)
    places = [(np.arange(n) - n // 2) / n + 0.5 for n in shape]
    return [
        (np.cos(np.pi * np.outer(t, k)) * np.exp(-((k / _SMOOTHNESS) ** 2))).astype(np.float32)
        for t in places
    ]


def _along_each(matrices: list[Array], array: Array) -> Array:
    """Apply a matrix along each axis but the first."""
    for matrix in matrices:
        array = np.tensordot(array, matrix, (1, 1))
    return array


def smooth_maps(data: Array, coords: Array, shape: Shape) -> Array:
    """Maps with unit sum of squares, for `data` (coils, *samples) at `coords` in cycles per pixel."""
    coarse = tuple(min(n, 64 if len(shape) < 3 else 24) for n in shape)
    coords = coords * np.array(shape) / coarse
    near = np.all(np.abs(coords) <= 0.5, axis=-1)
    if not np.any(np.all(np.abs(coords) * coarse <= 1.5, axis=-1)) or not data[:, near].any():
        raise ValueError(
            "the samples miss the centre of k-space, so coil maps cannot be estimated: supply maps"
        )
    op, pixels = NonUniformFourier(coords[near], coarse), math.prod(coarse)
    weights, y = op.weights.astype(np.float32), data[:, near] / np.abs(data).max()
    y = (y * 100 / math.sqrt(np.sum(weights * np.abs(y) ** 2))).astype(np.complex64)
    expand = [c / math.sqrt(n / 2) for c, n in zip(_cosines(coarse), coarse, strict=True)]
    unknowns = np.zeros(pixels + len(data) * _TERMS ** len(shape), np.complex64)
    unknowns[:pixels] = 1

    def split(vector: Array) -> tuple[Array, Array]:
        return vector[:pixels].reshape(coarse), vector[pixels:].reshape(-1, *[_TERMS] * len(shape))

    def pull_back(samples: Array) -> Array:
        coils = op.adjoint(weights * samples)
        series = _along_each([c.T for c in expand], image.conj() * coils)
        return np.concatenate([np.sum(maps.conj() * coils, axis=0).ravel(), series.ravel()])

    def normal(step: Array) -> Array:
        more_image, more_series = split(step.astype(np.complex64))
        return (
            pull_back(op.forward(more_image * maps + image * _along_each(expand, more_series)))
            + damping * step
        )

    from scipy.sparse.linalg import LinearOperator, cg

    for k in range(_NEWTON_STEPS):
        image, series = split(unknowns)
        maps, damping = _along_each(expand, series), 3.0**-k
        slope = pull_back(y - op.forward(image * maps)) - damping * unknowns * (k > 0)
        system = LinearOperator((unknowns.size,) * 2, normal, dtype=np.complex64)
        unknowns = unknowns + cg(system, slope, rtol=0.01, maxiter=_INNER_STEPS)[0]
    maps = _along_each(_cosines(shape), split(unknowns)[1])
    return maps / np.maximum(np.linalg.norm(maps, axis=0), 1e-20)
