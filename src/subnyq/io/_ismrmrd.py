"""ISMRMRD: sorting a file's acquisitions into k-space, calibration lines and noise."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import require, warn
from ._entry import Entry, Refusal, Source
from ._mrd_header import Encoding, encodings
from ._mrd_lines import BLOCK, Lines, flagged, kept_samples
from ._stored import Geometry, Recording, Stored, Window

_NOT_IMAGE_DATA = (
    "IS_NOISE_MEASUREMENT",
    "IS_NAVIGATION_DATA",
    "IS_PHASECORR_DATA",
    "IS_HPFEEDBACK_DATA",
    "IS_DUMMYSCAN_DATA",
    "IS_RTFEEDBACK_DATA",
    "IS_SURFACECOILCORRECTIONSCAN_DATA",
    "IS_PHASE_STABILIZATION_REFERENCE",
    "IS_PHASE_STABILIZATION",
)
_COUNTERS = ("repetition", "set", "phase", "contrast", "slice")
_STEPS = ("kspace_encode_step_1", "kspace_encode_step_2")
_MOST_NOISE = 512  # acquisitions: more would not improve a covariance

# Each axis' length, and each acquisition's place along it.
_Axes = dict[str, tuple[int, np.ndarray]]


class _Acquisitions:
    """The headers of a file's acquisitions, and the numbers of those that make the `image`, its separate
    `calibration` and the `noise` scan."""

    def __init__(self, group: Any, source: Source, noise_only: bool = False) -> None:
        self.library = require("ismrmrd", "ismrmrd", f"Reading {source.path}")
        self.encodings, records = encodings(group["xml"]), group["data"]
        source.check_size(records.size * records.dtype.itemsize, "the list of acquisitions")
        if not records.size:
            raise Refusal("has no acquisitions")
        heads = []
        reaches: list[tuple[float, float]] = []
        for start in range(0, len(records), BLOCK):
            block = records[start : start + BLOCK]
            heads.append(block["head"].copy())
            reaches += map(_reach, block)
        self.heads, (self.reaches, self.depths) = np.concatenate(heads), np.array(reaches).T
        self.encoding = self.encodings[0]
        self.image, self.calibration = self._sorted()
        if noise_only:
            self.image = np.flatnonzero(self.has("IS_NOISE_MEASUREMENT"))
        if not self.image.size:
            raise Refusal(
                "has no noise scan" if noise_only else "has only noise, calibration or navigator acquisitions"
            )
        self.coils = int(self.heads["active_channels"][self.image[0]])
        if (self.heads["active_channels"][self.image] != self.coils).any():
            raise Refusal("has acquisitions with different numbers of coils")
        alike = self.heads["active_channels"] == self.coils
        self.calibration = self.calibration[alike[self.calibration]]
        self.noise = np.flatnonzero(self.has("IS_NOISE_MEASUREMENT") & alike)[:_MOST_NOISE]
        self.trajectory = self.encoding.trajectory or (
            "other" if self.reaches[self.image].any() else "cartesian"
        )

    def has(self, flag: str) -> np.ndarray:
        return flagged(self.heads, getattr(self.library, f"ACQ_{flag}"))

    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        signal = ~np.any([self.has(flag) for flag in _NOT_IMAGE_DATA], axis=0)
        first = signal & (self.heads["encoding_space_ref"] == 0)
        reference = signal & self.has("IS_PARALLEL_CALIBRATION")
        reference &= ~self.has("IS_PARALLEL_CALIBRATION_AND_IMAGING")
        # A reference scan has its own contrast, so its lines do not belong in the image's k-space. Where
        # the header does not say, one shows by measuring the image's lines again.
        separate = self.encoding.calibration in ("separate", "external")
        if not self.encoding.calibration and reference.any():
            keys = self._keys(slice(None), (*_COUNTERS, *_STEPS))
            separate = bool(np.isin(keys[first & reference], keys[first & ~reference]).any())
        image = np.flatnonzero(first & ~reference if separate else first)
        return image, np.flatnonzero(reference if separate else reference & ~first)

    def _keys(self, which: Any, counters: tuple[str, ...], *more: np.ndarray) -> np.ndarray:
        """A number for each different combination of these counters."""
        index = self.heads["idx"][which]
        columns = np.column_stack([*(index[name] for name in counters), *more])
        return np.unique(columns, axis=0, return_inverse=True)[1].ravel()

    def outer_axes(self) -> _Axes:
        """A user's counter is an axis only if it tells apart lines that are otherwise the same: some hold
        other things, such as the line's own number."""
        index = self.heads["idx"][self.image]
        users: dict[str, np.ndarray] = {}
        known = (*_COUNTERS, *_STEPS, "average", "segment")
        for number, values in enumerate(index["user"].T):
            keys = functools.partial(self._keys, self.image, known, *users.values())
            if np.ptp(values) and keys(values).max() > keys().max():
                users[f"user{number}"] = values
        counters = users | {name: index[name] for name in _COUNTERS}
        found = {name: np.unique(values, return_inverse=True) for name, values in counters.items()}
        return {name: (len(values), places) for name, (values, places) in found.items() if len(values) > 1}

    def cartesian(
        self, numbers: np.ndarray, outer: _Axes, encoding: Encoding
    ) -> tuple[tuple[str, ...], Lines]:
        heads, backward = self.heads[numbers], self.has("IS_REVERSE")[numbers]
        samples, (first, stop) = heads["number_of_samples"].astype(int), kept_samples(heads)
        first, stop = np.where(backward, samples - stop, first), np.where(backward, samples - first, stop)
        # A centre of 0 is the field's default, left by writers that do not set it.
        stated = (heads["center_sample"] > 0) & (heads["center_sample"] < samples)
        centre = np.where(stated, heads["center_sample"], samples // 2)
        nx = _length(encoding.matrix[0], int((first - centre).min()), int((stop - 1 - centre).max()))
        ky, kz = (_phase_axis(heads, encoding, axis) for axis in (1, 2))
        axes = outer | ({"kz": kz} if kz[0] > 1 else {}) | {"ky": ky}
        return ("coil", *axes, "kx"), self.lines(numbers, axes, nx, first - centre + nx // 2, backward)

    def lines(
        self, numbers: np.ndarray, axes: _Axes, length: int, starts: Any = 0, backward: Any = False
    ) -> Lines:
        shape = (self.coils, *(n for n, _ in axes.values()), length)
        places = np.column_stack([places for _, places in axes.values()]).astype(int)
        starts, backward = (np.broadcast_to(values, len(numbers)) for values in (starts, backward))
        return Lines(shape, numbers, places, starts, backward)

    def in_turn(self, numbers: np.ndarray, outer: _Axes) -> tuple[tuple[str, ...], Lines]:
        """Readouts in the order of their acquisition, with NaN where an image has fewer or shorter ones."""
        images = np.zeros(len(numbers), int)
        for n, places in outer.values():
            images = images * n + places
        order, turns = np.argsort(images, kind="stable"), np.empty_like(images)
        turns[order] = np.arange(len(order)) - np.searchsorted(images[order], images[order])
        first, stop = kept_samples(self.heads[numbers])
        axes = outer | {"readout": (int(turns.max()) + 1, turns)}
        lines = self.lines(numbers, axes, int((stop - first).max()))
        return ("coil", *axes, "sample"), dataclasses.replace(lines, absent=math.nan)


def _reach(record: Any) -> tuple[float, float]:
    """How far the trajectory goes along x or y, and how far below zero in any third component."""
    ndim = int(record["head"]["trajectory_dimensions"])
    if ndim < 2 or "traj" not in record.dtype.names or record["traj"].size % ndim:
        return 0.0, 0.0
    points = record["traj"].reshape(-1, ndim)
    return float(np.abs(points[:, :2]).max(initial=0)), -float(points[:, 2:3].min(initial=0))


def describe(group: Any, source: Source) -> Entry:
    """Zero-filled, centred k-space, as (coils, user counters, repetition, set, phase, contrast, slice, kz,
    ky, kx). Axes of length 1 between the coils and ky are left out."""
    file = _Acquisitions(group, source)
    if file.trajectory != "cartesian":
        raise Refusal(
            f"has a {file.trajectory:.40} trajectory; only Cartesian ISMRMRD is one array: use read_scan"
        )
    _, lines = file.cartesian(file.image, file.outer_axes(), file.encoding)
    return Entry(
        lines.shape, lines.dtype, lambda: lines.read(group["data"], (slice(None),) * len(lines.shape))
    )


def recording(group: Any, source: Source, lazily: Callable[..., Stored]) -> Recording:
    """`lazily(names, shape, dtype, read)` makes an array of `read(group, window)`."""

    def stored(names: tuple[str, ...], lines: Lines) -> Stored:
        return lazily(names, lines.shape, lines.dtype, functools.partial(_read, lines))

    file, arrays = _Acquisitions(group, source), {}
    outer, heads, encoding = file.outer_axes(), file.heads[file.image], file.encoding
    counts, slices = outer.get("slice", (1, np.zeros(len(heads), int)))
    firsts = heads[np.unique(slices, return_index=True)[1]]
    directions, positions, order = _placement(firsts)
    if counts > 1:
        outer["slice"] = counts, np.argsort(order)[slices]
    if file.noise.size:
        arrays["noise"] = stored(*file.in_turn(file.noise, {}))

    settings: dict[str, object]
    if file.trajectory == "cartesian":
        kind, settings = "kspace", {"centered": True, "shift": False}
        arrays["data"] = stored(*file.cartesian(file.image, outer, encoding))
        if reference := _reference(file, firsts["idx"]["slice"][order]):
            arrays["calibration"] = stored(*reference)
        grid = tuple(arrays["data"].sizes.get(name, 1) for name in ("kx", "ky", "kz"))
    else:
        names, lines = file.in_turn(file.image, outer)
        arrays["data"], (grid, encoding) = stored(names, lines), _image_grid(file)
        path = _Trajectory(file, lines, grid)
        arrays["coords"] = lazily(("component", *names[1:]), path.shape, np.dtype(np.float32), path.read)
        kind, settings = "non-cartesian", {"units": "cycles"}
        if all(grid):
            settings["shape"] = grid[: path.shape[0]][::-1]
    spacing, matrix = encoding.image_space(grid) if all(grid) else (None, None)
    return Recording("ISMRMRD", kind, arrays, settings, Geometry(spacing, matrix, directions, positions))


def noise_scan(group: Any, source: Source) -> np.ndarray:
    file = _Acquisitions(group, source, noise_only=True)
    _, lines = file.in_turn(file.noise, {})
    source.check_size(math.prod(lines.shape) * lines.dtype.itemsize, "the noise scan")
    return _read(lines, group, (slice(None),) * 3)


def _read(lines: Lines, group: Any, window: Window) -> np.ndarray:
    return lines.read(group["data"], window)


def _placement(heads: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None, np.ndarray]:
    """From a head for each slice: the directions, the positions in order along the normal, and that order.
    Slices that are not parallel have no such order, and no common geometry."""
    frames = np.stack([heads[name] for name in ("read_dir", "phase_dir", "slice_dir")], axis=1).astype(float)
    directions, positions = frames[0], heads["position"].astype(float)
    if not (np.allclose(frames, directions, atol=1e-3) and np.isfinite(positions).all()):
        return None, None, np.arange(len(heads))
    if not directions[2].any():
        directions[2] = np.cross(*directions[:2])
    order = np.argsort(positions @ directions[2], kind="stable")
    orthonormal = np.allclose(directions @ directions.T, np.eye(3), atol=1e-2)
    return directions if orthonormal else None, positions[order], order


def _reference(file: _Acquisitions, slices: np.ndarray) -> tuple[tuple[str, ...], Lines] | None:
    """The separate calibration lines of these slices, in their first contrast."""
    numbers = file.calibration[np.isin(file.heads["idx"]["slice"][file.calibration], slices)]
    if not numbers.size:
        return None
    keys = file._keys(numbers, ("set", "contrast"), file.heads["encoding_space_ref"][numbers])
    numbers = numbers[keys == 0]
    index, space = file.heads["idx"][numbers], int(file.heads["encoding_space_ref"][numbers[0]])
    places = np.argsort(slices)[np.searchsorted(np.sort(slices), index["slice"])]
    outer = {"slice": (len(slices), places)} if len(slices) > 1 else {}
    return file.cartesian(numbers, outer, file.encodings[space if space < len(file.encodings) else 0])


def _image_grid(file: _Acquisitions) -> tuple[tuple[int, ...], Encoding]:
    """Off the grid, an encoded matrix that is not square counts samples and readouts, not pixels."""
    encoding, heads = file.encoding, file.heads[file.image]
    (x, y, z), field = encoding.matrix, encoding.field
    if not x or x != y:
        (x, y, z), field = encoding.recon_matrix, encoding.recon_field
    if file.depths[file.image].any():
        z = z if z > 1 else 0
    elif np.ptp(heads["idx"][_STEPS[1]]):
        z, field = _phase_axis(heads, encoding, 2)[0], (*field[:2], encoding.field[2])
    else:
        z = 1
    return (x, y, z), dataclasses.replace(encoding, field=field)


class _Trajectory:
    """Coordinates in cycles per pixel, with their components first and in the order of the image's axes."""

    def __init__(self, file: _Acquisitions, lines: Lines, grid: tuple[int, ...]) -> None:
        heads, reach = file.heads[file.image], float(file.reaches[file.image].max())
        stored = int(heads["trajectory_dimensions"][0])
        if not 0 < reach < math.inf or (heads["trajectory_dimensions"] != stored).any():
            raise Refusal(f"has a {file.trajectory:.40} trajectory, but its acquisitions do not store it")
        self.lines = dataclasses.replace(lines, shape=(stored, *lines.shape[1:]), field="traj")
        # A third component that is never negative is density weights.
        self.partitions, self.ndim = None, 3 if file.depths[file.image].any() else 2
        if self.ndim == 2 and np.ptp(heads["idx"][_STEPS[1]]):  # a stack of stars or spirals
            length, places = _phase_axis(heads, file.encoding, 2)
            self.partitions = np.zeros(lines.shape[1:-1], np.float32)
            self.partitions[tuple(lines.places.T)] = (places - length // 2) / length
        self.shape = (self.ndim + (self.partitions is not None), *lines.shape[1:])
        self.units = np.array(_units(reach, grid)[: self.ndim], np.float32)

    def read(self, group: Any, window: Window) -> np.ndarray:
        values = self.lines.read(group["data"], (slice(self.ndim), *window[1:]))
        components = [part / unit for part, unit in zip(values, self.units, strict=True)]
        if self.partitions is not None:
            components.append(np.broadcast_to(self.partitions[window[1:-1]][..., None], values.shape[1:]))
        return np.stack(components[::-1])[window[0]]


def _units(reach: float, grid: tuple[int, ...]) -> tuple[float, ...]:
    """A cycle per pixel along each axis, in the trajectory's units, which the format leaves open."""
    if reach <= 0.501:
        return (1, 1, 1)
    if 0.9 * math.pi < reach <= 1.001 * math.pi:
        return (2 * math.pi,) * 3
    if all(grid) and math.pi < reach <= 0.501 * max(grid[:2]):
        return grid
    warn(f"the trajectory reaches {reach:.4g}, in no usual unit, and was scaled to the edge of k-space")
    return (2 * reach,) * 3


def _phase_axis(heads: np.ndarray, encoding: Encoding, axis: int) -> tuple[int, np.ndarray]:
    """The length of a phase-encoding axis, and where each line lies on it."""
    steps = heads["idx"][_STEPS[axis - 1]].astype(int)
    size, centre = encoding.matrix[axis] or int(steps.max()) + 1, encoding.centres[axis]
    if axis == 2 and not steps.any():  # one partition is a slice, whatever the header says
        return 1, steps
    offsets = steps - (centre if 0 < centre <= max(steps.max(), size - 1) else size // 2)
    length = _length(size, int(offsets.min()), int(offsets.max()))
    return length, offsets + length // 2


def _length(size: int, lowest: int, highest: int) -> int:
    """The header's size, grown if need be so that every sample fits with the centre at length // 2."""
    return max(size, -2 * lowest, 2 * highest + 1)
