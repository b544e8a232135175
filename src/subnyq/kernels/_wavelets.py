"""Daubechies transforms."""

import math
from typing import Any

from numpy.typing import ArrayLike

from .._core import Array, Shape, as_array, as_choice, as_integer, as_ndim, as_shape, check_fits
from . import _steps
from ._output import Output

WAVELETS = (*(f"db{order}" for order in range(1, 11)), "haar")
# Padding may multiply an array's size by this much, or bring it to this many elements.
_MOST_PADDING, _TRIFLE = 4096, 1 << 24


def wavelet_order(wavelet: Any, name: str = "wavelet") -> int:
    return 1 if as_choice(wavelet, name, WAVELETS) == "haar" else int(wavelet[2:])


def as_levels(levels: Any) -> int:
    return as_integer(levels, "levels", 0, 40)


def padded_shape(shape: Shape, levels: int, ndim: int) -> Shape:
    """The shape of the coefficients: each image axis rounded up to a multiple of 2^levels."""
    padded = (*shape[:-ndim], *(-(-size >> levels) << levels for size in shape[-ndim:]))
    check_fits(padded, "float32", f"with levels={levels}, a coefficient array")
    if math.prod(padded) > max(_MOST_PADDING * math.prod(shape), _TRIFLE):
        raise ValueError(f"levels={levels} would pad an image of shape {shape} to {padded}: use fewer")
    return padded


def image_shape(shape: Any, coefficients: Shape, levels: int, ndim: int) -> Shape:
    """The image that these coefficients stand for; `shape` may leave out the batch axes."""
    given = coefficients if shape is None else as_shape(shape)
    full = (*coefficients[: max(len(coefficients) - len(given), 0)], *given)
    if len(full) != len(coefficients) or padded_shape(full, levels, ndim) != coefficients:
        raise ValueError(
            f"coefficients of shape {coefficients} do not fit an image of shape {given} at levels={levels}: "
            f"expected each image size rounded up to a multiple of {2**levels}"
        )
    return full


def dwt(
    x: ArrayLike, wavelet: str, levels: int, *, ndim: int | None = None, out: Array | None = None
) -> Array:
    """The periodic Daubechies transform, as one array in Mallat's layout.

    `wavelet` is "db1" (or "haar") to "db10". The last `ndim` axes are transformed (default 2, or 1 for a
    vector) and the rest are a batch. Where each size is a multiple of `2**levels` the result equals
    PyWavelets' `coeffs_to_array(wavedecn(x, wavelet, "periodization", levels))`. Other sizes are padded with
    zeros up to such a multiple, which keeps the norm and makes `idwt` both adjoint and inverse.
    """
    order, levels, x = wavelet_order(wavelet), as_levels(levels), as_array(x, "x")
    ndim = as_ndim(ndim, x.shape, min(x.ndim, 2))
    output = Output(out, "out", padded_shape(x.shape, levels, ndim), x.dtype, x)
    _steps.dwt(coefficients=output.buffer, x=x, scale=1, ndim=ndim, levels=levels, order=order)
    return output.finish()


def idwt(
    c: ArrayLike,
    wavelet: str,
    levels: int,
    shape: Shape | None = None,
    *,
    ndim: int | None = None,
    out: Array | None = None,
) -> Array:
    """The inverse and adjoint of `dwt`. Give the image's `shape` if `dwt` had to pad it."""
    order, levels, c = wavelet_order(wavelet), as_levels(levels), as_array(c, "c")
    ndim = as_ndim(ndim, c.shape, min(c.ndim, 2))
    output = Output(out, "out", image_shape(shape, c.shape, levels, ndim), c.dtype, c)
    _steps.idwt(x=output.buffer, coefficients=c, scale=1, add=False, ndim=ndim, levels=levels, order=order)
    return output.finish()
