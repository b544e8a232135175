"""From a path as the user typed it to a file, a variable name and a format."""

import importlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from subnyq._optional import require

StrPath = str | os.PathLike[str]


class Format(NamedTuple):
    module: str
    library: tuple[str, str] | None = None  # optional package, and the extra that installs it
    named: bool = False  # written files have variable names
    writable: bool = True

    def load(self, purpose: str) -> Any:
        """Import the format's module, or raise ImportError if its library is missing."""
        if self.library:
            require(*self.library, purpose)
        return importlib.import_module(f"subnyq.io.{self.module}")


FORMATS = {
    suffix: format_
    for suffixes, format_ in {
        ".npy": Format("_npy"),
        ".npz": Format("_npy", named=True),
        ".mat": Format("_matlab", named=True),
        ".h5 .hdf5": Format("_hdf5", ("h5py", "hdf5"), named=True),
        ".mrd .ismrmrd": Format("_hdf5", ("h5py", "ismrmrd"), writable=False),
        ".cfl .hdr": Format("_bart"),
        ".fits .fit .fts": Format("_fits", ("astropy.io.fits", "fits")),
        ".tif .tiff": Format("_tiff", ("tifffile", "tiff")),
        ".png .jpg .jpeg .gif": Format("_picture"),
        ".mp4 .mov .mkv .avi": Format("_video", ("av", "video")),
        ".webm": Format("_video", ("av", "video"), writable=False),
        ".txt .csv .tsv .dat": Format("_text"),
    }.items()
    for suffix in suffixes.split()
}


def split_name(path: StrPath) -> tuple[Path, str]:
    """Split `file.mat:name` into the file and the name, which is empty if there is none.

    A colon splits only after a known suffix, so drive letters and times of day stay in the file's name.
    A file that exists wins over any other reading.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or PathLike, got {type(path).__name__}")
    text = os.fsdecode(path)
    if os.path.isfile(text):
        return Path(text), ""
    splits = [
        (Path(text[:at]), text[at + 1 :])
        for at, char in enumerate(text)
        if char == ":" and Path(text[:at]).suffix.lower() in FORMATS
    ]
    for file, name in splits:
        if os.path.isfile(file):
            return file, name
    if splits and Path(text).suffix.lower() not in FORMATS:
        return splits[-1]
    return Path(text), ""


def locate_input(path: StrPath) -> tuple[Path, str]:
    """`split_name`, also taking a BART pair by its bare name as BART's own tools do."""
    file, name = split_name(path)
    if file.suffix.lower() not in FORMATS and os.path.isfile(f"{file}.cfl"):
        return Path(f"{file}.cfl"), name
    return file, name


def members(file: Path) -> list[Path]:
    """The files that make up `file`: itself, or a BART pair with the data first."""
    if file.suffix.lower() not in (".cfl", ".hdr"):
        return [file]
    return [file.with_suffix(s.upper() if file.suffix.isupper() else s) for s in (".cfl", ".hdr")]


def format_of(file: Path, *, writing: bool = False) -> Format:
    known = [suffix for suffix, format_ in FORMATS.items() if format_.writable or not writing]
    suffix = file.suffix.lower()
    if suffix not in known:
        what = f"{suffix} files" if suffix else "a file without a suffix"
        raise ValueError(f"{file}: cannot {'write' if writing else 'read'} {what}; use {' '.join(known)}")
    return FORMATS[suffix]
