"""Scanners' own raw files, which are not read: the error names a converter."""

import re
from pathlib import Path

# The maker, the converter, and how the file is named and begins.
_RAW = [
    (
        "Siemens",
        "siemens_to_ismrmrd",
        r".*\.dat",
        rb"\0{4}[\x01-\x40]\0{3}.*\0{16}|.{4}[\x01-\x40]\0{3}Config\0",
    ),
    ("GE", "ge_to_ismrmrd", r"P\d+\.7|ScanArchive.*\.h5", b""),
    ("Philips", "philips_to_ismrmrd", r".*\.(lab|sin|list)", b""),
    ("Bruker", "bruker_to_ismrmrd", r"fid|ser|rawdata\.job\d+", b""),
]


def vendor_advice(file: Path) -> str | None:
    """Philips' samples are known by the labels beside them."""
    labels = {".raw": ".lab", ".data": ".list"}.get(file.suffix.lower())
    name = file.with_suffix(labels).name if labels and file.with_suffix(labels).exists() else file.name
    for maker, converter, pattern, start in _RAW:
        if re.fullmatch(pattern, name, re.I):
            with file.open("rb") as stream:
                if re.match(start, stream.read(1024), re.S):
                    return f"is raw data from a {maker} scanner: convert it to ISMRMRD with {converter}"
    return None
