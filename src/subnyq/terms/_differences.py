"""The prior of video: sum_j tau_j ||analysis(x_j - x_{j-1})||_1 over a window of frames, with x_0 = 0.

It has a form for the primal-dual method and one for ADMM. Each applies the form for one image to each
difference.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core import UNBOUNDED, Array, Bounds, assign, lazy, mixture, parallel_map, shift, zeros, zeros_like
from ..operators import Operator
from ._box import BoxSplit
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
        blocks = make_blocks(dictionary, x[0])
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


class WindowSplit(Split):
    """The prior and the bounds, for an x that holds mixtures of the frames: they are `basis @ x`.

    All that concerns one frame is done together, while it is in cache, and frames are what threads share.
    Each of `differences` and `boxes` has its own target. The boxes keep the frames in `frames`.
    """

    def __init__(
        self, frames: Array, basis: Array, dictionary: Operator, bounds: Bounds | None, relax: float
    ) -> None:
        self.differences = [SparseSplit(frame, dictionary, 0.0, relax) for frame in frames]
        self.boxes = [
            BoxSplit(frame, bounds or UNBOUNDED, relax if bounds else 1.0, frame) for frame in frames
        ]
        self.frames, self.spares = frames, [zeros_like(frame) for frame in frames]
        self.to_frames, self.to_differences = basis.tolist(), (difference_matrix(len(basis)) @ basis).tolist()

    def update(self, x: Array, step: float, rescale: float) -> float:
        def one(j: int) -> float:
            spare = self.spares[j]
            assign(spare, mixture(self.to_differences[j], x))
            gap = self.differences[j].update(spare, step, rescale)
            if j:  # the first frame is its own difference
                assign(spare, mixture(self.to_frames[j], x))
            return math.hypot(gap, self.boxes[j].update(spare, step, rescale))

        return math.hypot(*parallel_map(one, range(len(x)), 10 * self.frames.nbytes))

    def restart(self, rescale: float) -> None:
        """Make the splits agree with the frames, keeping their multipliers."""

        def one(j: int) -> None:
            self.differences[j].restart(_difference(self.frames, j, self.spares[j]), rescale)
            self.boxes[j].restart(self.frames[j], rescale)

        parallel_map(one, range(len(self.frames)), 10 * self.frames.nbytes)

    def slide(self) -> None:
        _slide_duals(self.differences)
        shift([box.dual for box in self.boxes])
        self.restart(1.0)
