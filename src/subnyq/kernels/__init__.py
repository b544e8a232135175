"""The compiled kernels, for use on their own. Leading axes are a batch."""

from .._core import instruction_set
from . import _nonlocal as _nonlocal
from . import _steps as _steps
from . import _total_variation as _total_variation
from . import _wavelets as _wavelets
from ._l21 import prox_l21
from ._nonlocal import denoise_nonlocal
from ._phuber import phuber
from ._projection import project_bounds
from ._total_variation import prox_tv
from ._wavelets import dwt, idwt

__all__ = [
    "denoise_nonlocal",
    "dwt",
    "idwt",
    "instruction_set",
    "phuber",
    "project_bounds",
    "prox_l21",
    "prox_tv",
]
