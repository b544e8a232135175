"""The prior of video: sum_j tau_j ||analysis(x_j - x_{j-1})||_1 over a window of frames, with x_0 = 0.

It has a form for the primal-dual method and one for ADMM. Each applies the form for one image to each
difference.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core import Array, assign, lazy, parallel_map, shift, zeros, zeros_like
from ..operators import Operator
from ._prior import Split
from ._sparse import SparseSplit
from ._sparsity import WeightedSparsity, make_blocks


def difference_matrix(k: int) -> Array:
    """D, which takes the first of k frames and then successive differences."""
    return np.eye(k) - np.eye(k, k=-1)


def _difference(x: Array, j: int, spare: Array) -> Array:
    if j:
        assign(spare, lazy(x[j]) - x[j - 1])
    return spare if j else x[0]


def _slide_duals(parts: Sequence[WeightedSparsity | SparseSplit]) -> None:
    """The first frame is not a difference, so its dual stays."""
    for duals in zip(*[part.duals for part in parts], strict=True):
        shift(duals, 1)


class DifferencesDual:
    def __init__(self, x: Array, dictionary: Operator) -> None:
        self.syntheses, self.spare = zeros((len(x) + 1, *x.shape[1:]), x.dtype), zeros_like(x[0])
        blocks = make_blocks(dictionary, x.dtype)
        self.parts = [WeightedSparsity(blocks, synthesis) for synthesis in self.syntheses[:-1]]
        self.pull = lazy(self.syntheses[:-1]) - self.syntheses[1:]
        self.square_norm = float(np.linalg.norm(difference_matrix(len(x)), 2)) ** 2

    def ascend(self, x: Array, step: float, relax: float) -> float:
        step /= self.square_norm
        return math.hypot(
            *[part.ascend(_difference(x, j, self.spare), step, relax) for j, part in enumerate(self.parts)]
        )

    def slide(self) -> None:
        shift(self.syntheses[:-1], 1)
        _slide_duals(self.parts)


class DifferencesSplit(Split):
    """Frames are worked on at once. Each part's target is that of its difference."""

    def __init__(self, x: Array, dictionary: Operator, relax: float) -> None:
        self.parts = [SparseSplit(frame, dictionary, 0.0, relax) for frame in x]
        self.spares = [zeros_like(frame) for frame in x]

    def _each(self, x: Array, function: Callable[[SparseSplit, Array], Any]) -> list[Any]:
        def one(j: int) -> Any:
            return function(self.parts[j], _difference(x, j, self.spares[j]))

        return parallel_map(one, range(len(x)), 10 * x.nbytes)

    def update(self, x: Array, step: float, rescale: float) -> float:
        return math.hypot(*self._each(x, lambda part, difference: part.update(difference, step, rescale)))

    def restart(self, x: Array, rescale: float) -> None:
        self._each(x, lambda part, difference: part.restart(difference, rescale))

    def slide(self) -> None:
        _slide_duals(self.parts)
