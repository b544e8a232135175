"""An image-recovery problem, checked and brought to unit scale."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from .._arrays import Array, copy_of, gaussian, real_dtype, zeros, zeros_like
from .._bounds import Bounds
from .._checks import as_array, as_numeric
from ..kernels import _steps
from ..operators._base import Operator, check_operator
from ..operators._plans import Rows


def as_samples(y: Any, op: Operator, name: str = "y") -> Array:
    y = op._samples(as_numeric(y, name))
    if y.shape != op.output_shape:
        grid = f", or the grid {(*op.output_shape[:-1], *op.mask.shape)}" if hasattr(op, "mask") else ""
        raise ValueError(f"{name} must have shape {op.output_shape}{grid} for {op!r}, got {y.shape}")
    y = as_array(y, name)
    return y.astype(op._dtype(y.dtype), copy=False)


class Problem:
    """Solvers see images of about unit size, whatever the units of the data.

    Attributes:
        y, given_bounds: As the caller gave them. Everything else is divided by `scale`.
        rows: The measurements.
        bounds: None if the image is complex, or real but free.
        start: The caller's first guess, or None.
    """

    def __init__(self, y: Any, op: Any, bounds: Any = None, x0: Any = None) -> None:
        self.op = op = check_operator(op)
        self.y = y = as_samples(y, op)
        self.shape, self.ndim, self.count = op.input_shape, op.ndim, float(y.size)
        self.real = real_dtype(y.dtype)
        self.dtype = y.dtype if bounds is None else self.real
        box = None if bounds is None else Bounds.from_pair(bounds, self.shape, self.dtype)
        self.given_bounds = None if box is None or box.idle else box
        if x0 is not None:
            x0 = as_array(x0, "x0")
            if x0.shape != self.shape:
                raise ValueError(f"x0 must have the image's shape {self.shape}, got {x0.shape}")

        unit = _steps.peak(y) or 1.0
        rows = op._rows(divided(y, unit), self.dtype)
        if not 0 < np.max(rows.gram) < math.inf:
            raise ValueError(f"op must have a finite, nonzero norm, got {math.sqrt(np.max(rows.gram))}")
        self.back_projection = self.image()
        rows.plan.adjoint(rows.data / rows.gram, self.back_projection)
        size = _steps.peak(self.back_projection if self.dtype.kind == "f" else np.abs(self.back_projection))
        if self.given_bounds is not None and not self.given_bounds.holds_zero:
            nearest = self.image()
            _steps.clip(nearest, nearest, self.given_bounds)
            size = max(size, _steps.peak(nearest) / unit)
        size = size or 1.0
        self.scale = unit * size
        _steps.combine(self.back_projection, (1 / size,), self.back_projection)
        self.rows: Rows = dataclasses.replace(rows, data=divided(rows.data, size), floor=rows.floor / size**2)
        self.bounds = None if self.given_bounds is None else self.given_bounds.divided(self.scale)
        self.keep: Array | None = None  # 0 for rows that are held out, which the plan already leaves at zero
        self.start = None
        if x0 is not None:
            self.start = copy_of(divided(x0.real if self.dtype.kind == "f" else x0, self.scale), self.dtype)
        self.data_norm = _steps.norm(self.rows.data)

    def image(self) -> Array:
        return zeros(self.shape, self.dtype)

    def first_guess(self) -> Array:
        return copy_of(self.back_projection if self.start is None else self.start)

    def radius(self, sigma: float, deviations: float = 0.0) -> float:
        """The ball that such noise fills: eps^2 = (M + deviations sqrt(M)) sigma^2, less the floor."""
        square = (self.count + deviations * math.sqrt(self.count)) * sigma**2
        return math.sqrt(max(square - self.rows.floor, 0.0))

    @functools.cached_property
    def gain(self) -> float:
        """The mean of ||B x||^2 / ||x||^2 over images: the share of a pixel that the data see."""
        rows, pixels = self.rows, math.prod(self.shape)
        if rows.gain is not None:
            return rows.gain
        if rows.exact:
            return float(np.mean(rows.gram)) * rows.data.nbytes / (pixels * self.dtype.itemsize)
        samples = zeros_like(rows.data)
        rows.plan.forward(gaussian(self.shape, self.dtype), samples)
        return _steps.dot(samples, samples) / pixels

    @property
    def seen_range(self) -> float:
        """The range of values in the zero-filled image."""
        parts = (np.real, np.imag) if self.dtype.kind == "c" else (np.real,)
        return max(1e-3, *(float(np.ptp(part(self.back_projection))) for part in parts))

    @functools.cached_property
    def pixel_noise(self) -> float:
        """The error in a pixel that noise with sigma = 1 would cause if the samples were complete."""
        parts = self.y.itemsize / self.dtype.itemsize  # a real image feels half of complex noise
        return 1 / math.sqrt(self.gain * parts)

    def trivial(self, radius: float) -> Array | None:
        """The zero image, if it is feasible: every prior is then at its least."""
        inside = self.bounds is None or self.bounds.holds_zero
        return self.image() if self.data_norm <= radius and inside else None

    def residual(self, misfit: float) -> float:
        """A misfit of the rows, as a residual in the caller's units."""
        return self.scale * math.sqrt(misfit**2 + self.rows.floor)

    def misfit(self, x: Array) -> float:
        samples = zeros_like(self.rows.data)
        self.rows.plan.forward(x, samples)
        return _steps.distance(samples, self.rows.data)

    def output(self, x: Array) -> Array:
        """An iterate in the caller's units, and exactly within the bounds."""
        out = self.image()
        _steps.combine(out, (self.scale,), x)
        if self.given_bounds is not None:
            _steps.clip(out, out, self.given_bounds)
        return out


def divided(x: Array, by: float) -> Array:
    """Part by part: a complex quotient overflows where a real one would not."""
    x = np.ascontiguousarray(x)
    return (x.view(real_dtype(x.dtype)) / by).view(x.dtype)
