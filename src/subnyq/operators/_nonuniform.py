"""Fourier samples off the grid, through FINUFFT."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, DType, Shape, real_dtype, zeros
from .._checks import as_array, as_numeric, as_shape, as_weights, frozen
from .._optional import require
from ..kernels import _steps
from ._base import Operator
from ._fourier import as_maps
from ._plans import Coils, Plan, Rows, Stack


def _finufft() -> Any:
    return require("finufft", "nufft", "NonUniformFourier")


class _NufftPlan:
    """One FINUFFT plan serves both directions, so the adjoint is exact however coarse the accuracy."""

    def __init__(self, points: Array, shape: Shape, dtype: DType) -> None:
        accuracy = 1e-4 if dtype == np.complex64 else 1e-9
        self.plan = _finufft().Plan(2, shape, eps=accuracy, isign=-1, dtype=dtype.name, nthreads=1)
        self.plan.setpts(*(np.ascontiguousarray(2 * np.pi * axis, real_dtype(dtype)) for axis in points.T))
        self.scale = 1 / math.sqrt(math.prod(shape))

    def forward(self, x: Array, out: Array) -> None:
        self.plan.execute(x, out=out.reshape(-1))
        _steps.combine(out, (self.scale,), out)

    def adjoint(self, y: Array, out: Array) -> None:
        self.plan.execute_adjoint(y.reshape(-1), out=out)
        _steps.combine(out, (self.scale,), out)


class NonUniformFourier(Operator):
    """Fourier samples at any `coords`, of shape `(..., ndim)`, in cycles per pixel from -0.5 to 0.5.

    `forward(x)[j]` is `sum(x[r] * exp(-2j pi coords[j] . (r - shape // 2))) / sqrt(pixels)`, which on the
    grid is `Fourier(..., centered=True)`. With `maps`, `(coils, *shape)`, the samples get a leading coil
    axis. Axes of `shape` before the last `ndim` are a stack.

    `weights` are density-compensation weights, one per sample; they are estimated if not given. They make
    `gridding` sharp and solvers fast, and change neither `forward`, `adjoint` nor the problem solved.
    Needs the `nufft` extra.
    """

    coords: Array
    maps: Array | None
    _complex = True

    def __init__(
        self,
        coords: ArrayLike,
        shape: Shape,
        maps: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
    ) -> None:
        _finufft()
        self.coords = frozen(as_array(coords, "coords", real=True).astype(np.float64))
        shape = as_shape(shape)
        if self.coords.ndim < 2 or self.coords.shape[-1] > min(len(shape), 3):
            raise ValueError(f"coords must have shape (..., {min(len(shape), 3)}), got {self.coords.shape}")
        if (reach := np.abs(self.coords).max()) > 0.5 + 1e-3:
            raise ValueError(f"coords must be in cycles per pixel, from -0.5 to 0.5, got up to {reach:g}")
        *samples, ndim = self.coords.shape
        self.maps = None if maps is None else as_maps(maps, shape)
        coils = () if self.maps is None else (len(self.maps),)
        super().__init__(shape, (*coils, *shape[:-ndim], *samples), ndim)
        self._weights = None
        if weights is not None:
            self._weights = frozen(as_weights(weights, "weights", tuple(samples), np.float64).copy())
            if not self._weights.any():
                raise ValueError("weights must not be all zero")

    @property
    def weights(self) -> Array:
        """The density-compensation weights: those given, or one over the samples per frequency cell."""
        return 1 / self._density() if self._weights is None else self._weights

    def gridding(self, y: ArrayLike) -> Array:
        """The classical image: the adjoint of the weighted samples."""
        y = as_numeric(y, "y")
        if y.shape != self.output_shape:
            raise ValueError(f"y must have shape {self.output_shape} for {self!r}, got {y.shape}")
        y = as_array(y, "y")
        return self.adjoint(y * self.weights.astype(y.real.dtype))

    def _density(self) -> Array:
        """sum_j |<row i, row j>|^2, the preconditioner of Ong, Uecker and Lustig ("Accelerating non-Cartesian
        MRI reconstruction convergence using k-space preconditioning"). It is 1 for a sample on its own."""
        if "density" not in self._cache:
            shape, dtype = self.input_shape[-self.ndim :], np.dtype(np.complex64)
            double = tuple(2 * n for n in shape)
            plan = _NufftPlan(self.coords.reshape(-1, self.ndim), double, dtype)
            samples, spread = np.ones(self.coords.shape[:-1], dtype), zeros(double, dtype)
            plan.adjoint(samples, spread)
            for axis, n in enumerate(shape):
                triangle = 2 * (1 - np.abs(np.arange(-n, n)) / n)
                spread *= triangle.reshape(-1, *[1] * (self.ndim - 1 - axis))
            plan.forward(spread, samples)
            self._cache["density"] = np.maximum(samples.real, 1).astype(np.float64)
        return self._cache["density"]

    def _plan(self, dtype: DType) -> Plan:
        def image() -> Plan:
            return _NufftPlan(self.coords.reshape(-1, self.ndim), self.input_shape[-self.ndim :], dtype)

        def stack() -> Plan:
            return (
                image()
                if len(self.input_shape) == self.ndim
                else Stack(image, (self.ndim, self.coords.ndim - 1))
            )

        return stack() if self.maps is None else Coils(stack, self.maps.astype(dtype, copy=False))

    def _rows(self, y: Array, dtype: DType) -> Rows:
        # A ramp gives the centre no weight at all, which would stop it from ever being fitted.
        weights = np.maximum(self.weights / self.weights.max(), 0.5 / self._density().max())
        return self._preconditioned(Rows(self._plan_for(dtype, y.dtype), y, 1.0), dtype, 1 / weights)
