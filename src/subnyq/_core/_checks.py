"""Argument checks. Each error names the argument, what came and what was expected."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import Array, working_dtype
from ._memory import check_fits


def as_numeric(value: Any, name: str) -> Array:
    """Any array-like as a non-empty NumPy array of numbers, without a copy where possible."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, and use a mask to mark missing samples")
    try:
        only_dlpack = hasattr(value, "__dlpack__") and not hasattr(value, "__array__")
        array = np.from_dlpack(value) if only_dlpack else np.asarray(value)
    except (TypeError, ValueError, RuntimeError, BufferError) as error:
        raise TypeError(f"{name} must be an array of numbers in CPU memory: {error}") from error
    if array.dtype.kind not in "biufc":
        came = type(value).__name__ if array.ndim == 0 else f"dtype {array.dtype}"
        raise TypeError(f"{name} must be an array of numbers, got {came}")
    if array.size == 0:
        raise ValueError(f"{name} must not be empty, got shape {array.shape}")
    return array


def as_array(value: Any, name: str, *, real: bool = False, finite: bool = True) -> Array:
    """A contiguous native array in its working precision. It may be the caller's own: never write to it."""
    array = as_numeric(value, name)
    if real and array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got {array.dtype}")
    dtype = working_dtype(array.dtype)
    if array.dtype != dtype or not (array.flags.c_contiguous and array.flags.aligned):
        check_fits(array.shape, dtype, name)
        array = np.array(array, dtype, order="C")
    if finite:
        check_finite(array, name)
    return array


def check_finite(array: Array, name: str) -> None:
    parts = array.reshape(-1).view(array.real.dtype)
    if not np.isfinite(parts).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise ValueError(
            f"{name} must be finite, got {len(bad)} NaN or infinite values, the first at {bad[0].tolist()}"
        )


def as_mask(value: Any, name: str = "mask") -> Array:
    """A read-only boolean copy of an array of booleans, or of zeros and ones."""
    array = as_numeric(value, name)
    check_fits(array.shape, array.dtype, name)
    mask = np.array(array != 0, order="C")
    if mask.ndim == 0:
        raise ValueError(f"{name} must have at least one axis, got a scalar")
    if array.dtype != bool and (array != mask).any():
        raise ValueError(f"{name} must be boolean or hold only 0 and 1, got {array[array != mask][0]}")
    if not mask.any():
        raise ValueError(f"{name} must select at least one sample, got none")
    return frozen(mask)


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def _scalar(value: Any) -> Any:
    return np.asarray(value).item() if getattr(value, "shape", None) == () else value


def as_number(
    value: Any,
    name: str,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
) -> float:
    """A finite real number within the given limits."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a real number, got {type(value).__name__}")
    number = float(value) if value < 1e308 and not value < -1e308 else math.nan
    if not (number > above and least <= number <= most):
        limits = {"above": above, "at least": least, "at most": most}
        wanted = [
            "finite",
            *(f"{words} {bound:g}" for words, bound in limits.items() if math.isfinite(bound)),
        ]
        raise ValueError(f"{name} must be {' and '.join(wanted)}, got {value}")
    return number


def as_integer(value: Any, name: str, least: int = 1, most: int = 2**53) -> int:
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not least <= int(value) <= most:
        wanted = f"at least {least}" if most == 2**53 and value < least else f"from {least} to {most}"
        raise ValueError(f"{name} must be {wanted}, got {value}")
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def as_choice(value: Any, name: str, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def as_pair(value: Any, name: str, meaning: str) -> tuple[float, float]:
    """Two numbers that are not negative."""
    if not hasattr(value, "__len__") or len(value) != 2:
        raise TypeError(f"{name} must be a pair {meaning}, got {value!r}")
    first, second = (as_number(number, f"each of {name}", least=0) for number in value)
    return first, second


def as_shape(value: Any, name: str = "shape", *, fits: bool = True) -> tuple[int, ...]:
    sizes = (value,) if isinstance(value, numbers.Integral) else value
    if isinstance(sizes, str) or not hasattr(sizes, "__len__"):
        raise TypeError(f"{name} must be a tuple of integers, got {value!r}")
    shape = tuple(as_integer(size, f"each size in {name}") for size in sizes)
    if not 1 <= len(shape) <= 16:
        raise ValueError(f"{name} must have from 1 to 16 axes, got {len(shape)}")
    if fits:
        check_fits(shape, np.float32, name)
    return shape


def as_ndim(ndim: Any, shape: tuple[int, ...], default: int) -> int:
    """How many of the last axes form one image."""
    if not shape:
        raise ValueError("expected an array with at least one axis, got a scalar")
    if ndim is None and default > 3:
        raise ValueError(
            f"an image has at most 3 axes, got shape {shape}: pass ndim to make the rest a stack"
        )
    return as_integer(default if ndim is None else ndim, "ndim", 1, min(len(shape), 3))


def as_weights(value: Any, name: str, shape: tuple[int, ...], dtype: Any) -> Array:
    """Real, non-negative values, broadcast to `shape`."""
    weights = as_array(value, name, real=True)
    if weights.min() < 0:
        raise ValueError(f"{name} must not be negative, got {weights.min()}")
    return broadcast(weights, name, shape, dtype)


def broadcast(array: Array, name: str, shape: tuple[int, ...], dtype: Any) -> Array:
    try:
        view = np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} must broadcast to shape {shape}, got shape {array.shape}") from None
    return np.ascontiguousarray(view, dtype)


def check_writable(array: Any, name: str, shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that a kernel will write, such as `out`."""
    if not isinstance(array, np.ndarray):
        raise TypeError(f"{name} must be a NumPy array, got {type(array).__name__}")
    if array.shape != shape or array.dtype != dtype:
        raise ValueError(
            f"{name} must have shape {shape} and dtype {np.dtype(dtype)}, got {array.shape} and {array.dtype}"
        )
    if not array.flags.writeable:
        raise ValueError(f"{name} must be writable, got a read-only array")
    return array
