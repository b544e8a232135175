"""Masks as people save them: black and white pictures, and arrays of 0 and 255."""

import numpy as np

from .._core import Array
from . import _options


def as_zeros_and_ones(array: Array, path: str) -> Array:
    """True where the picture is bright. Any other array is left for the method to check."""
    if not (_options.is_picture(path) or _options.is_tiff(path) or _options.is_film(path)):
        return array != 0 if any(((array == 0) | (array == top)).all() for top in (255, 65535)) else array
    if array.dtype.kind == "c" or array.dtype == bool:
        return array
    if _options.is_film(path) and len(array) == 1:
        array = array[0]
    light = _brightness(array) if array.ndim > 2 and array.shape[-1] <= 4 else array
    low, high = float(light.min()), float(light.max())
    if low == high:
        return light > 0
    level = (light.astype(np.float32) - low) / (high - low)
    white = level > 0.5
    # Lossy coding leaves greys near black and white. A photograph or a table of weights has them between.
    lossy = _options.suffix(path) in (".jpg", ".jpeg", ".webp", ".mp4", ".mov") or _options.is_tiff(path)
    between = np.count_nonzero(np.abs(level - 0.5) < 0.125)
    allowed = 0.1 * min(white.sum(), (~white).sum()) if lossy and array.dtype == np.uint8 else 0
    faint = high - low < 64 and not ((light == low) | (light == high)).all()
    if between > allowed or faint or not np.isfinite(high - low):
        raise ValueError(f"{path} must be black and white, got shades of grey from {low:g} to {high:g}")
    return white


def _brightness(picture: Array) -> Array:
    """Of the picture on black; but a shape that is drawn in black, or only in opacity, counts too."""
    channels = picture.shape[-1]
    light = picture[..., : 3 if channels > 2 else 1].mean(axis=-1, dtype=np.float32)
    if channels % 2 or picture[..., -1].min() == picture[..., -1].max():
        return light
    alpha = picture[..., -1]
    on_black = light * (alpha / alpha.max())
    return on_black if on_black.any() else light if light.any() else alpha
