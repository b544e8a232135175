"""Cartesian k-space: the mask, the centre, and calibration."""

import contextlib
import itertools
import math

import numpy as np

from ..._core import Array, Index, as_flag, as_mask, broadcast, complex_dtype, fft
from ...io import Stored
from ...methods import map_sets
from ...operators import Fourier, Operator, Sense
from .._job import Job, Request, dimensions
from ._layout import (
    IMAGE_AXES,
    belies_names,
    cartesian_roles,
    given_axis,
    is_bare,
    middle_over_edge,
    without_names,
)
from ._sampling import Frame, Sampler
from ._slices import job_for

_PROBES = 4  # images on which the centring is judged


def cartesian(request: Request) -> Job:
    decisions: dict[str, str] = {}
    if not is_bare(request) and (
        _overruled(request) or (request.given["centered"] is None and belies_names(request))
    ):
        request = without_names(request)
    if bare := is_bare(request):
        request = request.renamed(cartesian_roles(request, decisions))
    sizes = request.data.sizes
    grid = tuple(
        name for name, n in sizes.items() if n > 1 and name in (IMAGE_AXES if bare else ("kx", "ky", "kz"))
    )
    if not grid:
        raise ValueError(f"data must have an axis of k-space, got {sizes}")
    return job_for(_Grid(request, grid, decisions))


def _overruled(request: Request) -> bool:
    """Whether the caller gives the axes other roles than the file does."""
    sizes, coil, ndim = request.data.sizes, request.given["coil_axis"], request.given["ndim"]
    axes = tuple(sizes)
    stated = axes.index("coil") if sizes.get("coil", 1) > 1 else None
    if coil is not None and given_axis(coil, "coil_axis", axes) != stated:
        return True
    return ndim is not None and ndim != sum(sizes.get(name, 1) > 1 for name in ("kx", "ky", "kz"))


