"""Priors of the caller's own: a prox, or a denoiser."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Array, as_number, peak
from ._prior import Prior, Split
from ._problem import Problem


@dataclass(frozen=True)
class Custom(Prior):
    """`weight * f(x)`, for an f of your own, in the units of the data.

    `prox(v, step)` returns the image that minimises `step * f(x) + 0.5 * ||x - v||^2`, and may write to `v`.
    A bare function, or an object with such a `prox` method, may stand in a list of priors as it is.
    """

    prox: Callable[[Array, float], Any]
    weight: float = 1.0
    _least_at_zero = False

    def __post_init__(self) -> None:
        if not callable(self.prox):
            raise TypeError(f"prox must be callable, got {type(self.prox).__name__}")
        self._settle()

    def _split(self, x: Array, problem: Problem, share: float) -> Split:
        return _CalledSplit(x, problem, self.prox, share, "a prox")

    def _describe(self) -> str:
        return f"f(x), whose prox is {_name(self.prox)}"


@dataclass(frozen=True)
class Denoiser(Prior):
    """A plug-and-play prior: `function(x, level)` returns x without white noise of that standard deviation.

    Both are in the units of the data, and x may be written to. The level starts near the image's contrast
    and falls until the image stops moving. `strength` multiplies it. Beside other priors it has a weight of
    1.
    """

    function: Callable[[Array, float], Any]
    strength: float = 1.0
    _convex, _least_at_zero, _denoises = False, False, True

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, got {type(self.function).__name__}")
        object.__setattr__(self, "strength", as_number(self.strength, "strength", least=0, most=1e6))
        object.__setattr__(self, "weight", float(self.strength > 0))

    def _split(self, x: Array, problem: Problem, share: float) -> Split:
        return _CalledSplit(x, problem, self.function, self.strength * share, "a denoiser")

    def _describe(self) -> str:
        return f"the denoiser {_name(self.function)} at strength {self.strength:g}"


def _name(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


class _CalledSplit(Split):
    """The function sees images in the caller's units and shape."""

    def __init__(
        self, x: Array, problem: Problem, function: Callable[[Array, float], Any], weight: float, what: str
    ) -> None:
        super().__init__(x)
        self.function, self.weight, self.what = function, weight, what
        self.scale, self.shape = problem.scale, problem.op.input_shape

    def prox(self, out: Array, u: Array, step: float) -> None:
        z = np.asarray(self.function(u.reshape(self.shape) * self.scale, step * self.weight * self.scale))
        if z.shape not in (self.shape, (u.size,)) or not np.can_cast(z.dtype, u.dtype, "same_kind"):
            raise ValueError(
                f"{self.what} must return a {u.dtype} image of shape {self.shape}, got {z.dtype} {z.shape}"
            )
        np.divide(z.reshape(u.shape), self.scale, out=out)
        if math.isnan(peak(out)):
            raise ValueError(f"{self.what} must return finite values, got NaN or infinity")


def as_priors(priors: Any) -> list[Prior]:
    """The priors that have any weight."""
    found = []
    for prior in priors if isinstance(priors, list | tuple) else [priors]:
        if not isinstance(prior, Prior):
            prox = getattr(prior, "prox", prior)
            if isinstance(prior, type) or not callable(prox):
                raise TypeError(
                    f"priors must be Lp, TV, Sparse, Custom or Denoiser objects, or proxes, got {prior!r}"
                )
            prior = Custom(prox)
        if prior.weight:
            found.append(prior)
    if not found:
        raise ValueError("priors must include at least one with a weight above zero")
    return found
