"""Bounds as a term of ADMM."""

import math

from .._core import Array, Bounds, assign, lazy
from ..kernels import _steps
from ._prior import Split


class BoxSplit(Split):
    """z = x within the bounds. Given `clipped`, z is kept there, and `moved` says how far it last moved."""

    def __init__(self, x: Array, bounds: Bounds, relax: float = 1.0, clipped: Array | None = None) -> None:
        super().__init__(x)
        self.bounds, self.relax, self.clipped, self.moved = bounds, relax, clipped, 0.0

    def update(self, x: Array, step: float, rescale: float) -> float:
        arrays = {"target": self.target, "dual": self.dual, "x": x, "clipped": self.clipped}
        if x.dtype.kind == "c":  # which has no bounds
            arrays = {name: a if a is None else a.view(a.real.dtype) for name, a in arrays.items()}
        gap, moved = _steps.split_box(**arrays, relax=self.relax, rescale=rescale, **self.bounds.arguments)
        self.moved = math.sqrt(moved)
        return math.sqrt(gap)

    def restart(self, x: Array, rescale: float) -> None:
        """Make z agree with x, keeping the multiplier."""
        assign(self.dual, rescale * lazy(self.dual))
        assign(self.target, lazy(x) - self.dual)
