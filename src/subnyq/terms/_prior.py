"""What every prior shares, and its state within ADMM."""

import math
from typing import Any

import numpy as np

from .._core import Array, as_number, assign, copy_of, lazy, zeros_like
from ..kernels import _steps
from ._problem import Problem

# Reweighting's gamma stays above this, in an image of unit size.
_LEAST_GAMMA = 1e-6


class Split:
    """A prior's own copy z of the image, or of its transform, and a scaled multiplier `dual`.

    `target` is z - dual, taken back to an image: what the next image is drawn to.
    """

    def __init__(self, x: Array) -> None:
        self.target, self.dual = copy_of(x), zeros_like(x)

    def update(self, x: Array, step: float, rescale: float) -> float:
        """u = x + rescale dual;  z = prox(u, step);  dual = u - z. Returns ||x - z||."""
        assign(self.dual, x + rescale * lazy(self.dual))
        self.prox(self.target, self.dual, step)
        return math.sqrt(_steps.split_settle(target=self.target, dual=self.dual, x=x))

    def prox(self, out: Array, u: Array, step: float) -> None:
        """Supply this or, to do everything in one pass, `update`."""
        raise NotImplementedError

    def skip_to_end(self) -> None:
        """Jump to the end of any schedule of its own."""

    def reweight(self, x: Array, sharpness: float) -> None:
        """Lower any weights where x's features are large; `sharpness` grows from 1 with each round."""


def feature_weights(features: Array, sharpness: float) -> Array:
    """gamma / (gamma + |a|). Below the mean size, gamma would start to protect noise and artefacts."""
    size = np.abs(features)
    gamma = max(float(features.std()) / sharpness, float(size.mean()), _LEAST_GAMMA)
    return (gamma / (gamma + size)).astype(size.dtype)


class Prior:
    """A frozen dataclass of settings, which brings its own split."""

    weight: float

    _convex = True
    _least_at_zero = True  # so that the zero image is the answer whenever it fits
    _denoises = False  # it has no objective, and converges only as its steps fall

    def _split(self, x: Array, problem: Problem, share: float) -> Split:
        """`share` is its weight over that of all the priors."""
        raise NotImplementedError

    def _describe(self) -> str:
        """Its formula, without the weight."""
        raise NotImplementedError

    def _for(self, problem: Problem) -> "Prior":
        """Itself, checked against the problem and in its simplest form there."""
        return self

    def _images(self) -> float:
        """How many its split holds."""
        return 3

    def _settle(self, **checked: Any) -> None:
        for name, value in {"weight": as_number(self.weight, "weight", least=0), **checked}.items():
            object.__setattr__(self, name, value)
