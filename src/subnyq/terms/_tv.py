"""The prior of flat regions."""

import math
from dataclasses import dataclass

import numpy as np

from .._core import Array, as_flag, assign, lazy, real_dtype, zeros
from ..kernels import _steps, _total_variation
from ._prior import Prior, Split, feature_weights
from ._problem import Problem

# A few steps of Chambolle's projection are enough, because each call starts from the last one's dual.
_STEPS = 4


@dataclass(frozen=True)
class TV(Prior):
    """`weight` times the isotropic total variation: flat regions with sharp edges.

    `magnitude=True` takes that of `|x|`, for scenes with random phase. It is not convex, and needs a second
    prior: by itself it is satisfied by any image of constant magnitude.
    """

    weight: float = 1.0
    magnitude: bool = False

    def __post_init__(self) -> None:
        self._settle(magnitude=as_flag(self.magnitude, "magnitude"))

    @property
    def _convex(self) -> bool:  # type: ignore[override]
        return not self.magnitude

    def _for(self, problem: Problem) -> Prior:
        positive = problem.bounds is not None and np.all(problem.bounds.lower >= 0)
        return TV(self.weight) if positive else self  # such an image is its own magnitude

    def _split(self, x: Array, problem: Problem, share: float) -> Split:
        return (_MagnitudeSplit if self.magnitude else _TVSplit)(x, share, problem.ndim)

    def _describe(self) -> str:
        return "TV(|x|)" if self.magnitude else "TV(x)"

    def _images(self) -> float:
        return 7


def gradient_size(x: Array, ndim: int) -> Array:
    size = zeros(x.shape, real_dtype(x.dtype))
    _steps.gradient_size(out=size, x=x, ndim=ndim)
    return size


class _TVSplit(Split):
    def __init__(self, x: Array, weight: float, ndim: int, smoothed: Array | None = None) -> None:
        super().__init__(x)
        self.weight, self.ndim = weight, ndim
        self.weights: Array | None = None
        smoothed = x if smoothed is None else smoothed
        self.pieces = _total_variation.bands(smoothed, ndim, _STEPS)
        self.fields = [zeros((ndim, *x.shape), smoothed.dtype) for _ in range(min(self.pieces, 2))]

    def prox(self, out: Array, u: Array, step: float) -> None:
        _steps.chambolle(
            out=out,
            x=u,
            map=self.weights,
            dual=self.fields[0],
            new_dual=self.fields[-1],
            weight=step * self.weight,
            size=1,
            done=0,
            ndim=self.ndim,
            iterations=_STEPS,
            pieces=self.pieces,
        )
        self.fields.reverse()

    def reweight(self, x: Array, sharpness: float) -> None:
        self.weights = feature_weights(gradient_size(x, self.ndim), sharpness)


class _MagnitudeSplit(_TVSplit):
    """The prox smooths the magnitude and keeps the phase."""

    def __init__(self, x: Array, weight: float, ndim: int) -> None:
        self.size, self.smooth = (zeros(x.shape, real_dtype(x.dtype)) for _ in range(2))
        super().__init__(x, weight, ndim, self.size)

    def update(self, x: Array, step: float, rescale: float) -> float:
        assign(self.dual, x + rescale * lazy(self.dual))
        _steps.magnitude(out=self.size, x=self.dual)
        self.prox(self.smooth, self.size, step)
        return math.sqrt(_steps.split_settle(target=self.target, dual=self.dual, x=x, size=self.smooth))

    def reweight(self, x: Array, sharpness: float) -> None:
        super().reweight(np.abs(x), sharpness)
