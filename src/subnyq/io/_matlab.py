"""MATLAB files up to v7, through SciPy. Version 7.3 is HDF5, and is passed on."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from subnyq.io import _matlab73

from ._entry import (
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
from ._hdf5 import complex_type

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
File = Any  # an open binary file; SciPy takes one, but its type stubs admit only paths
_COMPRESSED = 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MAX_HEADER_BYTES = 512
_OPAQUE = 17  # instances of classdef classes, strings and tables among them
_KINDS = dict(enumerate(("cell", "struct", "object", "char", "sparse", "double", "single"), 1))
_KINDS |= dict(enumerate((f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")), 8))
_KINDS |= {16: "function handle"}


class _Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    kind: str
    size: int  # in bytes, uncompressed
    is_complex: bool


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
            raise Refusal("not a MATLAB file of version 5 or later: save it with -v7")


def _variables(file: File, source: Source) -> Entries:
    headers = list(_headers(file, source.path.stat().st_size))
    root = re.split(r"[.({]", source.name)[0]
    asked = bool(root) and any(header.name == root for header in headers)
    entries: Entries = {}
    spent = 0
    for name, shape, kind, size, is_complex in headers:
        # The variable without a name is where MATLAB keeps the insides of objects.
        if not name or name.startswith("__") or (asked and name != root):
            continue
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


def _headers(file: File, file_size: int) -> Iterator[_Header]:
    """Not `whosmat`, which fails on objects, and tells neither the size nor what is complex."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    while (start := file.tell()) < file_size:
        check_held(start + 8, file_size)
        tag = file.read(8)
        kind, stored = struct.unpack(order + "II", tag)
        check_held(start + 8 + stored, file_size)
        head = file.read(min(stored, 2**14))
        head = zlib.decompressobj().decompress(head, 2**13) if kind == _COMPRESSED else tag + head
        _, size, _, _, flags = struct.unpack_from(order + "5I", head)
        parts = _elements(head[24:], order)
        if flags & 0xFF == _OPAQUE:  # It has no dimensions, but a name, a type system and a class.
            name, _, class_name = (next(parts).decode("latin1") for _ in range(3))
            yield _Header(name, (), f"{class_name} object", size, False)
        else:
            shape = tuple(np.frombuffer(next(parts), order + "i4").tolist())
            what = "logical" if flags & _LOGICAL_FLAG else _KINDS.get(flags & 0xFF, "object")
            yield _Header(next(parts).decode("latin1"), shape, what, size, bool(flags & _COMPLEX_FLAG))
        file.seek(start + 8 + stored)


def _elements(data: bytes, order: str) -> Iterator[bytes]:
    while True:
        kind, count = struct.unpack_from(order + "II", data)
        # An element of up to four bytes may lie inside its own tag.
        start, count = (4, kind >> 16) if kind >> 16 else (8, count)
        yield data[start : start + count]
        data = data[start + count + -(start + count) % 8 :]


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
    file: File = target.file
    savemat(file, {target.name: array})
