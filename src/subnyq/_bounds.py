"""Bounds on the pixels of a real image."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._arrays import Array, DType, Shape
from ._checks import as_array, broadcast


@dataclass(frozen=True)
class Bounds:
    """Each end is a constant, infinite if absent, or an array with the image's shape and precision."""

    lower: float | Array
    upper: float | Array

    @classmethod
    def from_pair(cls, bounds: Any, shape: Shape, dtype: DType) -> "Bounds":
        if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise TypeError(f"bounds must be a pair (lower, upper), got {bounds!r}")
        ends = [_end(bounds[0], "the lower bound", -np.inf), _end(bounds[1], "the upper bound", np.inf)]
        for k, name in enumerate(("the lower bound", "the upper bound")):
            if ends[k].ndim:
                ends[k] = broadcast(ends[k], name, shape, np.float64)
        if np.any(ends[0] > ends[1]):
            lower, upper = np.broadcast_arrays(*ends)
            worst = np.argmax(lower > upper)
            raise ValueError(
                f"bounds must have lower <= upper, got {lower.flat[worst]} > {upper.flat[worst]}"
            )
        lower, upper = _round(ends[0], dtype, np.inf), _round(ends[1], dtype, -np.inf)
        if np.any(crossed := lower > upper):  # no number of this precision lies between the two
            lower, upper = (np.where(crossed, ends[0].astype(dtype), end) for end in (lower, upper))
        return cls(*(end if end.ndim else float(end) for end in (lower, upper)))

    def divided(self, scale: float) -> "Bounds":
        return Bounds(self.lower / scale, self.upper / scale)

    @cached_property
    def arrays(self) -> tuple[Array | None, Array | None]:
        lower, upper = (None if isinstance(end, float) else end for end in (self.lower, self.upper))
        return lower, upper

    @cached_property
    def constants(self) -> tuple[float, float]:
        lower, upper = (end if isinstance(end, float) else 0.0 for end in (self.lower, self.upper))
        return lower, upper

    @property
    def span(self) -> float:
        return float(np.max(self.upper)) - float(np.min(self.lower))

    @property
    def holds_zero(self) -> bool:
        return bool(np.all(self.lower <= 0) and np.all(self.upper >= 0))

    @property
    def idle(self) -> bool:
        return bool(np.all(self.lower == -np.inf) and np.all(self.upper == np.inf))


UNBOUNDED = Bounds(-np.inf, np.inf)


def _end(value: Any, name: str, absent: float) -> Array:
    end = as_array(absent if value is None else value, name, real=True, finite=False).astype(np.float64)
    if np.any(np.isnan(end) | (end == -absent)):
        raise ValueError(f"{name} in bounds must be a number, an array or None, got NaN or {-absent}")
    return end


def _round(end: Array, dtype: DType, inwards: float) -> Array:
    """Round towards the inside, so that a clipped image meets the bound as it was given."""
    with np.errstate(over="ignore"):
        rounded = end.astype(dtype)
    outside = rounded < end if inwards > 0 else rounded > end
    return np.where(outside & np.isfinite(rounded), np.nextafter(rounded, dtype.type(inwards)), rounded)
