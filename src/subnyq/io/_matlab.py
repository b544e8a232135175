"""MATLAB files up to v7, through SciPy. Version 7.3 is HDF5, and is passed on."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from subnyq.io import _matlab73
from subnyq.io._entry import (
    NUMERIC_KINDS,
    Entries,
    Entry,
    Refusal,
    Source,
    Target,
    check_held,
    loaded,
    standard_precision,
)
from subnyq.io._hdf5 import complex_type

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
File = Any  # an open binary file; SciPy takes one, but its type stubs admit only paths
_COMPRESSED = 15
_COMPLEX_FLAG = 0x800
_MAX_HEADER_BYTES = 512


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    from scipy.io import matlab

    file: File
    with source.path.open("rb") as file:
        version, _ = matlab.matfile_version(file)
        if version == 2:
            with _matlab73.scan(source) as entries:
                yield entries
        elif version == 1:
            yield _variables(file, source)
        else:
            raise Refusal("not a MATLAB file of version 5 or later")


def _variables(file: File, source: Source) -> Entries:
    from scipy.io import whosmat

    frames = _frames(file, source.path.stat().st_size)
    listed = whosmat(file)
    root = re.split(r"[.({]", source.name)[0]
    asked = any(name == root for name, _, _ in listed)
    entries: Entries = {}
    spent = 0
    for (name, shape, kind), (size, is_complex) in zip(listed, frames, strict=True):
        if name.startswith("__") or (asked and name != root):
            continue
        shape = tuple(map(int, shape))
        if 0 in shape:
            entries[name] = "is empty"
        elif kind in ("struct", "cell"):
            # SciPy can list what a container holds only by loading it.
            spent += size
            source.check_size(spent, f"the {kind} {name!r}")
            entries |= _container(file, name)
        elif kind in _matlab73.CLASSES or kind == "sparse":
            dtype = np.dtype(_matlab73.CLASSES.get(kind, np.float64))
            dtype = complex_type(dtype) if is_complex else dtype
            entries[name] = Entry(shape, dtype, partial(_matrix, file, source, name, dtype, size))
        else:
            entries[name] = f"is a MATLAB {kind}, not a numeric array"
    return entries


def _frames(file: File, file_size: int) -> list[tuple[int, bool]]:
    """Each variable's uncompressed size and whether it is complex, neither of which `whosmat` tells."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    frames = []
    while (start := file.tell()) < file_size:
        check_held(start + 8, file_size)
        tag = file.read(8)
        kind, stored = struct.unpack(order + "II", tag)
        check_held(start + 8 + stored, file_size)
        head = file.read(min(stored, 4096))
        head = zlib.decompressobj().decompress(head, 20) if kind == _COMPRESSED else tag + head
        _, size, _, _, flags = struct.unpack_from(order + "5I", head)
        frames.append((size, bool(flags & _COMPLEX_FLAG)))
        file.seek(start + 8 + stored)
    return frames


def _load(file: File, name: str, **options: Any) -> Any:
    from scipy.io import loadmat

    return loadmat(file, variable_names=[name], **options)[name]


def _matrix(file: File, source: Source, name: str, dtype: np.dtype, size: int) -> np.ndarray:
    # SciPy allocates by the stored size, which a damaged file need not keep in step with the shape.
    source.check_size(size - _MAX_HEADER_BYTES, f"the variable {name!r}")
    value = _load(file, name)
    # MATLAB stores whole-numbered doubles in the smallest integer type that fits.
    return (value if isinstance(value, np.ndarray) else _matlab73.densify(value)).astype(dtype, copy=False)


def _container(file: File, name: str) -> Entries:
    leaves = dict(_leaves(name, _load(file, name)))
    integers = [key for key, v in leaves.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iu"]
    if integers:
        # These may be compactly stored doubles or logicals. mat_dtype restores their class, but it also
        # drops imaginary parts, so it cannot serve for the other fields.
        with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
            typed = dict(_leaves(name, _load(file, name, mat_dtype=True)))
        leaves |= {key: typed[key] for key in integers}
    entries: Entries = {}
    for key, value in leaves.items():
        if hasattr(value, "tocsc"):
            entries[key] = Entry(value.shape, value.dtype, partial(_matlab73.densify, value))
        elif type(value) is not np.ndarray or value.dtype.kind not in NUMERIC_KINDS:
            entries[key] = "is not a numeric array"
        else:
            entries[key] = loaded(value) if value.size else "is empty"
    return entries


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Everything inside a struct or cell, under the name that MATLAB would use for it."""
    if type(value) is not np.ndarray or not value.dtype.hasobject:
        yield name, value
        return
    for number, item in enumerate(value.ravel(order="F"), 1):
        if value.dtype.names is None:
            yield from _leaves(f"{name}{{{number}}}", item)
        for field in value.dtype.names or ():
            owner = name if value.size == 1 else f"{name}({number})"
            yield from _leaves(f"{owner}.{field}", item[field])


def save(target: Target, array: np.ndarray) -> None:
    from scipy.io import savemat

    array = standard_precision(array, "a .mat file")
    if array.nbytes >= 2**31:
        raise Refusal(f"a v5 .mat variable holds under 2 GiB, got {array.nbytes:,} bytes: write .h5 or .npy")
    file: File
    with target.path.open("wb") as file:
        savemat(file, {target.name: array})
