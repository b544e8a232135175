"""Operators that keep the samples under a mask: of the pixels, or of the Rudin-Shapiro transform."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, DType, Shape, as_mask, as_ndim, real_dtype, weigh, zeros
from ..kernels import _steps
from ._base import Operator
from ._plans import Chain, Plan


class Masked(Operator):
    """Samples come in the order of `array[mask]`."""

    mask: Array
    _orthonormal = True

    def __init__(self, mask: ArrayLike, ndim: int | None) -> None:
        self.mask = as_mask(mask)
        shape = self.mask.shape
        super().__init__(shape, (int(np.count_nonzero(self.mask)),), as_ndim(ndim, shape, len(shape)))

    def _samples(self, y: Array) -> Array:
        is_grid = y.shape == (*self.output_shape[:-1], *self.mask.shape) and y.shape != self.output_shape
        if not is_grid:
            return y
        return np.take(y.reshape(*self.output_shape[:-1], -1), np.flatnonzero(self.mask), axis=-1)


class _Sampling:
    def __init__(self, mask: Array) -> None:
        self.index = np.flatnonzero(mask).astype(np.int64, copy=False)

    def forward(self, x: Array, out: Array) -> None:
        _steps.gather(out=out, source=x, index=self.index)

    def adjoint(self, y: Array, out: Array) -> None:
        out.fill(0)
        _steps.scatter(target=out, values=y, index=self.index, add=False)


class Mask(Masked):
    """Keeps some pixels: `forward(x)` is `x[mask]`. The others may hold anything, NaN included."""

    def __init__(self, mask: ArrayLike, *, ndim: int | None = None) -> None:
        super().__init__(mask, ndim)

    def _check(self, source: Array, name: str) -> None:
        super()._check(np.ascontiguousarray(source[..., self.mask]) if name == "x" else source, name)

    def _plan(self, dtype: DType) -> Plan:
        return _Sampling(self.mask)

    def _pixels_seen(self) -> Array:
        return self.mask


class _RudinShapiroPlan:
    def __init__(self, shape: Shape, ndim: int, dtype: DType) -> None:
        self.size = math.prod(shape[-ndim:])
        length = 1 << (self.size.bit_length() - 1)
        signs = np.ones(1, real_dtype(dtype))
        while signs.size < length:  # (-1) ** (pairs of adjacent ones in the index)
            half = (signs.size + 1) // 2
            signs = np.concatenate([signs, signs[:half], -signs[half:]])
        self.signs = signs / math.sqrt(length)
        self.windows = [slice(length)] + ([slice(-length, None)] if length < self.size else [])

    def forward(self, x: Array, out: Array) -> None:
        np.copyto(out, x)
        for image in out.reshape(-1, self.size):
            for window in self.windows:
                weigh(image[window], image[window], self.signs)
                _steps.hadamard(x=image[window])

    def adjoint(self, y: Array, out: Array) -> None:
        np.copyto(out, y)
        for image in out.reshape(-1, self.size):
            for window in reversed(self.windows):
                _steps.hadamard(x=image[window])
                weigh(image[window], image[window], self.signs)


class RudinShapiro(Masked):
    """The masked Rudin-Shapiro transform: real, orthonormal, with entries of one size.

    On a flattened image of n = 2^J pixels it is the Walsh-Hadamard transform of `g * x`, over sqrt(n), where
    `g[i]` is -1 to the number of adjacent pairs of ones in i. For other n, the largest such transform is
    applied to the first pixels and then to the last, which is still orthonormal.
    """

    def __init__(self, mask: ArrayLike, *, ndim: int | None = None) -> None:
        super().__init__(mask, ndim)

    def _plan(self, dtype: DType) -> Plan:
        transform = _RudinShapiroPlan(self.input_shape, self.ndim, dtype)
        return Chain(_Sampling(self.mask), transform, zeros(self.input_shape, dtype))
