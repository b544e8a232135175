"""Arithmetic on contiguous arrays of one precision, each in one C pass. Outputs come first, and may be
inputs."""

import math

from ._arrays import Array
from ._bounds import Bounds
from ._native import STEPS, assign, lazy, norm


def mean(x: Array) -> complex:
    _, real, imaginary = STEPS["moments"](x=x)
    return complex(real, imaginary) / x.size + x.item(0)


def deviation(x: Array) -> float:
    """The standard deviation. It is summed about one element, so that an offset costs no precision."""
    square, real, imaginary = STEPS["moments"](x=x)
    return math.sqrt(max(square - (real**2 + imaginary**2) / x.size, 0.0) / x.size)


def distance(a: Array, b: Array) -> float:
    return norm(lazy(a) - b)


def dot(a: Array, b: Array) -> float:
    """The real part of the inner product."""
    return STEPS["dot"](a=a, b=b)


def peak(x: Array) -> float:
    """The largest real or imaginary part in size; NaN if any is not finite."""
    return STEPS["peak"](x=x)


def clip(out: Array, x: Array, bounds: Bounds | None) -> None:
    if bounds is not None:
        STEPS["clip"](out=out, x=x, factor=0, **bounds.arguments)
    elif out is not x:
        out[...] = x


def multiply(out: Array, a: Array, b: Array, *, conjugate: bool = False, plus: Array | None = None) -> None:
    """out = a * b + plus, or with conj(b)."""
    STEPS["multiply"](out=out, a=a, b=b, plus=plus, conjugate=conjugate)


def weigh(
    out: Array, x: Array, weight: float | Array, factor: float = 1.0, plus: Array | None = None
) -> None:
    """out = factor * weight * x + plus, for a real weight: one for all, or one for each element."""
    if isinstance(weight, float):
        assign(out, factor * weight * lazy(x) if plus is None else lazy(plus) + factor * weight * lazy(x))
    else:
        STEPS["weigh"](out=out, x=x, weight=weight, factor=factor, plus=plus)
