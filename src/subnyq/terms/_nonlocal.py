"""The prior of similar patches, with the bounds."""

import numpy as np

from .._core import Array, assign, clip, copy_of, lazy
from ..kernels import _nonlocal
from ._prior import Split
from ._problem import Problem

# Iterations between searches. A video's first matches are poor, as its first image is; a still gains no more.
_MATCH_STILLS, _MATCH_VIDEO = 4, 1


class NonlocalSplit(Split):
    """Its step is the level of the noise that it removes. `image` is its last answer."""

    def __init__(self, x: Array, problem: Problem) -> None:
        super().__init__(x)
        video = problem.op._frames and x.ndim == 3
        self.groups = _nonlocal.PatchGroups(x, 3 if video else problem.ndim, video, 1.0)
        self.bounds, self.image, self.calls = problem.bounds, copy_of(x), 0
        self.every = _MATCH_VIDEO if video else _MATCH_STILLS

    def update(self, x: Array, step: float, rescale: float) -> float:
        """The multiplier holds noise that the data put back each time, so it does not fall with the level."""
        return super().update(x, step, 1.0)

    def prox(self, out: Array, u: Array, step: float) -> None:
        if self.calls % self.every == 0:  # on the last answer alone, its own errors would match each other
            assign(out, (lazy(self.image) + u) / 2)
            self.groups.match(out, self.calls // self.every)
        self.calls += 1
        self.groups.shrink(self.image, u, step)
        clip(self.image, self.image, self.bounds)
        np.copyto(out, self.image)