class _Grid(Sampler):
    """Brings each image's k-space, and the image, to the centred convention."""

    def __init__(self, request: Request, grid: tuple[str, ...], decisions: dict[str, str]) -> None:
        shape = tuple(request.data.sizes[name] for name in grid)
        super().__init__(request, grid, tuple(name.removeprefix("k") for name in grid), shape, decisions)
        self.last, given = tuple(range(-len(grid), 0)), request.given
        self.mask = None if given["mask"] is None else self._given_mask(as_mask(given["mask"]))
        centered, shift = given["centered"], given["shift"]
        if shift is None and given["maps"] is not None:  # they say where the object is
            shift = False
        probe = self._probe() if centered is None or shift is None else np.empty(0)
        self.centered = (
            middle_over_edge(probe, self.last) > 1 if centered is None else as_flag(centered, "centered")
        )
        self.shift = False
        self.shift = (
            _lies_in_corners(self._oriented(probe), self.last) if shift is None else as_flag(shift, "shift")
        )
        decisions["center"] = ("in the middle" if self.centered else "at index 0") + (
            "; the image lay in the corners and was shifted" if self.shift else ""
        )
        self.sampled = 0

    def _probe(self) -> Array:
        """A few images that are not empty, from the middle of the stack outwards."""
        count = math.prod(self.stack.values())
        order = sorted(
            range(count), key=lambda k: ((k - count // 2) % max(count // _PROBES, 1), abs(k - count // 2))
        )
        indices = (
            dict(zip(self.stack, map(int, np.unravel_index(k, tuple(self.stack.values()))), strict=True))
            for k in order
        )
        images = (self.request.samples(index, self.order)[0] for index in indices)
        if not (found := list(itertools.islice(filter(np.any, images), _PROBES))):
            raise ValueError("data must hold some samples, got only zeros")
        return np.stack(found).astype(complex_dtype(found[0].dtype), copy=False)

    def _centred(self, values: Array) -> Array:
        return values if self.centered else np.fft.fftshift(values, self.last)

    def _oriented(self, data: Array) -> Array:
        if not self.centered:  # the same image as the plain inverse FFT gives
            data = _roll_image(self._centred(data), self.last, -1)
        # Undo what put it in the corners, which differs by a pixel at odd sizes: centring k-space alone, or
        # the image.
        return _roll_image(data, self.last, -1 if self.centered else 1) if self.shift else data

    def _given_mask(self, mask: Array) -> Stored:
        """Its axes of length 1 say which way it lies: (N, 1) selects rows, and (1, N) columns."""
        sizes, rest = self.request.data.sizes, (*self.stack, *self.inner)
        names, grid = tuple(sizes), tuple(sizes[name] for name in rest)
        if mask.squeeze().shape == grid:
            return Stored.holding(rest, mask.squeeze())
        coil = names.index("coil") if "coil" in names else math.inf
        with_coils = mask if coil > mask.ndim else np.expand_dims(mask, int(coil))
        readings = [(form, names) for form in (mask, with_coils) if form.ndim == len(names)] + [(mask, rest)]
        if (
            mask.squeeze().ndim < mask.ndim or names[0] == "kx"
        ):  # BART and MATLAB leave out last axes of length 1
            readings.append((mask.reshape(mask.shape + (1,) * (len(names) - mask.ndim)), names))
        for form, axes in readings:
            with contextlib.suppress(ValueError):
                return Stored.holding(axes, np.broadcast_to(form, [sizes[name] for name in axes]))
        return Stored.holding(rest, broadcast(mask.squeeze(), "mask", grid, bool))

    def frame(self, index: dict[str, int]) -> Frame:
        data, missing, sigma = self.request.samples(index, self.order)
        mask = (data if self.mask is None else self.mask.select(index).read(self.order)).any(axis=0)
        mask = self._centred(np.asarray(mask & ~missing.all(axis=0)))
        self.sampled += int(np.count_nonzero(mask))
        data, missing = (
            self._oriented(data.astype(complex_dtype(data.dtype), copy=False)),
            self._centred(missing),
        )
        if not mask.any():  # an operator needs a sample, if only a missing one
            mask.flat[0], missing = True, np.ones_like(missing)
            data = np.zeros_like(data)
        each = self._centred(sigma)[:, mask] if isinstance(sigma, np.ndarray) else sigma
        return Frame(np.ascontiguousarray(data[:, mask]), missing[:, mask], each, mask)

    def operator(self, frame: Frame, maps: Array | None) -> Operator:
        return Fourier(frame.where, True) if maps is None else Sense(frame.where, maps, True)

    def calibrate(
        self, index: dict[str, int], series: list[list[Frame]], mixing: Array | None, sets: int | None
    ) -> tuple[Array, str]:
        if (reference := self.request.given["calibration"]) is not None:
            lines = reference.select(index).read(self.order)
            with contextlib.suppress(ValueError):  # the image's own lines may still do
                lines = self._oriented(lines if mixing is None else np.tensordot(mixing, lines, 1))
                return map_sets(lines, self.shape, sets), "ESPIRiT, from the separate calibration scan"
        # Contrasts could cancel, so they are pooled only as a last resort.
        *preferred, last = [*series, *[[frame for frames in series for frame in frames]] * (len(series) > 1)]
        for frames in preferred:
            with contextlib.suppress(ValueError):
                return self._espirit(frames, sets)
        return self._espirit(last, sets)

    def _espirit(self, frames: list[Frame], sets: int | None) -> tuple[Array, str]:
        total = np.zeros((len(frames[0].y), *self.shape), frames[0].y.dtype)
        visits = np.zeros(total.shape, np.float32)
        for frame in frames:
            total[:, frame.where] += frame.y
            visits[:, frame.where] += ~frame.missing
        source = f"pooled over {len(frames)} frames" if len(frames) > 1 else "from the fully sampled centre"
        return map_sets(total / np.maximum(visits, 1), self.shape, sets), f"ESPIRiT, {source}"

    def describe(self) -> str:
        share = self.sampled / math.prod((*self.stack.values(), *self.shape))
        what = self.stack_words() or "a volume of " * (len(self.shape) == 3)
        return f"Cartesian k-space, {what}{dimensions(self.shape)}, {share:.1%} sampled"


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
    return bool(coarse.any()) and middle_over_edge(coarse, axes, 0.04) > 4
