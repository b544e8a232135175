"""Coil maps from the scan itself (Uecker et al., "ESPIRiT: an eigenvalue approach to autocalibrating parallel
MRI: where SENSE meets GRAPPA")."""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .._core import Array, Shape, as_array, as_flag, as_integer, as_number, complex_dtype, empty

_LEAST_SIDE = 8
_BLOCK = 1 << 17  # matrix entries worked on at once, to stay in cache


def estimate_maps(
    kspace: ArrayLike, centered: bool = False, *, size: int = 24, threshold: float = 0.03, crop: float = 0.8
) -> Array:
    """Coil sensitivities for `Sense`, with unit sum of squares, from the fully sampled centre of a scan.

    Args:
        kspace: `(coils, H, W)` or `(coils, D, H, W)`, with zeros where there is no sample.
        centered: As in `Sense`; the maps come back in the same convention.
        size: The most of the centre to use, along each axis. At least 8 must have been sampled.
        threshold: Singular values below this share of the largest are taken for noise.
        crop: Maps are zero where their eigenvalue, 1 within the object, is below this.
    """
    kspace = as_array(kspace, "kspace")
    if kspace.ndim not in (3, 4):
        raise ValueError(f"kspace must have shape (coils, H, W) or (coils, D, H, W), got {kspace.shape}")
    size, crop = as_integer(size, "size", _LEAST_SIDE), as_number(crop, "crop", least=0, most=1)
    threshold, axes = as_number(threshold, "threshold", least=0, most=1), tuple(range(1, kspace.ndim))
    centre = _sampled_centre(kspace if as_flag(centered, "centered") else np.fft.fftshift(kspace, axes), size)
    maps = _maps_from_centre(centre, kspace.shape[1:], threshold, crop).astype(
        complex_dtype(kspace.dtype), copy=False
    )
    return maps if centered else np.fft.ifftshift(maps, axes)


def _sampled_centre(kspace: Array, size: int) -> Array:
    """Grows a box from the middle, a face at a time, for as long as it holds no gap."""
    mask = np.asarray(kspace.any(axis=0))
    box = [slice(n // 2, n // 2 + 1) for n in mask.shape]
    for _, axis, (down, up) in itertools.product(
        range(min(size, max(mask.shape))), range(mask.ndim), ((1, 0), (0, 1))
    ):
        wider = slice(max(box[axis].start - down, 0), min(box[axis].stop + up, mask.shape[axis]))
        if wider.stop - wider.start <= size and mask[(*box[:axis], wider, *box[axis + 1 :])].all():
            box[axis] = wider
    sides = mask[tuple(box)].shape
    if not mask[tuple(box)].all() or any(
        side < min(_LEAST_SIDE, n) for side, n in zip(sides, mask.shape, strict=True)
    ):
        found = "x".join(map(str, sides)) if mask[tuple(box)].all() else "none"
        raise ValueError(
            f"kspace has no fully sampled centre to estimate coil maps from: found {found}, "
            f"need {_LEAST_SIDE} along each axis. Check whether it is centred, or supply maps"
        )
    return kspace[(slice(None), *box)]


def _maps_from_centre(centre: Array, shape: Shape, threshold: float, crop: float) -> Array:
    """Centred maps of the given shape. At each pixel, the top eigenvector of a coils x coils matrix."""
    coils = len(centre)
    centre = (centre / np.abs(centre).max()).astype(np.complex128)
    series = _projector_series(centre, threshold).astype(np.complex64)
    waves = [
        np.exp(2j * np.pi * np.outer(np.arange(n) - n // 2, np.arange(k) - k // 2) / n).astype(np.complex64)
        for n, k in zip(shape, series.shape, strict=False)
    ]
    # The phase is free at each pixel; measuring it against the strongest mix of coils keeps it smooth.
    flat = centre.reshape(coils, -1)
    mix = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1]
    mix = (mix * np.exp(-1j * np.angle(mix[np.argmax(np.abs(mix))]))).astype(np.complex64)
    maps, rows = empty((coils, *shape), np.complex64), max(_BLOCK // (coils**2 * math.prod(shape[1:])), 1)
    for start in range(0, shape[0], rows):
        matrices = series
        for axis, wave in enumerate([waves[0][start : start + rows], *waves[1:]]):
            matrices = np.moveaxis(np.tensordot(wave, matrices, (1, axis)), 0, axis)
        vectors, values = _top_eigenvectors(np.moveaxis(matrices.reshape(-1, coils, coils), 0, -1))
        vectors *= np.exp(-1j * np.angle(mix.conj() @ vectors)) * (values >= crop)
        maps[:, start : start + rows] = vectors.reshape(coils, -1, *shape[1:])
    if not maps.any():
        raise ValueError(f"kspace gives no coil maps: no eigenvalue reaches crop={crop:g}")
    return maps


def _projector_series(centre: Array, threshold: float) -> Array:
    """The Fourier coefficients of those matrices: the projector on the span of the centre's patches, summed
    along the diagonals on which two points of a patch are equally far apart."""
    coils, sides = len(centre), centre.shape[1:]
    widest = 6 if len(sides) == 2 else 4
    patch = tuple(min(widest, max(side // 3 + 1, 1), side) for side in sides)
    windows = np.moveaxis(sliding_window_view(centre, patch, tuple(range(1, centre.ndim))), 0, len(sides))
    rows = windows.reshape(-1, coils * math.prod(patch))
    powers, vectors = np.linalg.eigh(rows.T @ rows.conj())
    signal = vectors[:, powers >= threshold**2 * powers[-1]]
    projector = (signal @ signal.conj().T).reshape(coils, *patch, coils, *patch)
    projector = np.moveaxis(projector, (0, len(patch) + 1), (-2, -1))
    series = np.zeros((*(2 * k - 1 for k in patch), coils, coils), complex)
    for point in np.ndindex(patch):
        series[tuple(slice(p, p + k) for p, k in zip(point, patch, strict=True))] += np.flip(
            projector[point], tuple(range(len(patch)))
        )
    return series / math.prod(patch)


def _top_eigenvectors(matrices: Array) -> tuple[Array, Array]:
    """Power iteration on (coils, coils, pixels), from each matrix's largest column."""
    matrices = np.ascontiguousarray(matrices)
    strongest = np.einsum("iip->ip", matrices).real.argmax(axis=0)
    vectors, product = matrices[:, strongest, np.arange(len(strongest))], np.empty_like(matrices)
    for _ in range(8):
        vectors = vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-20)
        vectors = np.multiply(matrices, vectors, out=product).sum(axis=1)
    values = np.linalg.norm(vectors, axis=0)
    return vectors / np.maximum(values, 1e-20), values
