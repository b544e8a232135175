"""Refusing work that could only end in swapping, or in the process being killed."""

import contextlib
import functools
import math
import os
import sys
from typing import Any

import numpy as np

_TRIFLE = 1 << 24  # bytes that are not worth a look at the limits


@functools.cache
def _installed() -> int:
    """The machine's memory, or its container's."""
    limits = [sys.maxsize]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError), open(path) as file:
            limits.append(int(file.read()))
    return min(limits)


def _limit() -> int:
    import resource

    allowed = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min([_installed(), *(limit for limit in allowed if limit != resource.RLIM_INFINITY)])


def check_memory(nbytes: float, what: str) -> None:
    if nbytes > _TRIFLE and nbytes > (limit := _limit()):
        raise MemoryError(
            f"{what} needs {min(nbytes, 1e300) / 2**30:.3g} GiB; there are {limit / 2**30:.3g} GiB"
        )


def check_fits(shape: tuple[int, ...], dtype: Any, name: str = "an array") -> int:
    """The bytes of such an array."""
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    if nbytes > _TRIFLE:
        check_memory(nbytes, f"{name} of shape {shape}")
    return nbytes
