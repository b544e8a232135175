"""Cartesian k-space: the mask, the coil axis, the centre and the maps."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import (
    Array,
    Index,
    Shape,
    as_array,
    as_flag,
    as_integer,
    as_mask,
    broadcast,
    complex_dtype,
    fft,
    warn,
)
from ..methods import estimate_maps
from ..operators import Fourier, Sense
from ._scan import Scan, dimensions, smooth_phase

_MOST_COILS = 128
_FEW_LOST = 0.2  # of the samples; more NaN than this are the mask
_FLAT = 10  # the most that the energy peaks along an axis of coils or slices


def cartesian(
    data: Array, missing: Array, mask: Any, maps: Any, coil_axis: Any, centered: Any, shift: Any, ndim: Any
) -> Scan:
    """Brings the data to (coils, *stack, *grid), with k-space and image both centred."""
    data = data.astype(complex_dtype(data.dtype))
    if not data.any():
        raise ValueError("data must hold some samples, got only zeros")
    decisions = {}
    peaks = _peakiness(data)
    axis = _coil_axis(data, missing, peaks) if coil_axis is None else _given_axis(coil_axis, data.ndim)
    decisions["coils"] = "one" if axis is None else f"{data.shape[axis]}, along axis {axis}"
    # Slices differ little in energy, while k-space has a peak along every axis.
    rest = [a for a, n in enumerate(data.shape) if a != axis and n > 1]
    flat = [a for a in rest if peaks[a] < _FLAT]
    if len(rest) == 3 and len(flat) == 1 and ndim != 3 and flat[0] != rest[0]:
        rest = flat + [a for a in rest if a not in flat]
        decisions["slices"] = f"along axis {flat[0]}, and first in the image"
    if ndim is None:
        ndim = len(rest) if len(rest) < 3 else 3 if peaks[rest[-3]] > _FLAT else 2
    layout, order = data.shape, rest if axis is None else [axis, *rest]

    def arranged(array: Array) -> Array:
        return np.moveaxis(array, order, range(len(order))).reshape(-1, *(layout[a] for a in rest))

    data = arranged(data)
    axes = tuple(range(-as_integer(ndim, "ndim", 1, min(data.ndim - 1, 3)), 0))
    stack = data.shape[1 : -len(axes)]

    mask = data.any(axis=0) if mask is None else _given_mask(as_mask(mask), layout, axis, arranged)
    mask = mask & ~arranged(missing).all(axis=0)
    what = f"{dimensions(stack)} slices of " if stack else "a volume of " if len(axes) == 3 else ""
    decisions["data"] = (
        f"Cartesian k-space, {what}{dimensions(data.shape[-len(axes) :])}, {mask.mean():.1%} sampled"
    )

    centered = _middle_over_edge(data, axes) > 1 if centered is None else as_flag(centered, "centered")
    if not centered:  # the same image as the plain inverse FFT gives
        data, mask = _roll_image(np.fft.fftshift(data, axes), axes, -1), np.fft.fftshift(mask, axes)
    if shift is None:  # given maps say where the object is
        shift = maps is None and _lies_in_corners(data, axes)
    if as_flag(shift, "shift"):
        # Undo what put it there, which differs by a pixel at odd sizes: centring k-space alone, or the image.
        data = _roll_image(data, axes, -1 if centered else 1)
    decisions["center"] = ("in the middle" if centered else "at index 0") + (
        "; the image lay in the corners and was shifted" if shift else ""
    )
    data = data * mask

    def arrange(values: Array) -> Array:
        return arranged(values) if centered else np.fft.fftshift(arranged(values), axes)

    if len(data) == 1 and maps is None:
        return Scan(data[0], Fourier(mask, True, ndim=len(axes)), lambda v: arrange(v)[0], None, decisions)
    if maps is None:
        maps = np.empty_like(data)
        for index in np.ndindex(stack):
            maps[(slice(None), *index)] = estimate_maps(data[(slice(None), *index)], centered=True)
        decisions["maps"] = "ESPIRiT, from the fully sampled centre"
        op = Sense(mask, maps, True, ndim=len(axes))

        def rephased() -> Sense:
            return Sense(mask, maps * smooth_phase(op.adjoint(data), op.ndim), True, ndim=op.ndim)

        return Scan(data, op, arrange, None, decisions, rephased)
    maps = as_array(maps, "maps")
    op = Sense(mask, arranged(maps) if maps.shape == layout else maps, True, ndim=len(axes))
    return Scan(data, op, arrange, None, decisions | {"maps": "given"})


def _given_mask(
    mask: Array, layout: Shape, coil_axis: int | None, arranged: Callable[[Array], Array]
) -> Array:
    """The mask on the grid. Its axes of length 1 say which way it lies: (N, 1) selects rows, and (1, N)
    columns."""
    grid = arranged(np.broadcast_to(False, layout)).shape[1:]
    if mask.squeeze().shape == grid:
        return mask.squeeze()
    with_coils = mask if coil_axis is None or coil_axis > mask.ndim else np.expand_dims(mask, coil_axis)
    readings = [(form, layout) for form in (mask, with_coils) if form.ndim == len(layout)] + [(mask, grid)]
    if mask.squeeze().ndim < mask.ndim:  # BART and MATLAB leave out any last axes of length 1
        readings.append((mask.reshape(mask.shape + (1,) * (len(layout) - mask.ndim)), layout))
    for form, shape in readings:
        with contextlib.suppress(ValueError):
            whole = np.broadcast_to(form, shape)
            return whole if shape is grid else np.asarray(arranged(whole).any(axis=0))
    return broadcast(mask.squeeze(), "mask", grid, bool)


def _given_axis(coil_axis: Any, ndim: int) -> int | None:
    if isinstance(coil_axis, str) and coil_axis == "none":
        return None
    return as_integer(coil_axis, "coil_axis", -ndim, ndim - 1) % ndim


def _power(data: Array) -> Array:
    size = np.abs(data)
    return (size / size.max()) ** 2


def _profile(power: Array, axis: int) -> Array:
    return power.sum(axis=_others(axis % power.ndim, power.ndim), dtype=float)


def _peakiness(data: Array) -> list[float]:
    """For each axis, its largest energy over a typical one."""
    power = _power(data)
    profiles = [_profile(power, axis) for axis in range(data.ndim)]
    return [float(profile.max() / np.quantile(profile[profile > 0], 0.4)) for profile in profiles]


def _coil_axis(data: Array, missing: Array, peaks: list[float]) -> int | None:
    """Every coil has the same mask, but for a few lost samples, and their energies have no sharp peak."""
    sampled = (data != 0) | (missing & (missing.mean() < _FEW_LOST))
    real = [axis for axis, n in enumerate(data.shape) if n > 1]
    if len(real) < 3:
        return None
    fitting = [
        axis
        for axis in (real[0], real[-1], *real[1:-1])
        if data.shape[axis] <= _MOST_COILS
        and np.count_nonzero(sampled)
        > 0.98 * sampled.any(axis).sum() * sampled.any(_others(axis, data.ndim)).sum()
    ]
    flat = [axis for axis in fitting if peaks[axis] < _FLAT]
    if len(flat) > 1 and len(real) > 3:
        return _least_alike(data, flat)
    if flat:
        return flat[0]
    # Compressed coils fall steeply from the first, yet less so than k-space does.
    least = min(fitting, key=peaks.__getitem__, default=None)
    others = [peaks[axis] for axis in real if axis != least]
    return least if least is not None and (len(real) > 3 or 3 * peaks[least] < min(others)) else None


def _least_alike(data: Array, axes: list[int]) -> int:
    """Neighbouring slices are more alike than neighbouring coils, which see the object from other sides."""
    grid = tuple(a for a in range(data.ndim) if a not in axes)
    data = data / np.abs(data).max()
    data /= np.sqrt(np.sum(np.abs(data) ** 2, grid, keepdims=True)) + 1e-30

    def unlikeness(axis: int) -> float:
        products = np.sum(np.delete(data, 0, axis) * np.delete(data, -1, axis).conj(), grid)
        return 1 - float(np.abs(products).mean())

    (least, coils), (next_least, other), *_ = sorted(((unlikeness(a), a) for a in axes), reverse=True)
    if least < 2 * next_least:
        warn(f"axis {coils} was taken for the coils, but axis {other} could hold them: give coil_axis")
    return coils


def _others(axis: int, ndim: int) -> tuple[int, ...]:
    return tuple(a for a in range(ndim) if a != axis)


def _middle_over_edge(data: Array, axes: tuple[int, ...], reach: float = 0.25) -> float:
    """The energy within `reach` of the middle of an axis, over that as near its ends: a geometric mean."""
    power, ratios = _power(data), []
    for axis in axes:
        profile = _profile(power, axis)
        place = np.abs(np.fft.fftfreq(len(profile)))
        middle, ends = profile[place >= place.max() - reach], profile[place <= reach]
        ratios.append((middle.mean() + 1e-30) / (ends.mean() + 1e-30))
    return float(np.prod(ratios) ** (1 / len(axes)))


def _roll_image(data: Array, axes: tuple[int, ...], sign: int) -> Array:
    """Centred k-space whose image has been through fftshift (sign 1) or ifftshift (sign -1)."""
    for axis in axes:
        n = data.shape[axis]
        ramp = np.exp(-2j * np.pi * sign * ((np.arange(n) - n // 2) * (n // 2) % n) / n)
        data = data * ramp.astype(data.dtype).reshape(-1, *[1] * (-1 - axis))
    return data


def _lies_in_corners(data: Array, axes: tuple[int, ...]) -> bool:
    """Judged on a coarse image, from the middle of centred k-space."""
    middle: Index = tuple(slice(max(n // 2 - 16, 0), n // 2 + 16) for n in data.shape[axes[0] :])
    coarse = fft(data[(..., *middle)], len(axes), inverse=True)  # with its origin at index 0
    return bool(coarse.any()) and _middle_over_edge(coarse, axes, 0.04) > 4
