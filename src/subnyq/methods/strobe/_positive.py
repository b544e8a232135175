"""Algorithm 2: the non-negative video on a given support."""

import math

import numpy as np

from ..._core import Array
from ...solvers import Fista
from ._noise import energy
from ._result import real_basis

MAX_ITER, TOL = 1000, 1e-3
_SAMPLES = 64  # in a cycle of the fastest bin, at most
_PIXELS, _VALUES = 256, 1 << 16  # the video exists only in tiles of this many pixels and values


class _Clipper:
    """Lines 4 and 5: synthesise the video, clip it at zero and analyse it again."""

    def __init__(self, bins: Array, size: int) -> None:
        # Bins with a common factor repeat within the record, and one period is as good as all.
        common = math.gcd(size, *bins.tolist())
        self.bins, self.size = bins // common, size // common
        # Nor do slow sinusoids need every time step.
        self.size = min(self.size, _SAMPLES * int(self.bins.max(initial=1)))
        self.circle = np.exp(2j * np.pi * np.arange(self.size) / self.size)
        self.basis = self._basis(0, self.size) if self.size * len(bins) <= 1 << 22 else None
        self.norms = np.concatenate([[1.0], np.tile(np.where(2 * bins == size, 1.0, 0.5), 2)])[:, None]

    def _basis(self, first: int, last: int) -> Array:
        steps = np.arange(first, min(last, self.size))
        waves = self.circle[np.outer(steps, self.bins) % self.size]
        return real_basis(np.ones(len(steps)), waves).astype(np.float32)

    def at_risk(self, terms: Array) -> Array:
        """The pixels whose swings, all at once, would outweigh their mean."""
        return np.flatnonzero(np.hypot(*np.split(terms[1:], 2)).sum(axis=0) > terms[0])

    def __call__(self, terms: Array) -> None:
        if not (pixels := self.at_risk(terms)).size:
            return
        # Only the small correction is computed in single precision.
        some, block = terms[:, pixels].astype(np.float32), _VALUES // len(pixels)
        deficit = np.zeros(some.shape)
        for k in range(0, self.size, block):
            basis = self._basis(k, k + block) if self.basis is None else self.basis[k : k + block]
            video = basis @ some
            deficit += basis.T @ np.minimum(video, 0, out=video)
        terms[:, pixels] -= deficit / (self.size * self.norms)


def fit_positive(frames: Array, basis: Array, bins: Array, size: int, positive: bool) -> tuple[Array, bool]:
    """The terms of the series on `bins`, whose frames are the columns of `basis`; and whether they settled.

    The iteration starts from least squares in place of zero, which settles at once every pixel that the
    constraint does not touch. Clipping and analysing is not the projection that eq. 7 needs, so the series
    can end slightly negative; the paper's video is its positive part.
    """
    clip = _Clipper(bins, size)
    adjoint = basis.T / clip.norms
    gram = basis @ adjoint
    terms = adjoint @ np.linalg.pinv(gram, 1e-10, hermitian=True) @ frames
    if not positive:
        return terms, True
    adjoint /= np.linalg.eigvalsh(gram)[-1]
    least = (TOL * np.abs(frames).max()) ** 2
    pending, settled = clip.at_risk(terms), True
    for first in range(0, len(pending), _PIXELS):
        pixels = pending[first : first + _PIXELS]
        solver = Fista(terms[:, pixels])
        for _ in range(MAX_ITER):
            x = solver.ahead + adjoint @ (frames[:, pixels] - basis @ solver.ahead)
            clip(x)
            live, terms[:, pixels] = energy(x - solver.x) > least, x
            solver.step(x)
            if not (pixels := pixels[live]).size:
                break
            solver.keep(live)
        settled &= not pixels.size
    return terms, settled
