"""Samples and their noise. Noise has one form: a standard deviation per sample, infinite where there is
none."""

import contextlib
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import (
    Array,
    DType,
    Shape,
    as_array,
    as_number,
    as_numeric,
    assign,
    check_finite,
    copy_of,
    divided,
    frozen,
    lazy,
    real_dtype,
    zeros_like,
)
from ..operators import Operator, Rows

Sigma = float | Array | None

# Weights are kept within this factor of a typical one: single precision can tell no more apart. An exact
# sample among noisy ones gets the largest, and a sample below the least is left out.
_WIDEST = 1e6


def as_sigma(sigma: Any) -> Sigma:
    """None, a number, or a read-only array with infinity wherever it was NaN or masked."""
    if sigma is None:
        return None
    if isinstance(sigma, str) or not (hasattr(sigma, "__len__") and np.ndim(sigma)):
        return as_number(sigma, "sigma", least=0)
    array = as_array(unmasked(sigma), "sigma", real=True, finite=False)
    array = np.where(np.isnan(array) | np.ma.getmask(sigma), np.inf, array)
    if array.min() < 0:
        raise ValueError(f"sigma must not be negative, got {array.min()}")
    return frozen(array)


def typical_sigma(sigma: Sigma) -> float | None:
    """The level against which samples are weighted: the median, of those that are neither exact nor
    missing."""
    if not isinstance(sigma, np.ndarray):
        return sigma
    noisy = sigma[(sigma > 0) & (sigma < np.inf)]
    return float(np.median(noisy)) if noisy.size else 0.0


def unmasked(values: Any) -> Any:
    return values.data if isinstance(values, np.ma.MaskedArray) else values


@dataclass(frozen=True)
class Samples:
    """`weights` is None if all samples are alike. Otherwise it is `level` over each one's sigma, and both it
    and `y` are 0 where there is no sample. `level` is None if the noise is not known."""

    op: Operator
    y: Array
    weights: Array | None = None
    level: float | None = None

    @property
    def count(self) -> int:
        return self.y.size if self.weights is None else int(np.count_nonzero(self.weights))

    def divided(self, scale: float) -> "Samples":
        return dataclasses.replace(self, y=divided(self.y, scale), level=self.level and self.level / scale)

    def without(self, lost: Array) -> "Samples":
        """With those at these flat indices left out."""
        y, weights = (
            self.y.copy(),
            np.ones(self.y.shape, self.y.real.dtype) if self.weights is None else self.weights.copy(),
        )
        y.flat[lost] = weights.flat[lost] = 0
        return dataclasses.replace(self, y=y, weights=weights)

    def rows(self, dtype: DType) -> Rows:
        return self.op._rows(self.y, dtype, self.weights)

    def error(self, x: Array, weighted: bool = True) -> Array:
        """op(x) - y, and 0 where there is no sample."""
        out = zeros_like(self.y)
        with self.op._borrow(self.y.dtype) as plan:
            plan.forward(x.astype(self.y.dtype, copy=False).reshape(self.op.input_shape), out)
        assign(out, lazy(out) - self.y)
        if self.weights is not None:
            out *= self.weights if weighted else self.weights > 0
        return out


def as_samples(
    y: Any, op: Operator, sigma: Sigma = None, name: str = "y", level: float | None = None
) -> Samples:
    """`y` is the samples or a masked operator's grid. `level` is by default typical of the samples' sigma."""
    given = as_numeric(unmasked(y), name)
    values = op._samples(given)
    if values.shape != op.output_shape:
        grid = f", or the grid {(*op.output_shape[:-1], *op.mask.shape)}" if hasattr(op, "mask") else ""
        raise ValueError(f"{name} must have shape {op.output_shape}{grid} for {op!r}, got {values.shape}")
    weights = None
    if isinstance(sigma, np.ndarray):
        sigma = _per_sample(sigma, op, given.shape)
        level = typical_sigma(sigma) if level is None else level
        weights = (level / np.maximum(sigma, level / _WIDEST, dtype=float)) if level else 1.0 * (sigma == 0)
        weights[weights < 1 / _WIDEST] = 0
    else:
        level = sigma
    if np.ma.is_masked(y):
        weights = (1.0 if weights is None else weights) * ~op._samples(np.ma.getmaskarray(y))
    values = as_array(values, name, finite=False)
    if weights is not None and np.any(weights != 1):
        values, weights = np.where(weights > 0, values, 0), copy_of(weights, real_dtype(values.dtype))
    else:
        weights = None
    check_finite(values, name)
    return Samples(op, values.astype(op._dtype(values.dtype), copy=False), weights, level)


def _per_sample(sigma: Array, op: Operator, given: Shape) -> Array:
    for shape in (given, op.output_shape, sigma.shape):
        with contextlib.suppress(ValueError):
            if (each := op._samples(np.broadcast_to(sigma, shape))).shape == op.output_shape:
                return each
    raise ValueError(
        f"sigma must be a number, or broadcast to the samples' shape {given}, got shape {sigma.shape}"
    )
