"""Array types, precision and allocation."""

import ctypes
import math
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
DType = np.dtype[Any]
Shape = tuple[int, ...]
Index = tuple[Any, ...]

ALIGNMENT = 64

try:
    _MEMORY = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
except (AttributeError, ValueError, OSError):
    _MEMORY = sys.maxsize


def working_dtype(dtype: DType) -> DType:
    """Half and single become single; everything else, integers included, becomes double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def real_dtype(dtype: DType) -> DType:
    return np.dtype(dtype.char.lower())


def complex_dtype(dtype: DType) -> DType:
    return np.dtype(dtype.char.upper())


def check_fits(shape: Shape, dtype: Any, name: str = "an array") -> int:
    """The bytes of such an array. Refuses what could only end in swapping or the process being killed."""
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    if nbytes > _MEMORY:
        raise MemoryError(
            f"{name} of shape {shape} needs {nbytes / 2**30:.3g} GiB; there are {_MEMORY / 2**30:.3g} GiB"
        )
    return nbytes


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
