"""From a stack of frames to problems: a slice's coils are mixed and calibrated once, for all its images."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import Array, as_array, as_flag, as_integer, norm, warn
from ...io import BART_AXES, Stored
from ...operators import Framewise, MapSets, Operator, TemporalDictionary
from .._job import Job, Part
from . import _mixing
from ._sampling import Frame, Sampler

_NOISE_ALONE = 1.5  # the most that the power of a slice with no object varies between tenths of its samples


def job_for(sampling: Sampler) -> Job:
    axes, shape = (*sampling.stack, *sampling.axes), (*sampling.stack.values(), *sampling.shape)
    return Job(axes, shape, _Slices(sampling).parts(), sampling.decisions)


def _indices(sizes: dict[str, int]) -> Iterator[dict[str, int]]:
    return (dict(zip(sizes, index, strict=True)) for index in np.ndindex(*sizes.values()))


class _Slices:
    def __init__(self, sampling: Sampler) -> None:
        self.sampling, (given, options) = sampling, (sampling.request.given, sampling.request.options)
        self.real = options.get("bounds") is not None
        self.notes: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
        self.maps = None if given["maps"] is None else _given_maps(as_array(given["maps"], "maps"), sampling)
        self.noise = None
        if given["whiten"] is None or as_flag(given["whiten"], "whiten"):
            if given["noise"] is None and given["whiten"]:
                raise ValueError("whiten needs a noise scan, and there is none: give noise")
            if given["noise"] is not None and sampling.coils > 1:
                self.noise = _mixing.covariance(given["noise"], sampling.coils)
        count, sets = given["virtual_coils"], given.get("map_sets")
        if isinstance(count, str) and count == "all":
            count = sampling.coils
        self.count = None if count is None else as_integer(count, "virtual_coils")
        self.sets = (
            None if sets is None else as_integer(sets, "map_sets", 1, min(2, self.count or 2, sampling.coils))
        )
        if self.sets is not None and self.maps is not None:
            raise ValueError("map_sets does not apply where the maps are given")
        dictionary = options.get("dictionary")
        # A dictionary for the whole stack may couple its images.
        self.together = bool(sampling.stack) and isinstance(dictionary, Operator)
        self.together = self.together and math.prod(dictionary.input_shape) > math.prod(sampling.shape)  # type: ignore[union-attr]
        if self.real or dictionary is not None:  # both are about one image
            if (self.sets or 1) > 1 or (self.maps is not None and self.maps.sizes.get("map", 1) > 1):
                raise ValueError("two sets of maps take neither bounds nor a dictionary")
            self.sets = 1
        if self.together:
            self.count = self.count or sampling.coils

    def parts(self) -> Iterator[Part]:
        sampling = self.sampling
        places = _indices({name: sampling.stack[name] for name in sampling.places})
        groups = itertools.chain.from_iterable(map(self._slice, places))
        if self.together:
            parts = sorted(itertools.chain.from_iterable(groups), key=lambda part: part.index)
            yield _joined(parts, (), tuple(sampling.stack.values()), len(sampling.shape))
        else:
            for group in groups:
                yield from self._along_time(group)
        sampling.decisions["data"] = sampling.describe()
        for key, texts in self.notes.items():
            sampling.decisions[key] = "; ".join(
                text + f" (in {n})" * (len(texts) > 1 or key == "empty") for text, n in texts.items()
            )

    def _along_time(self, frames: list[Part]) -> Iterator[Part]:
        """The frames as one problem, if the method has a prior for that."""
        sampling, request, unknowns = self.sampling, self.sampling.request, frames[0].op.input_shape
        ndim, by_wavelets = len(sampling.shape), request.method == "sara"
        if by_wavelets:
            able = request.options.get("prior", "auto") in ("auto", "multiscale", "paper")
            able = able and request.options.get("dictionary") is None
        else:
            able = len(unknowns) == ndim < 3
        if sampling.time is None or not able:
            if sampling.time is not None:
                self.notes["time"]["frames are solved one by one, as this prior cannot couple them"] += 1
            yield from (frame for frame in frames if frame.y.any())
            return
        if not any(frame.y.any() for frame in frames):
            return
        self.notes["time"][f"{len(frames)} frames, solved together with a prior along time"] += 1
        index = tuple(
            slice(None) if n == sampling.time else i
            for n, i in zip(sampling.stack, frames[0].index, strict=True)
        )
        part = _joined(frames, index, (len(frames),), ndim + (not by_wavelets))
        if by_wavelets:
            part.options["dictionary"] = TemporalDictionary(part.op.input_shape, ndim)
            if request.options.get("prior", "auto") == "auto" and request.options.get("reweight", True):
                part.options["prior"] = "multiscale"
        yield part

    def _slice(self, place: dict[str, int]) -> Iterator[list[Part]]:
        """For each contrast, a part for each frame."""
        sampling = self.sampling
        contrasts = {n: size for n, size in sampling.stack.items() if n not in place and n != sampling.time}
        times = {n: size for n, size in sampling.stack.items() if n == sampling.time}
        indices = [[place | contrast | time for time in _indices(times)] for contrast in _indices(contrasts)]
        series = [[sampling.frame(index) for index in row] for row in indices]
        everything = [frame for frames in series for frame in frames]
        empty = not any(frame.y.any() for frame in everything)
        maps, (mixing, white) = None, (None, None) if empty else self._mixing(everything)
        if mixing is not None:
            series = [[_mixing.mixed(frame, mixing) for frame in frames] for frames in series]
        if self.maps is None and sampling.coils > 1 and not empty:
            maps = self._calibrate(place, series, mixing)
            empty = not maps.any()
            if mixing is not None and white is not None:
                maps = _mixing.with_own_profile(maps, mixing, white)
        if empty:
            self.notes["empty"]["no object, so the image is zero"] += 1
            if not self.together:
                return
            maps = np.ones((1, len(series[0][0].y), *sampling.shape)) if sampling.coils > 1 else None
        for row, frames in zip(indices, series, strict=True):
            if self.maps is not None:
                pairs = [self._with_given_maps(*pair, mixing) for pair in zip(row, frames, strict=True)]
            else:
                pairs = self._with_own_maps(frames, maps)
            positions = (tuple(index[name] for name in sampling.stack) for index in row)
            yield [_part(at, *pair, len(sampling.shape)) for at, pair in zip(positions, pairs, strict=True)]

    def _with_given_maps(
        self, index: dict[str, int], frame: Frame, mixing: Array | None
    ) -> tuple[Frame, Operator]:
        assert self.maps is not None
        self.notes["maps"]["given"] += 1
        maps = self.maps.select(index).read(("map", "coil", *self.sampling.axes))
        if mixing is not None:
            maps = np.einsum("vc,sc...->sv...", mixing.astype(frame.y.dtype), maps)
        if not maps.any():  # of an empty slice
            maps, frame = np.ones_like(maps), dataclasses.replace(frame, y=0 * frame.y)
        return frame, self._operator(frame, maps)

    def _with_own_maps(self, frames: list[Frame], maps: Array | None) -> list[tuple[Frame, Operator]]:
        if maps is not None and self.real:  # their phase is arbitrary, so they can take the image's
            rough = (self.sampling.rough_image(self._operator(frame, maps), frame.y) for frame in frames)
            maps = maps * _smooth_phase(functools.reduce(np.add, rough))
        pairs = [(frames[0], self._operator(frames[0], maps))]
        for frame in frames[1:]:
            # A preconditioner is costly to find, and serves every frame on its trajectory.
            before, op = pairs[-1]
            pairs.append(
                (frame, op if np.array_equal(before.where, frame.where) else self._operator(frame, maps))
            )
        return pairs

    def _mixing(self, frames: list[Frame]) -> tuple[Array | None, Array | None]:
        """The matrix that mixes the coils, and the part of it that whitens them."""
        white = None
        if _mixing.differ_by_coil(frames):
            if (self.count or math.inf) < self.sampling.coils:
                raise ValueError("virtual_coils cannot mix coils that were given different sigmas")
            return None, None
        if self.noise is not None:
            white = _mixing.whitening(self.noise, frames)
            frames = [_mixing.mixed(frame, white) for frame in frames]
            spread = np.sqrt(np.linalg.eigvalsh(self.noise).clip(0) / self.noise.diagonal().real.mean())
            self.notes["whitening"][
                f"by the noise scan, whose modes span {spread[0]:.2f} to {spread[-1]:.2f} of its mean"
            ] += 1
        if (rows := _mixing.compression(frames, self.count)) is not None:
            self.notes["compression"][f"to {len(rows)} virtual coils"] += 1
            return rows if white is None else rows @ white, white
        return white, white

    def _calibrate(self, place: dict[str, int], series: list[list[Frame]], mixing: Array | None) -> Array:
        """Contrasts share their maps, and so keep their ratios in phase as in size."""
        series = sorted(series, key=lambda frames: -math.hypot(*(norm(frame.y) for frame in frames)))
        only_noise = bool(place) and _is_noise(series[0][0])
        maps, source = self.sampling.calibrate(
            place, series, mixing, self.sets or (1 if only_noise else None)
        )
        if not maps.any():
            trouble = "no coil maps: check the coil axis, or supply maps"
            if not place:
                raise ValueError(f"the data give {trouble}")
            if not only_noise:
                warn(f"slice {', '.join(map(str, place.values()))} was left black, as it gives {trouble}")
            return maps
        source += "; two sets, as the object wraps round" * (len(maps) > 1 and self.sets is None)
        source += "; two sets" * (self.sets == 2)
        self.notes["maps"][
            source + "; they take the image's phase, as bounds declare it real" * self.real
        ] += 1
        return maps.astype(series[0][0].y.dtype, copy=False)

    def _operator(self, frame: Frame, maps: Array | None) -> Operator:
        sampling = self.sampling
        if maps is not None and len(maps) > 1:
            return MapSets(sampling.operator(frame, None), maps)
        return sampling.operator(frame, None if maps is None else maps[0])


def _is_noise(frame: Frame) -> bool:
    """An object's power crowds into part of k-space."""
    powers = [
        norm(np.ascontiguousarray(part)) ** 2 / max(part.size, 1)
        for part in np.array_split(frame.y, 10, axis=1)
    ]
    return max(powers) < _NOISE_ALONE * min(powers)


