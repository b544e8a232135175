"""Cartesian k-space: the mask, the coil axis, the centre and the maps."""

from typing import Any

import numpy as np

from ..._arrays import Array, Index, complex_dtype
from ..._checks import as_array, as_flag, as_integer, as_mask, broadcast, check_finite
from ...operators import Fourier, Sense
from ...operators._fft import fft
from ..espirit import estimate_maps
from ._scan import Scan, dimensions

_MOST_COILS = 128


def cartesian(
    data: Array, mask: Any, maps: Any, coil_axis: Any, centered: Any, shift: Any, ndim: Any
) -> Scan:
    """Brings the data to (coils, *stack, *grid), with k-space and image both centred."""
    data = data.astype(complex_dtype(data.dtype))
    missing = np.isnan(data)
    data[missing] = 0
    check_finite(data, "data")
    if not data.any():
        raise ValueError("data must hold some samples, got only zeros")
    decisions = {}
    peaks = _peakiness(data)
    axis = _coil_axis(data, peaks) if coil_axis is None else _given_axis(coil_axis, data.ndim)
    decisions["coils"] = "one" if axis is None else f"{data.shape[axis]}, along axis {axis}"
    peaks = [peak for a, peak in enumerate(peaks) if a != axis and data.shape[a] > 1]
    layout, data = data.shape, _coils_first(data, axis)
    if ndim is None:  # slices differ little in energy, while k-space has a peak along every axis
        ndim = len(peaks) if len(peaks) < 3 else 3 if peaks[-3] > 10 else 2
    axes = tuple(range(-as_integer(ndim, "ndim", 1, min(data.ndim - 1, 3)), 0))
    stack = data.shape[1 : -len(axes)]

    if mask is None:
        mask = data.any(axis=0)
    else:
        mask = as_mask(mask)
        mask = (
            _coils_first(mask, axis).any(axis=0)
            if mask.shape == layout
            else broadcast(mask.squeeze(), "mask", data.shape[1:], bool)
        )
        if (_coils_first(missing, axis) & mask).any():
            raise ValueError("data must be finite where the mask has a sample, got NaN")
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
        data = _roll_image(data, axes, 1)
    decisions["centre"] = ("in the middle" if centered else "at index 0") + (
        "; the image lay in the corners and was shifted" if shift else ""
    )
    data = data * mask
    if len(data) == 1 and maps is None:
        return Scan(data[0], Fourier(mask, True, ndim=len(axes)), None, decisions)
    if maps is None:
        maps = np.empty_like(data)
        for index in np.ndindex(stack):
            maps[(slice(None), *index)] = estimate_maps(data[(slice(None), *index)], centered=True)
        decisions["maps"] = "ESPIRiT, from the fully sampled centre"
    else:
        maps = as_array(maps, "maps")
        maps = _coils_first(maps, axis) if maps.shape == layout else maps
        decisions["maps"] = "given"
    return Scan(data, Sense(mask, maps, True, ndim=len(axes)), None, decisions)


def _given_axis(coil_axis: Any, ndim: int) -> int | None:
    if isinstance(coil_axis, str) and coil_axis == "none":
        return None
    return as_integer(coil_axis, "coil_axis", -ndim, ndim - 1) % ndim


def _coils_first(array: Array, axis: int | None) -> Array:
    array = array[None] if axis is None else np.moveaxis(array, axis, 0)
    return array.reshape(len(array), *(n for n in array.shape[1:] if n > 1))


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


def _coil_axis(data: Array, peaks: list[float]) -> int | None:
    """Every coil has the same mask, and their energies have no sharp peak. Of two such axes, the outer."""
    sampled, real = data != 0, [axis for axis, n in enumerate(data.shape) if n > 1]
    if len(real) < 3:
        return None
    fitting = [
        axis
        for axis in (real[0], real[-1], *real[1:-1])
        if data.shape[axis] <= _MOST_COILS
        and np.count_nonzero(sampled)
        > 0.98 * sampled.any(axis).sum() * sampled.any(_others(axis, data.ndim)).sum()
    ]
    flat = [axis for axis in fitting if peaks[axis] < 10]
    if flat:
        return flat[0]
    # Compressed coils fall steeply from the first, yet less so than k-space does.
    least = min(fitting, key=peaks.__getitem__, default=None)
    others = [peaks[axis] for axis in real if axis != least]
    return least if least is not None and (len(real) > 3 or 3 * peaks[least] < min(others)) else None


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
