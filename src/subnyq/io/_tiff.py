"""TIFF pictures and stacks, through tifffile."""

import math
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from subnyq._optional import require
from subnyq.io._entry import Entries, Entry, Refusal, Source, Target, check_held, standard_precision


def _library() -> Any:
    return require("tifffile", "tiff", "TIFF")


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    with _library().TiffFile(source.path) as file:
        _check_chain(file)
        parts = [_describe(series, source) for series in file.series]
        if len(parts) == 1:
            yield {"": parts[0]}
        elif len({(part.shape, part.dtype) for part in parts}) == 1:
            # A stack saved by appending pictures has one series for each.
            yield {"": _stacked(parts)}
        else:
            yield {str(number): part for number, part in enumerate(parts)}


def _check_chain(file: Any) -> None:
    """Refuse a broken chain of pages, where tifffile would log it and return those before the break."""
    file.filehandle.seek(file.pages.next_page_offset or 0)
    link = file.filehandle.read(file.tiff.offsetsize)
    if (
        not len(file.pages)
        or len(link) < file.tiff.offsetsize
        or struct.unpack(file.tiff.offsetformat, link)[0]
    ):
        raise Refusal(f"truncated or damaged after {len(file.pages)} pages")


def _describe(series: Any, source: Source) -> Entry:
    shape, dtype, key = tuple(series.shape), np.dtype(series.dtype), series.keyframe
    size = series.parent.filehandle.size
    if series.dataoffset is not None:
        check_held(series.dataoffset + series.nbytes, size)
    else:
        for page in series:
            if page is None or page.parent is not series.parent:
                raise Refusal("some pages are missing or stored in other files")
            ends = (at + count for at, count in zip(page.dataoffsets, page.databytecounts, strict=True))
            check_held(max(ends), size)
            if key.compression == 1:
                check_held(key.size * key.bitspersample // 8, size)

    def prepare() -> None:
        source.check_size(math.prod(key.chunks) * dtype.itemsize, "one strip or tile")
        if key.compression not in _library().TIFF.DECOMPRESSORS:
            require("imagecodecs", "tiff", f"Reading the compressed {source.path}")

    def load() -> np.ndarray:
        prepare()
        return series.asarray().reshape(shape)

    def frames() -> Iterator[np.ndarray]:
        prepare()
        per_frame = len(series) // shape[0]
        for i in range(shape[0]):
            if series.dataoffset is not None:
                # ImageJ describes only the first page of a large stack, so go by position.
                count, handle = math.prod(shape[1:]), series.parent.filehandle
                handle.seek(series.dataoffset + i * count * dtype.itemsize)
                frame = handle.read_array(series.parent.byteorder + dtype.char, count)
            else:
                frame = np.stack([series[i * per_frame + j].asarray() for j in range(per_frame)])
            yield frame.reshape(shape[1:])

    streams = series.dataoffset is not None or (shape and len(series) % shape[0] == 0)
    still = len(shape) == 2 or (len(shape) == 3 and series.axes[-1] == "S")
    return Entry(shape, dtype, load, frames if streams else None, still)


def _stacked(parts: list[Entry]) -> Entry:
    shape, dtype = (len(parts), *parts[0].shape), parts[0].dtype

    def load() -> np.ndarray:
        stack = np.empty(shape, dtype)
        for i, part in enumerate(parts):
            stack[i] = part.load()
        return stack

    return Entry(shape, dtype, load, lambda: (part.load() for part in parts))


def frame_rate(path: Path) -> float | None:
    with _library().TiffFile(path) as file:
        metadata = file.imagej_metadata or {}
    if metadata.get("finterval") and metadata.get("tunit", "sec") in ("s", "sec"):
        return 1 / float(metadata["finterval"])
    return float(metadata["fps"]) if metadata.get("fps") else None


def _page(array: np.ndarray) -> dict[str, Any]:
    if array.ndim < 2:
        raise Refusal(f"a TIFF picture needs at least 2 axes, got shape {array.shape}")
    colour = array.ndim > 2 and array.shape[-1] in (3, 4) and array.dtype.kind in "uf"
    # Few programs open 1-bit stacks.
    data = array.astype(np.uint8) if array.dtype == bool else standard_precision(array, "a TIFF file")
    return {"data": data, "photometric": "rgb" if colour else "minisblack"}


def save(target: Target, array: np.ndarray) -> None:
    _library().imwrite(target.path, **_page(array))


def save_frames(target: Target, frames: Iterable[np.ndarray]) -> None:
    # BigTIFF, because the length is not known in advance and classic TIFF ends at 4 GiB.
    with _library().TiffWriter(target.path, bigtiff=True) as writer:
        for frame in frames:
            writer.write(**_page(frame), contiguous=True)
