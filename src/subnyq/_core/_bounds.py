"""Bounds on the pixels of a real image."""

from collections.abc import Callable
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
        if np.any((lower == np.inf) | (upper == -np.inf)):
            raise ValueError(f"bounds must leave some value that {dtype} can hold, got {bounds!r:.60}")
        if np.any(crossed := lower > upper):  # no number of this precision lies between the two
            lower, upper = (np.where(crossed, ends[0].astype(dtype), end) for end in (lower, upper))
        return cls(*(end if end.ndim else float(end) for end in (lower, upper)))

    def divided(self, scale: float) -> "Bounds":
        return Bounds(self.lower / scale, self.upper / scale)

    def mapped(self, function: Callable[[Array], Array]) -> "Bounds":
        """With the function applied to each end that is an array."""
        ends = (self.lower, self.upper)
        return Bounds(
            *(end if isinstance(end, float) else np.ascontiguousarray(function(end)) for end in ends)
        )

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """For a C step."""
        named: dict[str, Any] = {}
        for name, end in (("lower", self.lower), ("upper", self.upper)):
            named |= {name: end} if isinstance(end, float) else {name: 0.0, name + "s": end}
        return named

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