def _smooth_phase(image: Array) -> Array:
    """The phase of a rough image, as numbers of modulus one, without its fine detail."""
    from scipy.ndimage import gaussian_filter

    return np.exp(1j * np.angle(gaussian_filter(image, [n / 64 for n in image.shape])))


def _part(index: tuple[int, ...], frame: Frame, op: Operator, ndim: int) -> Part:
    y, missing = frame.y.reshape(op.output_shape), frame.missing.reshape(op.output_shape)
    sigma = frame.sigma.reshape(op.output_shape) if isinstance(frame.sigma, np.ndarray) else frame.sigma
    part = Part(index, y, op, missing, sigma)
    if len(op.input_shape) > ndim:
        part.to_image = functools.partial(_one_image, -1 - ndim)
        part.from_image = functools.partial(_in_first_set, -1 - ndim, op.input_shape[0])
    return part


def _one_image(axis: int, sets: Array) -> Array:
    """The root sum of squares, with the first set's phase."""
    return np.hypot.reduce(np.abs(sets), axis) * np.exp(1j * np.angle(sets.take(0, axis)))


def _in_first_set(axis: int, sets: int, image: Array) -> Array:
    return np.stack([image, *[np.zeros_like(image)] * (sets - 1)], axis)


def _joined(parts: list[Part], index: Any, stack: tuple[int, ...], ndim: int) -> Part:
    names = ("y", "missing", *["sigma"] * isinstance(parts[0].sigma, np.ndarray))
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names
    }
    op = Framewise([part.op for part in parts], stack, ndim)
    return dataclasses.replace(parts[0], index=index, op=op, options={}, **arrays)


