"""Warnings that point at the caller's line."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class ReconstructionWarning(UserWarning):
    """The result may be wrong; the message says why."""


class ConvergenceWarning(ReconstructionWarning):
    """An iteration stopped short of its tolerance."""


def warn(message: str, category: type[Warning] = ReconstructionWarning) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
