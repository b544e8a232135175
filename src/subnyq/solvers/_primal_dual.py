"""Chambolle and Pock's iteration, over-relaxed."""

import math
from typing import Protocol

from .._core import UNBOUNDED, Array, Bounds, Linear, assign, copy_of, deviation, mean, zeros_like
from ..kernels import _steps

RELAX = 1.8  # any value below 2 converges, and near 2 takes half the iterations of 1
LEAST_SPREAD = 1e-4  # per pixel, in an image of unit size, so that a flat image can converge


class Prox(Protocol):
    @property
    def lag(self) -> float: ...

    def correct(self, z: Array, step: float = 1.0) -> Array: ...


class Dual(Protocol):
    """A prior g(K x), by its dual u. It keeps its own steps within 1 / ||K||^2."""

    @property
    def pull(self) -> Linear:
        """K^H u."""

    def ascend(self, x: Array, step: float, relax: float) -> float:
        """u += relax (prox(u + step K x) - u). Returns how far `pull` moved."""


class PrimalDual:
    """Minimises data(x) + g(K x) within the bounds, which have a dual of their own, `box`.

    The answer is in `image`, which starts as the first guess. `spread` is ||image - mean(image)||: measured
    against ||image||, one on a large offset would seem to have converged at once.
    """

    def __init__(self, image: Array, data: Prox, prior: Dual, bounds: Bounds | None, share: float) -> None:
        """`share` is the prior's part of the dual step, if there are bounds to take the rest."""
        self.image, self.data, self.prior = image, data, prior
        self.x, self.ahead = copy_of(image), zeros_like(image)
        self.box = None if bounds is None else zeros_like(image)
        self.bounds, self.share = (UNBOUNDED, 1.0) if bounds is None else (bounds, share)
        self.mean, self.spread = mean(image), 1.0

    def prime(self, t: float) -> None:
        """The dual's half of a step, without which the first would have nothing to follow."""
        self.prior.ascend(self.x, self.share / t, RELAX)

    def step(self, t: float) -> float:
        """Returns how far the image and the duals moved.

        image = prox(x - t (K^H u + box));   ahead = 2 image - x;   x += RELAX (image - x)
        """
        pull = self.prior.pull if self.box is None else self.prior.pull + self.box
        assign(self.image, self.x - t * pull)
        correction = self.data.correct(self.image, t)
        move, spread, real, imaginary = _steps.advance(
            x=self.x,
            image=self.image,
            ahead=self.ahead,
            correction=correction,
            relax=RELAX,
            box=self.box,
            box_step=(1 - self.share) / t,
            centre_real=self.mean.real,
            centre_imaginary=self.mean.imag,
            **self.bounds.arguments,
        )
        dual_move = self.prior.ascend(self.ahead, self.share / t, RELAX)

        size, offset = self.image.size, complex(real, imaginary) / self.image.size
        self.mean += offset
        self.spread = math.sqrt(max(spread - size * abs(offset) ** 2, size * LEAST_SPREAD**2))
        return math.hypot(math.sqrt(move), t * dual_move / RELAX, self.data.lag)


def spread_of(image: Array) -> float:
    return max(deviation(image), LEAST_SPREAD) * math.sqrt(image.size)
