"""Cartesian ISMRMRD acquisitions as zero-filled, centred k-space."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import require
from ._entry import Entry, Refusal, Source

_NOT_IMAGE_DATA = (
    "ACQ_IS_NOISE_MEASUREMENT",
    "ACQ_IS_NAVIGATION_DATA",
    "ACQ_IS_PHASECORR_DATA",
    "ACQ_IS_HPFEEDBACK_DATA",
    "ACQ_IS_DUMMYSCAN_DATA",
    "ACQ_IS_RTFEEDBACK_DATA",
    "ACQ_IS_SURFACECOILCORRECTIONSCAN_DATA",
    "ACQ_IS_PHASE_STABILIZATION_REFERENCE",
    "ACQ_IS_PHASE_STABILIZATION",
)
_COUNTERS = ("repetition", "set", "phase", "contrast", "slice")
_BLOCK = 256


def describe(group: Any, source: Source) -> Entry:
    """K-space as (coils, repetition, set, phase, contrast, slice, kz, ky, kx).

    Axes of length 1 between the coils and ky are left out.
    """
    ismrmrd = require("ismrmrd", "ismrmrd", f"Reading {source.path}")
    try:
        encoding = ismrmrd.xsd.CreateFromDocument(group["xml"][0]).encoding[0]
    except (TypeError, ValueError, IndexError) as error:
        raise Refusal(f"has an XML header that departs from the ISMRMRD schema ({error!s:.200})") from None
    trajectory = str(getattr(encoding.trajectory, "value", encoding.trajectory)).lower()
    if trajectory != "cartesian":
        raise Refusal(f"has a {trajectory} trajectory; only Cartesian ISMRMRD can be read")
    records = group["data"]
    source.check_size(records.size * records.dtype.itemsize, "the list of acquisitions")
    if not records.size:
        raise Refusal("has no acquisitions")
    # Whole records, in blocks: asked for one field, HDF5 reads the samples anyway and never frees them.
    heads = np.concatenate([block["head"].copy() for block in _blocks(records)])
    keep = _image_lines(heads, encoding, ismrmrd)
    heads = heads[keep]
    if not heads.size:
        raise Refusal("has only noise, calibration or navigator acquisitions")
    coils = int(heads["active_channels"][0])
    if (heads["active_channels"] != coils).any():
        raise Refusal("has acquisitions with different numbers of coils")

    matrix, limits, index = encoding.encodedSpace.matrixSize, encoding.encodingLimits, heads["idx"]
    nz, z = _phase_axis(index["kspace_encode_step_2"], limits.kspace_encoding_step_2, matrix.z)
    ny, y = _phase_axis(index["kspace_encode_step_1"], limits.kspace_encoding_step_1, matrix.y)
    samples = heads["number_of_samples"].astype(int)
    first, stop = heads["discard_pre"].astype(int), samples - heads["discard_post"]
    if (first >= stop).any():
        raise Refusal("has an acquisition with no samples left after those it discards")
    backward = _flagged(heads, ismrmrd.ACQ_IS_REVERSE)
    first, stop = np.where(backward, samples - stop, first), np.where(backward, samples - first, stop)
    # A centre of 0 is the field's default, left by writers that do not set it.
    centre = np.where(heads["center_sample"] > 0, heads["center_sample"], samples // 2)
    nx = _length(matrix.x, int((first - centre).min()), int((stop - 1 - centre).max()))
    x = first - centre + nx // 2

    counters = [np.unique(index[name], return_inverse=True) for name in _COUNTERS]
    outer = [(len(values), position) for values, position in counters] + [(nz, z)]
    outer = [axis for axis in outer if axis[0] > 1]
    shape = (coils, *(length for length, _ in outer), ny, nx)
    where = np.column_stack([*(position for _, position in outer), y])

    def load() -> np.ndarray:
        kspace, visits = np.zeros(shape, np.complex64), np.zeros(shape[1:], np.float32)
        stored = (values for block in _blocks(records) for values in block["data"])
        for i, values in enumerate(v for v, kept in zip(stored, keep, strict=True) if kept):
            if values.size != 2 * coils * samples[i]:
                raise Refusal(
                    f"an acquisition claims {coils} x {samples[i]} samples but holds {values.size // 2}"
                )
            line = np.asarray(values, np.float32).view(np.complex64).reshape(coils, -1)
            line = (line[:, ::-1] if backward[i] else line)[:, first[i] : stop[i]]
            place = (*where[i], slice(x[i], x[i] + line.shape[1]))
            kspace[:, *place] += line
            visits[place] += 1
        kspace /= np.maximum(visits, 1)
        return kspace

    return Entry(shape, np.dtype(np.complex64), load)


def _blocks(records: Any) -> Iterator[np.ndarray]:
    return (records[start : start + _BLOCK] for start in range(0, len(records), _BLOCK))


def _flagged(heads: np.ndarray, flag: int) -> np.ndarray:
    return heads["flags"] & np.uint64(1 << (flag - 1)) != 0


def _image_lines(heads: np.ndarray, encoding: Any, ismrmrd: Any) -> np.ndarray:
    keep = heads["encoding_space_ref"] == 0
    for name in _NOT_IMAGE_DATA:
        keep &= ~_flagged(heads, getattr(ismrmrd, name))
    mode = encoding.parallelImaging and encoding.parallelImaging.calibrationMode
    if mode and mode.value in ("separate", "external"):
        # Such a reference scan has its own contrast, so its lines do not belong in the image's k-space.
        also_imaging = _flagged(heads, ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING)
        keep &= ~_flagged(heads, ismrmrd.ACQ_IS_PARALLEL_CALIBRATION) | also_imaging
    return keep


def _phase_axis(steps: np.ndarray, limit: Any, size: int) -> tuple[int, np.ndarray]:
    """The length of a phase-encoding axis, and where each line lies on it."""
    offsets = steps.astype(int) - (limit.center if limit and limit.center else size // 2)
    length = _length(size, int(offsets.min()), int(offsets.max()))
    return length, offsets + length // 2


def _length(size: int, lowest: int, highest: int) -> int:
    """The header's size, grown if need be so that every sample fits with the centre at length // 2."""
    return max(size, -2 * lowest, 2 * highest + 1)
