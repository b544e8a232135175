"""Sinograms: the angle axis, flat-field correction and the axis of rotation."""

import math
from typing import Any

import numpy as np

from .._core import Array, as_array, as_shape, warn
from ..io import Stored
from ..operators import Radon
from ..solvers import Result
from ._job import Job, Part, Request, dimensions

ARGUMENTS = ("angles", "center", "shape", "flat", "dark")


def sinogram(request: Request) -> Job:
    """The data are (angles, columns), its transpose, or (angles, slices, columns)."""
    data, missing, sigma = request.samples({})
    given: list[Any] = [v.read() if isinstance(v := request.given[name], Stored) else v for name in ARGUMENTS]
    angles, center, shape, flat, dark = given
    if missing.all():
        raise ValueError("data must hold some samples, got none")
    if data.dtype.kind == "c" and not data.imag.any():  # some formats hold only complex numbers
        data = data.real
    if data.dtype.kind == "c" or not 2 <= data.ndim <= 3:
        raise ValueError(f"a sinogram must be real, with 2 or 3 axes, got {data.dtype} of shape {data.shape}")
    decisions = {}
    if flat is not None:
        data, decisions["correction"] = _absorption(data, flat, dark), "-log((data - dark) / (flat - dark))"
    elif dark is not None:
        raise ValueError("dark needs flat as well")
    if angles is None:
        angles, source = np.arange(len(data)) * 180 / len(data), "assumed "
    else:
        angles, source = as_array(angles, "angles", real=True).ravel(), ""
    if len(angles) not in data.shape[:2]:
        raise ValueError(
            f"angles must number one of the sinogram's sizes {data.shape[:2]}, got {len(angles)}"
        )
    if len(angles) > 8 and np.ptp(angles) <= 2 * np.pi:
        raise ValueError(f"angles must be in degrees, got a span of only {np.ptp(angles):.3g}")

    def arrange(values: Array) -> Array:
        stack = np.moveaxis(values if len(angles) == len(values) else np.swapaxes(values, 0, 1), 0, -2)
        return stack[0] if stack.ndim == 3 and len(stack) == 1 else stack

    absent = arrange(missing)
    stack, seen = _filled(arrange(data), absent), ~absent.all(axis=-1).reshape(-1, len(angles)).any(axis=0)
    columns = stack.shape[-1]
    size = (columns, columns) if shape is None else as_shape(shape)
    if len(size) != 2:
        raise ValueError(f"shape must be that of one slice, (H, W), got {size}")
    slices = f"{len(stack)} slices, " if stack.ndim == 3 else ""
    decisions["data"] = (
        f"sinogram, {slices}{len(angles)} angles {source}from {angles.min():g} to {angles.max():.4g} "
        f"degrees, {columns} columns"
    )
    if flat is None and np.median(stack[..., [0, -1]]) > 1.2 * np.median(stack[..., columns // 2]) > 0:
        warn("the sinogram is brightest at its edges, as raw intensities are: give flat, or take the -log")
    axis = _axis_of_rotation(stack[..., seen, :], angles[seen]) if center is None else center
    op = Radon(angles, (*stack.shape[:-2], *size), axis, columns=columns)
    decisions["center"] = f"the axis is at column {op.center:.1f}" + (
        ", from the centres of mass" if center is None else ""
    )
    decisions["shape"] = f"{dimensions(size)}, not negative"
    each = arrange(sigma) if isinstance(sigma, np.ndarray) else sigma
    options = {"bounds": request.options.get("bounds", (0, None))}
    part = Part((), stack, op, absent, each, options, review=lambda found: _review(stack, found))
    return Job(("slice", "row", "column")[-stack.ndim :], op.input_shape, [part], decisions)


def _filled(stack: Array, missing: Array) -> Array:
    """With gaps bridged along the detector. That is for finding the geometry; the solver leaves them out."""
    stack, columns = stack.copy() if missing.any() else stack, np.arange(stack.shape[-1])
    for view in map(tuple, np.argwhere(missing.any(axis=-1) & ~missing.all(axis=-1))):
        stack[view] = np.interp(columns, columns[~missing[view]], stack[view][~missing[view]])
    return stack


def _review(stack: Array, result: Result) -> None:
    """A wrong geometry passes for noise, but for far more of it than shows from one column to the next."""
    grain = (
        np.median(np.abs(np.diff(stack, 2))) / (0.6745 * math.sqrt(6)) if stack.shape[-1] > 2 else math.inf
    )
    misfit, size = result.residual / math.sqrt(stack.size), math.sqrt(np.mean(np.square(stack, dtype=float)))
    if misfit > max(3 * grain, 0.03 * size):
        warn(
            f"the image leaves {misfit / size:.0%} of the sinogram unexplained: check the angles (a full "
            "turn is not assumed), the center, and that the object stays in view"
        )


def _absorption(data: Array, flat: Any, dark: Any) -> Array:
    def field(value: Any, name: str) -> Array:
        array = as_array(value, name, real=True).astype(data.dtype)
        if array.shape[-(data.ndim - 1) :] != data.shape[1:]:
            raise ValueError(f"{name} must hold images of shape {data.shape[1:]}, got {array.shape}")
        return array.reshape(-1, *data.shape[1:]).mean(axis=0)

    black = np.zeros((), data.dtype) if dark is None else field(dark, "dark")
    light = field(flat, "flat") - black
    if light.min() <= 0:
        raise ValueError(
            f"flat must be brighter than dark everywhere, got {np.sum(light <= 0)} pixels that are not"
        )
    return -np.log(np.maximum((data - black) / light, 1e-4))


def _axis_of_rotation(stack: Array, angles: Array) -> float:
    """A projection's centre of mass is axis + a cos + b sin, provided that the object stays in view."""
    if not len(angles):
        raise ValueError(
            "cannot find the axis of rotation, as every view is missing from some slice: give center"
        )
    rows = stack.reshape(-1, *stack.shape[-2:]).sum(axis=0, dtype=float)
    columns, edge = rows.shape[1], max(rows.shape[1] // 32, 1)
    air = np.median(np.concatenate([rows[:, :edge], rows[:, -edge:]], axis=1), axis=1, keepdims=True)
    rows = rows - (air if np.abs(air).max() < 0.05 * rows.max() else 0)
    mass, radians = rows.sum(axis=1), np.radians(angles)
    model = np.stack([np.ones(len(angles)), np.cos(radians), np.sin(radians)], axis=1)
    if mass.min() <= 0 or np.ptp(mass) > 0.2 * mass.mean() or len(angles) < 3 or np.linalg.cond(model) > 50:
        raise ValueError(
            "cannot find this sinogram's axis of rotation: the object leaves the detector, the angles are "
            "too few, or the data are not line integrals (k-space must be complex). Give center"
        )
    return float(
        np.clip(np.linalg.lstsq(model, rows @ np.arange(columns) / mass, rcond=None)[0][0], 0, columns - 1)
    )
