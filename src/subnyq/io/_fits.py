"""FITS images, through Astropy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from subnyq._optional import require
from subnyq.io._entry import Entries, Entry, Refusal, Source, Target, check_held, standard_precision


def _library() -> Any:
    return require("astropy.io.fits", "fits", "FITS")


@contextmanager
def scan(source: Source) -> Iterator[Entries]:
    fits = _library()
    with source.path.open("rb") as file:
        # Astropy would unpack a gzip or zip file of any size.
        if file.read(6) != b"SIMPLE":
            raise Refusal("not an uncompressed FITS file: it does not begin with SIMPLE")
        file.seek(0)
        # Astropy only warns of truncation, which is an error here.
        with warnings.catch_warnings(action="ignore"):
            units = fits.open(file, memmap=False, lazy_load_hdus=False)
        with units:
            _check_whole(units, file, source.path.stat().st_size)
            entries: Entries = {}
            for number, unit in enumerate(units):
                name = "" if number == 0 else unit.name if unit.name not in ("", *entries) else str(number)
                if not unit.is_image or isinstance(unit, fits.GroupsHDU):
                    entries[name] = "holds a table or random groups, not an image"
                elif unit.shape and all(unit.shape):
                    entries[name] = _describe(unit, source)
            yield entries


def _check_whole(units: Any, file: IO[bytes], size: int) -> None:
    for unit in units:
        info = unit.fileinfo()
        # A compressed image reports its inflated size; the span is its size on disk, with padding.
        check_held(min(unit.size, info["datSpan"]), size - info["datLoc"])
    file.seek(info["datLoc"] + info["datSpan"])
    if file.read(8) == b"XTENSION":
        raise Refusal("truncated or damaged in the header of an extension")


def _describe(unit: Any, source: Source) -> Entry:
    if tile := getattr(unit, "tile_shape", None):
        source.check_size(int(np.prod(tile, dtype=object)) * abs(unit.header["BITPIX"]) // 8, "one tile")
    # BSCALE, BZERO and BLANK all bear on the dtype, and one pixel shows what Astropy makes of them.
    dtype = unit.section[(slice(0, 1),) * len(unit.shape)].dtype
    return Entry(
        unit.shape,
        dtype,
        lambda: unit.data,
        lambda: (unit.section[i] for i in range(unit.shape[0])),
        still=len(unit.shape) == 2,
    )


def save(target: Target, array: np.ndarray) -> None:
    if array.dtype.kind == "c":
        raise Refusal("a FITS image cannot be complex: write the real part or the magnitude, or use .npy")
    array = array.astype(np.uint8) if array.dtype == bool else standard_precision(array, "a FITS image")
    # A copy, because Astropy swaps bytes in place while it writes.
    unit = _library().PrimaryHDU(np.array(array, order="C", ndmin=1))
    with target.path.open("wb") as file:
        unit.writeto(file)
