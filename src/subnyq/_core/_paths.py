"""Where the installed C library is."""

import os
from importlib import resources


def get_include() -> str:
    """The folder that holds `subnyq.h`, for the compiler's `-I`."""
    return _folder("include")


def get_library_dir() -> str:
    """The folder that holds the shared library, for `-L` and `-Wl,-rpath`; link with `-lsubnyq`."""
    return _folder("lib")


def _folder(name: str) -> str:
    # Through a file in it: an editable install has no such folder, but knows where each file is.
    files = [file for file in (resources.files("subnyq") / name).iterdir() if "subnyq" in file.name]
    return os.path.dirname(str(files[0]))
