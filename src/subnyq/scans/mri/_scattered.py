"""Non-Cartesian samples: the units of the coordinates, the image's size, the coil axis and the maps."""

import math
from typing import Any

import numpy as np

from .._core import Array, Shape, as_array, as_choice, as_integer, as_shape, complex_dtype
from ..operators import NonUniformFourier
from ._coils import smooth_maps
from ._scan import Scan, dimensions, smooth_phase

UNITS = {"cycles": "cycles per pixel", "radians": "radians per pixel", "pixels": "grid steps"}


def scattered(
    data: Array, missing: Array, coords: Any, units: Any, shape: Any, weights: Any, maps: Any, coil_axis: Any
) -> Scan:
    coords = _vectors_last(as_array(coords, "coords"))
    samples, ndim = coords.shape[:-1], coords.shape[-1]
    axis = _coil_axis(data.shape, samples, coil_axis)

    def arrange(values: Array) -> Array:
        return (values if axis is None else np.moveaxis(values, axis, 0)).reshape(-1, *samples)

    data, whole = arrange(data), ~arrange(missing).any(axis=0)
    reach = np.abs(coords).reshape(-1, ndim).max(axis=0)
    if units is None:
        units = "cycles" if reach.max() <= 0.501 else "radians" if reach.max() <= 1.001 * np.pi else "pixels"
    as_choice(units, "units", tuple(UNITS))
    guessed = shape is None and maps is None
    shape = (
        _shape(reach, units, math.prod(samples))
        if guessed
        else as_shape(np.shape(maps)[1:] if shape is None else shape)
    )
    if len(shape) != ndim:
        raise ValueError(f"shape must have {ndim} sizes, as the coordinates do, got {shape}")
    coords = coords / {"cycles": 1, "radians": 2 * np.pi, "pixels": np.array(shape)}[units]
    weights = None if weights is None else as_array(weights, "density_weights").squeeze()
    decisions = {
        "data": f"{math.prod(samples)} non-Cartesian samples, with coordinates in {UNITS[units]}",
        "shape": dimensions(shape) + (", guessed from the coordinates" if guessed else ""),
        "coils": "one" if axis is None else f"{len(data)}, along axis {axis}",
    }
    data = data.astype(complex_dtype(data.dtype), copy=False)
    if maps is None and len(data) == 1:
        return Scan(
            data[0],
            NonUniformFourier(coords, shape, weights=weights),
            lambda v: arrange(v)[0],
            None,
            decisions,
        )
    decisions["maps"] = "fitted to the low frequencies, with a coarse image" if maps is None else "given"
    used = maps
    if maps is None:  # from the places that every coil saw, if they are most
        places = whole if whole.mean() > 0.5 else ~arrange(missing).all(axis=0)
        used = smooth_maps(data[:, places], coords[places], shape)
    op = NonUniformFourier(coords, shape, used, weights=weights)

    def rephased() -> NonUniformFourier:
        return NonUniformFourier(coords, shape, used * smooth_phase(op.gridding(data), ndim), weights=weights)

    return Scan(data, op, arrange, None, decisions, rephased if maps is None else None)


def _vectors_last(coords: Array) -> Array:
    """From kx + i ky, or with the components first or last; BART's unused third component is dropped."""
    coords = coords.squeeze()
    if coords.dtype.kind == "c" and coords.imag.any():
        return np.stack([coords.real, coords.imag], axis=-1)
    coords = coords.real
    if coords.ndim < 2 or min(coords.shape[0], coords.shape[-1]) > 3:
        raise ValueError(
            f"coords must be complex, or have 2 or 3 components on the first or last axis, got {coords.shape}"
        )
    coords = coords if coords.shape[-1] <= 3 else np.moveaxis(coords, 0, -1)
    return coords[..., :2] if coords.shape[-1] == 3 and not coords[..., 2].any() else coords


def _coil_axis(data: Shape, samples: Shape, given: Any) -> int | None:
    def fits(axis: int | None) -> bool:
        return tuple(n for a, n in enumerate(data) if a != axis and n > 1) == samples

    if given is None:
        choices: list[int | None] = [None, len(data) - 1, *range(len(data))]
    else:
        choices = [
            None if given == "none" else as_integer(given, "coil_axis", -len(data), len(data) - 1) % len(data)
        ]
    for axis in choices:
        if fits(axis):
            return axis
    raise ValueError(
        f"data must have the coordinates' shape {samples}, and at most a coil axis besides, got {data}"
    )


def _shape(reach: Array, units: str, count: int) -> Shape:
    """Coordinates in grid steps show the grid. Otherwise, take the one that this many samples would fill."""
    if units == "pixels":
        return tuple(2 * math.ceil(r - 1e-3) or 1 for r in reach)
    return (8 * max(round((4 / math.pi * count) ** (1 / len(reach)) / 8), 1),) * len(reach)
