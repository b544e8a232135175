"""The prior of few bright pixels."""

import math
from dataclasses import dataclass

from .._core import Array, as_number
from ..kernels import _steps
from ._prior import Prior, Split, feature_weights
from ._problem import Problem

# For p < 1, |x| is smoothed by beta, which falls from 1 by this factor an iteration, to this floor. Any
# faster, and the image freezes on its first guess.
_BETA_FALL, _LEAST_BETA = 0.97, 0.01


@dataclass(frozen=True)
class Lp(Prior):
    """`weight * sum(|x| ** p)`, for 0 < p <= 1: few bright pixels.

    For p < 1, x is measured against the peak of the zero-filled image, so weights do not depend on units.
    """

    weight: float = 1.0
    p: float = 1.0

    def __post_init__(self) -> None:
        self._settle(p=as_number(self.p, "p", above=0, most=1))

    @property
    def _convex(self) -> bool:  # type: ignore[override]
        return self.p == 1

    def _split(self, x: Array, problem: Problem, share: float) -> Split:
        return _LpSplit(x, share, self.p)

    def _describe(self) -> str:
        return f"sum |x|^{self.p:g}"


class _LpSplit(Split):
    def __init__(self, x: Array, weight: float, p: float) -> None:
        super().__init__(x)
        self.weight, self.p, self.beta = weight, p, 1.0
        self.weights: Array | None = None

    def update(self, x: Array, step: float, rescale: float) -> float:
        gap = _steps.split_shrink(
            target=self.target,
            dual=self.dual,
            x=x,
            weight=self.weights,
            threshold=step * self.weight,
            p=self.p,
            beta=self.beta,
            relax=1,
            rescale=rescale,
        )
        self.beta = max(_BETA_FALL * self.beta, _LEAST_BETA)
        return math.sqrt(gap)

    def skip_to_end(self) -> None:
        self.beta = _LEAST_BETA

    def reweight(self, x: Array, sharpness: float) -> None:
        if self.p == 1:
            self.weights = feature_weights(x, sharpness)