def _given_maps(maps: Array, sampling: Sampler) -> Stored:
    """Laid out like the data or as BART does, or with any sets and the coils first."""
    if not maps.any():
        raise ValueError("maps must not be all zero")
    sizes = {
        "coil": sampling.coils,
        **sampling.stack,
        **dict(zip(sampling.axes, sampling.shape, strict=True)),
    }
    like_data = tuple(
        dict(zip(sampling.inner, sampling.axes, strict=False)).get(n, n) for n in sampling.request.data.sizes
    )
    coils_first = [("coil", *sampling.stack, *sampling.axes), ("coil", *sampling.axes)]
    readings = [like_data, *coils_first, (*like_data, "map"), *(("map", *names) for names in coils_first)]
    if sampling.axes[0] in "xy" and next(iter(sampling.request.data.sizes)) == "kx":
        readings.insert(0, ("x", "y", "z", *BART_AXES[3 : max(maps.ndim, 4)]))
    for names in readings:
        with contextlib.suppress(ValueError):  # BART and MATLAB leave out any last axes of length 1
            found = dict(zip(names, maps.shape + (1,) * (len(names) - maps.ndim), strict=True))
            if (
                set(found) >= {*sampling.axes}
                and found.get("coil", 1) == sampling.coils
                and all(
                    name == "map" or n == sizes.get(name, 1) or (n == 1 and name in sampling.stack)
                    for name, n in found.items()
                )
            ):
                return Stored.holding(names, maps.reshape(tuple(found.values())))
    wanted = tuple(sizes.values())
    raise ValueError(
        f"maps must have shape {wanted}, with any sets first, or lie like the data; got {maps.shape}"
    )
