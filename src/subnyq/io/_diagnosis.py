"""Why a library failed on a file: the system, another format, a missing feature, or damage."""

import errno
import re
from pathlib import Path

from ._formats import suffix_of

# What a file is, the suffixes under which it is read, and how it begins.
_SIGNATURES = [
    ("a NumPy array", ".npy", rb"\x93NUMPY"),
    ("a zip archive", ".npz .zip", rb"PK(\x03\x04|\x05\x06)"),
    ("a MATLAB file", ".mat .h5 .hdf5", rb"MATLAB \d"),
    ("an HDF5 file", ".h5 .hdf5 .mrd .ismrmrd", rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n"),
    ("a FITS file", ".fits .fit .fts .fz .uvfits", rb"SIMPLE"),
    ("a TIFF file", ".tif .tiff", rb"II[*+]\0|MM\0[*+]"),
    ("a PNG picture", ".png", rb"\x89PNG"),
    ("a JPEG picture", ".jpg .jpeg", rb"\xff\xd8\xff"),
    ("a GIF picture", ".gif", rb"GIF8"),
    ("a BMP picture", ".bmp", rb"BM.{4}\0{4}"),
    ("a WebP picture", ".webp", rb"RIFF.{4}WEBP"),
    ("a Netpbm picture", ".pgm .pbm .ppm .pnm", rb"P[1-6]\s"),
    ("a HEIF or AVIF picture", "", rb".{4}ftyp(hei[cx]|mif1|avif)"),
    ("an MP4 or QuickTime video", ".mp4 .mov", rb".{4}(ftyp|moov|mdat|free|wide|skip)"),
    ("a Matroska video", ".mkv .webm", rb"\x1a\x45\xdf\xa3"),
    ("an AVI video", ".avi", rb"RIFF.{4}AVI "),
    ("an MPEG stream", "", rb"\0\0\x01[\xb3\xba]|\0\0\0\x01|(G.{187}){3}"),
    ("an HDF4 file", "", rb"\x0e\x03\x13\x01"),
    ("a classic NetCDF file", "", rb"CDF[\x01\x02\x05]"),
    ("a Python pickle, which is never loaded", "", rb"\x80[\x02-\x05]"),
    ("a compressed file, to be unpacked first", "", rb"\x1f[\x8b\x9d]|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd"),
    ("Octave's own format: save it with -v7", "", rb"# Created by Octave|Octave-1-[LB]"),
    ("a Git LFS pointer: run git lfs pull", "", rb"version https://git-lfs"),
    ("a web page", "", rb"\s*<(?i:!doctype html|html)"),
    ("text", "", rb"[\t\n\r -~]+\Z"),
]
_UNSUPPORTED = re.compile(
    r"unsupported|not (yet )?(supported|implemented)|requires the|(de|en)coder not|password required", re.I
)


def is_system_error(error: Exception) -> bool:
    """Whether the system failed, and not the file. A bad offset gives EINVAL, and FFmpeg borrows numbers."""
    return (
        isinstance(error, OSError)
        and type(error).__module__ == "builtins"
        and error.errno in errno.errorcode
        and error.errno not in (errno.EINVAL, errno.EOVERFLOW)
    )


def mistaken_format(file: Path) -> str | None:
    """What the file is, if it does not begin as its suffix promises."""
    suffix = file.suffix.lower()
    if suffix_of(file) != suffix or not any(suffix in suffixes.split() for _, suffixes, _ in _SIGNATURES):
        return None
    with file.open("rb") as stream:
        head = stream.read(4096)
    found = [(what, suffixes.split()) for what, suffixes, start in _SIGNATURES if re.match(start, head, re.S)]
    if any(suffix in suffixes for _, suffixes in found):
        return None
    if not found:
        return f"not a {suffix} file: it does not begin as one"
    what, suffixes = found[0]
    return f"not a {suffix} file but {what}" + (f": rename it to end in {suffixes[0]}" if suffixes else "")


def explain(file: Path, error: Exception) -> str:
    """Libraries report trouble with anything from OSError to struct.error and KeyError."""
    cause = " ".join(str(error).split())[:300] or type(error).__name__
    if isinstance(error, RecursionError):
        return "is nested too deeply to be read"
    if "already open for write" in cause:
        return "is being written by another program, or was not closed: wait, or run h5clear -s on it"
    if mistaken := mistaken_format(file):
        return mistaken
    if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(cause):
        return f"uses a feature that is not supported ({cause})"
    return f"damaged ({cause})"
