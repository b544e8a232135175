"""Array types, precision and allocation."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._memory import check_fits

Array = NDArray[Any]
DType = np.dtype[Any]
Shape = tuple[int, ...]
Index = tuple[Any, ...]

ALIGNMENT = 64


def working_dtype(dtype: DType) -> DType:
    """Half and single become single; everything else, integers included, becomes double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def real_dtype(dtype: DType) -> DType:
    return np.dtype(dtype.char.lower())


def complex_dtype(dtype: DType) -> DType:
    return np.dtype(dtype.char.upper())


def _aligned(allocate: Any, shape: Shape, dtype: Any) -> Array:
    raw = allocate(check_fits(shape, dtype) + ALIGNMENT, np.uint8)
    return np.ndarray(shape, dtype, raw, -ctypes.addressof(ctypes.c_char.from_buffer(raw)) % ALIGNMENT)


def zeros(shape: Shape, dtype: Any) -> Array:
    """Zeros that start on a cache line, as FFTW's plans and the vector code like."""
    return _aligned(np.zeros, shape, dtype)


def empty(shape: Shape, dtype: Any) -> Array:
    return _aligned(np.empty, shape, dtype)


def zeros_like(array: Array) -> Array:
    return zeros(array.shape, array.dtype)


def empty_like(array: Array) -> Array:
    return empty(array.shape, array.dtype)


def copy_of(array: Array, dtype: Any = None) -> Array:
    out = empty(array.shape, array.dtype if dtype is None else dtype)
    np.copyto(out, array)
    return out


def corner(shape: Shape) -> Index:
    """The index of the first `shape` entries of a larger array."""
    return tuple(slice(size) for size in shape)


def gaussian(shape: Shape, dtype: DType, seed: Any = 0) -> Array:
    """Seeded white noise with E|n|^2 = 1."""
    out = empty(shape, dtype)
    parts = out.reshape(-1).view(real_dtype(dtype))
    parts[:] = np.random.default_rng(seed).standard_normal(parts.size) * math.sqrt(out.size / parts.size)
    return out


def divided(x: Array, by: float) -> Array:
    """Part by part: a complex quotient overflows where a real one would not."""
    x = np.ascontiguousarray(x)
    return (x.view(real_dtype(x.dtype)) / by).view(x.dtype)


def without_ones(shape: Shape, ndim: int) -> tuple[Shape, int]:
    """The shape without its axes of length 1, and how many of its last `ndim` axes are left; at least one."""
    image = tuple(n for n in shape[-ndim:] if n > 1) or (1,)
    return (*(n for n in shape[:-ndim] if n > 1), *image), len(image)


def shift(arrays: Any, first: int = 0) -> None:
    """Copy each of arrays[first + 1:] one place forward. The last stays as it is."""
    for k in range(first, len(arrays) - 1):
        np.copyto(arrays[k], arrays[k + 1])
