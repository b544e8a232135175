"""BART's pair: a text .hdr with the dimensions and a .cfl of complex64 in Fortran order."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._decode import text_lines
from ._entry import Entries, Entry, Refusal, Source, Target, cast_exactly, check_held
from ._formats import members

_DTYPE = np.dtype("<c8")
# What each dimension means, as in BART's mri.h.
BART_AXES = (
    *("kx", "ky", "kz", "coil", "map", "contrast", "coefficient", "coefficient2"),
    *("iteration", "shift", "time", "time2", "level", "slice", "average", "batch"),
)
_MAX_AXES = len(BART_AXES)
_MAX_HEADER_BYTES = 2**20


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    data, header = members(source.path)
    if header.stat().st_size > _MAX_HEADER_BYTES:
        raise Refusal("the .hdr is over 1 MiB, too long for a BART header")
    shape = parse_header(header.read_bytes())
    count, held = math.prod(shape), data.stat().st_size
    check_held(count * _DTYPE.itemsize, held)
    if count * _DTYPE.itemsize < held:
        raise Refusal(f"the .hdr gives shape {shape}, {count * 8:,} bytes, but the .cfl has {held:,}")
    yield {
        "": Entry(
            shape,
            _DTYPE,
            lambda: np.fromfile(data, _DTYPE, count).reshape(shape, order="F"),
            lambda: np.memmap(data, _DTYPE, "r", shape=shape, order="F"),
            part=lambda window: np.memmap(data, _DTYPE, "r", shape=shape, order="F")[window],
        )
    }


def parse_header(raw: bytes) -> tuple[int, ...]:
    """The dimensions, without trailing axes of length 1."""
    lines = [line.strip() for line in text_lines(raw) if line.strip()]
    sections = [line[1:].strip().lower() if line.startswith("#") else None for line in lines]
    if "data" in sections:
        raise Refusal("the .hdr has a '# Data' section, which points to another file and is not followed")
    if "dimensions" not in sections[:-1]:
        raise Refusal("the .hdr has no '# Dimensions' line followed by the sizes, so it is not from BART")
    words = lines[sections.index("dimensions") + 1].split()
    for word in words:
        if not re.fullmatch(r"[0-9]{1,18}", word) or int(word) == 0:
            raise Refusal(f"the .hdr gives the dimension {word[:30]!r}; expected a positive whole number")
    shape = [int(word) for word in words]
    while len(shape) > 1 and shape[-1] == 1:
        shape.pop()
    if len(shape) > _MAX_AXES:
        raise Refusal(f"the .hdr gives {len(shape)} dimensions; BART has at most {_MAX_AXES}")
    return tuple(shape)


def save(data: Target, header: Target, array: np.ndarray) -> None:
    if array.ndim > _MAX_AXES:
        raise Refusal(f"BART has at most {_MAX_AXES} dimensions, got {array.ndim}")
    values = cast_exactly(array, np.complex64, "a .cfl file")
    data.file.write(values.astype(_DTYPE, copy=False).ravel(order="F").view(np.uint8))
    shape = array.shape + (1,) * (_MAX_AXES - array.ndim)
    header.file.write(f"# Dimensions\n{' '.join(map(str, shape))}\n".encode())
