"""One window of k frames, whichever solver works on it. With f_0 = 0, it minimises

sum_j 0.5 ||A_j f_j - y_j||^2 + tau_j ||W^T (f_j - f_{j-1})||_1    within the bounds.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array, DType, zeros, zeros_like
from ..._bounds import Bounds
from ...kernels import _steps
from ...operators._base import Operator


@dataclass(frozen=True)
class Model:
    """What all windows of a video share."""

    dictionary: Operator
    dtype: DType
    bounds: Bounds | None

    def image(self) -> Array:
        return zeros(self.dictionary.input_shape, self.dtype)


@dataclass(frozen=True)
class Frame:
    op: Operator
    y: Array

    @functools.cached_property
    def blank(self) -> bool:
        """Whether every sample is the same, as in the black between two scenes."""
        return _steps.deviation(self.y) == 0

    def predict(self, x: Array) -> Array:
        out = zeros_like(self.y)
        with self.op._borrow(self.y.dtype) as plan:
            plan.forward(x.astype(self.y.dtype, copy=False), out)
        return out


def shift(arrays: list[Array], first: int = 0) -> None:
    """Move arrays[first + 1:] one place forward, and repeat the last."""
    if len(arrays) > first + 1:
        spare = arrays.pop(first)
        np.copyto(spare, arrays[-1])
        arrays.append(spare)


def difference_gram(k: int) -> Array:
    """D^T D, for the k x k matrix D that takes the first frame and then successive differences."""
    d = np.eye(k) - np.eye(k, k=-1)
    return d.T @ d


class Window:
    """`images` holds the current frames, which are always within the bounds."""

    TOLERANCE = 2e-3  # the default for a step over `spread`

    def __init__(self, model: Model, frames: list[Frame], start: list[Array]) -> None:
        self.model, self.frames = model, list(frames)
        self.images = [model.image() for _ in frames]
        for image, first in zip(self.images, start, strict=True):
            np.copyto(image, first)
            if model.bounds is not None:
                _steps.clip(image, image, model.bounds)
        self.taus = [0.0] * len(frames)
        self.gain = frames[0].op._gram()

    def set_weights(self, first: float, later: float) -> None:
        self.taus = [first] + [later] * (len(self.frames) - 1)

    def step(self) -> float:
        """Iterate once; returns how far the frames moved."""
        raise NotImplementedError

    def slide(self, frame: Frame) -> None:
        """Drop the first frame and add one, starting it from its neighbour."""
        self.frames = [*self.frames[1:], frame]
        shift(self.images)

    def contrast(self) -> float:
        """The largest standard deviation of a frame; frames are of about unit size."""
        return max(*map(_steps.deviation, self.images), 1e-3)

    def spread(self) -> float:
        """Roughly ||f - mean(f)|| over the window."""
        return self.contrast() * math.sqrt(self.images[0].size * len(self.images))

    def predictions(self) -> list[Array]:
        return [frame.predict(image) for frame, image in zip(self.frames, self.images, strict=True)]
