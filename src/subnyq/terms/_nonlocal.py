"""The prior of similar patches, with the bounds."""

import numpy as np

from .._core import Array, clip, copy_of
from ..kernels import _nonlocal
from ._prior import Split
from ._problem import Problem

_MATCH_EVERY = 2  # iterations; more often gains nothing


class NonlocalSplit(Split):
    """Its step is the level of the noise that it removes. `image` is its last answer, on which it matches."""

    def __init__(self, x: Array, problem: Problem) -> None:
        super().__init__(x)
        video = problem.op._frames and x.ndim == 3
        self.groups = _nonlocal.PatchGroups(x, 3 if video else problem.ndim, video, 1.0)
        self.bounds, self.image, self.calls = problem.bounds, copy_of(x), 0

    def prox(self, out: Array, u: Array, step: float) -> None:
        if self.calls % _MATCH_EVERY == 0:
            self.groups.match(self.image, self.calls // _MATCH_EVERY)
        self.calls += 1
        self.groups.shrink(self.image, u, step)
        clip(self.image, self.image, self.bounds)
        np.copyto(out, self.image)
