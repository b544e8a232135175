"""NIfTI, through nibabel."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._core import require
from ._entry import NUMERIC_KINDS, Entries, Entry, Refusal, Source, Target, check_held, standard_precision
from ._packing import packer, unpacked

_MAX_AXES, _MAX_SIDE = 7, 2**15 - 1  # the latter in NIfTI-1


def _library() -> Any:
    return require("nibabel", "nifti", "NIfTI")


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    nibabel = _library()
    with unpacked(source) as file:
        start, size = file.read(348), file.seek(0, 2)
        if start[344:347] != b"n+1" and start[4:7] != b"n+2":
            raise Refusal("not a NIfTI file: it does not begin as one")
        kind = nibabel.Nifti1Image if start[344:347] == b"n+1" else nibabel.Nifti2Image
        file.seek(0)
        values = kind.from_file_map(kind.make_file_map({"image": file}), mmap=False).dataobj
        if values.dtype.kind not in NUMERIC_KINDS:
            raise Refusal("holds colours, not numbers")
        check_held(int(np.prod(values.shape, dtype=object)) * values.dtype.itemsize, size - values.offset)
        dtype = values[(slice(1),) * len(values.shape)].dtype  # after any scaling
        yield {"": Entry(values.shape, dtype, lambda: np.asarray(values).astype(dtype, copy=False))}


def save(target: Target, array: np.ndarray) -> None:
    if array.ndim > _MAX_AXES:
        raise Refusal(f"NIfTI has at most {_MAX_AXES} axes, got {array.ndim}")
    array = np.atleast_1d(
        array.astype(np.uint8) if array.dtype == bool else standard_precision(array, "NIfTI")
    )
    nibabel = _library()
    kind = nibabel.Nifti1Image if max(array.shape) <= _MAX_SIDE else nibabel.Nifti2Image
    image = kind(array, None, dtype=array.dtype)
    if target.place is not None:
        affine, oriented = target.place
        image.header.set_xyzt_units("mm")
        image.set_sform(affine, "scanner" if oriented else "unknown")
        image.set_qform(affine, "scanner" if oriented else "unknown")
    stream = packer(target)
    if stream is None:
        target.file.write(image.to_bytes())
        return
    with stream:
        stream.write(image.to_bytes())
