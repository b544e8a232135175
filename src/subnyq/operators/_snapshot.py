"""Coded-aperture video."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, DType, as_array, copy_of, frozen, norm, real_dtype, weigh
from ._base import Operator
from ._plans import Plan
from ._rows import Rows


class _SnapshotPlan:
    def __init__(self, masks: Array, dtype: DType) -> None:
        self.masks = list(copy_of(masks, real_dtype(dtype)))

    def forward(self, x: Array, out: Array) -> None:
        for k, mask in enumerate(self.masks):
            weigh(out, x[k], mask, plus=out if k else None)

    def adjoint(self, y: Array, out: Array) -> None:
        for frame, mask in zip(out, self.masks, strict=True):
            weigh(frame, y, mask)


class Snapshot(Operator):
    """One exposure of several frames, each seen through its own mask: `forward(x)` is `sum(masks * x,
    axis=0)`.

    `masks` is real, `(frames, H, W)`. Wavelet priors take each frame by itself, as wavelets along time would
    leave the masks' speckle. `sara(..., prior="nonlocal")` also matches patches across frames.
    """

    masks: Array
    _frames = True

    def __init__(self, masks: ArrayLike) -> None:
        masks = as_array(masks, "masks", real=True)
        if masks.ndim != 3:
            raise ValueError(f"masks must have shape (frames, H, W), got {masks.shape}")
        if not masks.any():
            raise ValueError("masks must not be all zero")
        self.masks = frozen(masks.copy())
        super().__init__(masks.shape, masks.shape[1:], 2)

    def _light(self) -> Array:
        """The squared length of each row."""
        return np.einsum("thw,thw->hw", self.masks, self.masks, dtype=float)

    def _norm(self) -> float:
        return math.sqrt(self._light().max())

    def _plan(self, dtype: DType) -> Plan:
        return _SnapshotPlan(self.masks, dtype)

    def _rows(self, y: Array, dtype: DType, weights: Array | None = None) -> Rows:
        """No two samples share a pixel, so the rows are orthogonal. One that every mask closes is only
        noise."""
        light, real = self._light(), real_dtype(dtype)
        lit, weights = light > 0, np.ones(y.shape, real) if weights is None else weights
        gram, floor = np.where(lit, light, light.mean()).astype(real), norm(y * weights * ~lit) ** 2
        rows = Rows(self._plan_for(dtype, y.dtype), y, gram, dtype == y.dtype, floor)
        return rows.weighted(None if lit.all() and np.all(weights == 1) else weights * lit)
