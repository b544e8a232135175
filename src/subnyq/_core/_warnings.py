"""Warnings that point at the caller's line."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class ReconstructionWarning(UserWarning):
    """The result may be wrong; the message says why."""


class ConvergenceWarning(ReconstructionWarning):
    """An iteration stopped short of its tolerance."""


class _Collector(threading.local):
    caught: list[Warning] | None = None


_collector = _Collector()


@contextlib.contextmanager
def collecting() -> Iterator[list[Warning]]:
    """Gather this thread's warnings in a list, so that they can travel back from a worker. Unlike
    `warnings.catch_warnings`, this leaves other threads alone."""
    before, _collector.caught = _collector.caught, []
    try:
        yield _collector.caught
    finally:
        _collector.caught = before


def warn(message: str, category: type[Warning] = ReconstructionWarning) -> None:
    if _collector.caught is not None:
        _collector.caught.append(category(message))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
